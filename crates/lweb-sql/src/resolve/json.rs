//! The keywords within a call of PostgreSQL's SQL/JSON.

use sqlparser::ast;

use super::Resolver;
use crate::error::{Result, refuse};
use crate::ir::{CallClause, Expr, JsonPart, Op};
use crate::parse;

impl Resolver<'_> {
    /// The clause for the keywords that were lifted out of a call, and the call's own arguments.
    pub(super) fn json_syntax<'t>(
        &self,
        arguments: &'t [ast::FunctionArg],
    ) -> Result<(Option<Expr>, &'t [ast::FunctionArg])> {
        let syntax = match arguments.first() {
            Some(ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(first))) => {
                parse::marked(first).and_then(|index| self.lifted.json.get(index))
            }
            _ => None,
        };
        let Some(syntax) = syntax else { return Ok((None, arguments)) };
        let mut parts = Vec::new();
        for part in syntax {
            parts.push(match part {
                JsonPart::Operand => JsonPart::Operand,
                JsonPart::Order => JsonPart::Order,
                JsonPart::Words(words) => JsonPart::Words(words),
                JsonPart::Name(name) => JsonPart::Name(self.name(name)),
                JsonPart::Type(tokens) => {
                    JsonPart::Type(self.type_name(&parse::data_type(tokens, self.dialect)?)?)
                }
            });
        }
        // Each argument is printed in the place of one operand, so none may be left over.
        let operands = parts.iter().filter(|part| **part == JsonPart::Operand).count();
        if operands != arguments.len() - 1 {
            return refuse("the arguments of this JSON function cannot be parsed");
        }
        Ok((Some(Expr::new(Op::Clause(CallClause::Json(parts)), [])), &arguments[1..]))
    }
}
