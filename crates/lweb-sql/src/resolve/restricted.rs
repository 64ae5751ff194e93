//! Functions that may be called only on a name that the statement spells out.

use sqlparser::ast;
use sqlparser::tokenizer::Token;

use super::{Resolver, utility};
use crate::dialect::quote_name;
use crate::error::{Result, refuse};
use crate::ir::{Call, Effect, Expr, Literal, Op, Statement};
use crate::parse::Source;

impl Resolver<'_> {
    /// The call, if `name` is `set_config` or `nextval`.
    pub(super) fn restricted_call(
        &mut self,
        name: &ast::ObjectName,
        arguments: &[ast::FunctionArg],
    ) -> Result<Option<Expr>> {
        let (schema, name) = self.qualified(name)?;
        if !self.dialect.grammar.has_restricted_calls
            || schema.is_some_and(|schema| schema != "pg_catalog")
        {
            return Ok(None);
        }
        let (effect, arguments) = match name.as_str() {
            "set_config" => (Effect::Other, self.setting_arguments(arguments)?),
            "nextval" => self.sequence_argument(arguments)?,
            _ => return Ok(None),
        };
        let schema = Some("pg_catalog".to_owned());
        let call = Call { schema, effect, ..Call::builtin(&name, arguments.len()) };
        Ok(Some(Expr::new(Op::Call(call), arguments)))
    }

    /// `set_config` is the way to bind a setting, since SET takes no parameters.
    fn setting_arguments(&mut self, arguments: &[ast::FunctionArg]) -> Result<Vec<Expr>> {
        let arguments = self.arguments(arguments)?;
        let is_allowed: bool = match &arguments[..] {
            [Expr::Literal(Literal::Text(name)), ..] if utility::is_timeout(name) => true,
            // Other sessions can see `application_name`, so no row may decide the value.
            [Expr::Literal(Literal::Text(name)), value, is_local] => {
                utility::is_local_setting(name) && value.is_constant() && *is_local == Expr::TRUE
            }
            _ => false,
        };
        if !is_allowed {
            return refuse(
                "`set_config` is supported only for a timeout, or as `set_config('name', $1, true)` \
                for a setting that SET LOCAL may change",
            );
        }
        Ok(arguments)
    }

    /// A sequence counts a table's rows, so the rules have to know which one is drawn from.
    fn sequence_argument(&self, arguments: &[ast::FunctionArg]) -> Result<(Effect, Vec<Expr>)> {
        let text = match arguments {
            [ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(only))] => literal_name(only),
            _ => None,
        };
        let Some(text) = text else {
            return refuse(
                "`nextval` is supported only for a sequence that is named in the statement",
            );
        };
        let Some(position) = self.find_sequence(text) else {
            return refuse(format!("there is no sequence `{text}`"));
        };
        let sequence = &self.schema.sequences[position];
        let name = format!("{}.{}", quote_name(&sequence.schema), quote_name(&sequence.name));
        Ok((Effect::Sequence(position), vec![Expr::text(&name)]))
    }

    fn find_sequence(&self, text: &str) -> Option<usize> {
        let source = Source::new(text, self.dialect.kind).ok()?;
        let tokens: Vec<&Token> = source.tokens.iter().map(|token| &token.token).collect();
        let fold = |word: &sqlparser::tokenizer::Word| {
            self.dialect.kind.fold(&word.value, word.quote_style.is_some())
        };
        let within = |schema: &String, name: &String| {
            self.schema.sequences.iter().position(|own| own.schema == *schema && own.name == *name)
        };
        match tokens[..] {
            [Token::Word(name)] => {
                self.schema.search_path.iter().find_map(|schema| within(schema, &fold(name)))
            }
            [Token::Word(schema), Token::Period, Token::Word(name)] => {
                within(&fold(schema), &fold(name))
            }
            _ => None,
        }
    }
}

/// A setting such as `timezone` changes what an expression means, and a pin has to keep one value
/// for as long as its statement runs.
pub(crate) fn check_settings(statement: &Statement) -> Result<()> {
    let is_setting = |node: &Expr| match (node.as_call(), node.operands()) {
        (Some(call), [Expr::Literal(Literal::Text(name)), ..]) if call.name == "set_config" => {
            !utility::is_timeout(name) && !name.eq_ignore_ascii_case("application_name")
        }
        _ => false,
    };
    let mut nodes = statement.exprs().into_iter().flat_map(Expr::nodes);
    if statement.tables().next().is_some() && nodes.any(is_setting) {
        return refuse(
            "`set_config` of this setting needs a statement of its own, which uses no table",
        );
    }
    Ok(())
}

/// The text of `'name'` or `'name'::regclass`.
fn literal_name(tree: &ast::Expr) -> Option<&str> {
    match tree {
        ast::Expr::Nested(expr)
        | ast::Expr::Cast {
            expr, data_type: ast::DataType::Regclass | ast::DataType::Text, ..
        } => literal_name(expr),
        ast::Expr::Value(value) => match &value.value {
            ast::Value::SingleQuotedString(text) => Some(text),
            _ => None,
        },
        _ => None,
    }
}
