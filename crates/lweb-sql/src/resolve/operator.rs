//! Operators, and which of them can fail.

use sqlparser::ast;

use super::Resolver;
use super::expr::not;
use crate::error::{Result, refuse, unsupported};
use crate::ir::{Expr, Literal, Part, QueryId, Role, Subquery, form};

impl Resolver<'_> {
    pub(super) fn binary(
        &mut self,
        left: &ast::Expr,
        operator: &ast::BinaryOperator,
        right: &ast::Expr,
    ) -> Result<Expr> {
        use ast::BinaryOperator as B;
        let (role, separator) = match operator {
            B::And => (Role::And, " AND "),
            B::Or => (Role::Or, " OR "),
            B::Is => return self.comparison(left, "IS", right),
            B::IsNot => return self.comparison(left, "IS NOT", right),
            B::Glob => return self.like(left, (false, "GLOB", false), right, None),
            B::Regexp => {
                return Ok(self.like(left, (false, "REGEXP", false), right, None)?.failing(true));
            }
            B::Match if !self.is_postgres() => return self.full_text(left, right),
            B::Overlaps => return Ok(self.comparison(left, "OVERLAPS", right)?.failing(true)),
            _ => {
                let symbol = self.symbol(operator)?;
                let (left, right) = (self.expr(left)?, self.expr(right)?);
                let fails = self.operator_fails(&symbol, &left, &right);

                return Ok(Expr::infix(left, &symbol, right).failing(fails));
            }
        };
        // Generated filters chain thousands of terms, so these are flattened without recursion.
        let (mut terms, mut rest) = (vec![right], left);
        while let ast::Expr::BinaryOp { left, op, right } = rest
            && op == operator
        {
            terms.push(right);
            rest = left;
        }
        terms.push(rest);
        Ok(Expr::list(role, "(", self.exprs(terms.into_iter().rev())?, separator, ")"))
    }

    pub(super) fn comparison(
        &mut self,
        left: &ast::Expr,
        words: &str,
        right: &ast::Expr,
    ) -> Result<Expr> {
        self.operator_is_visible("=")?;
        Ok(form!(self.expr(left)?, format!(" {words} "), self.expr(right)?))
    }

    /// A full-text search reads every column and ranks by every row, so all must have one label.
    fn full_text(&mut self, index: &ast::Expr, query: &ast::Expr) -> Result<Expr> {
        let index = self.expr(index)?;
        let table = index.as_column().and_then(|(relation, _)| self.statement.table_of(relation));
        if !table.is_some_and(|table| self.is_searchable(table)) {
            return refuse(
                "MATCH is supported only on a virtual table whose policy is its `@table` entry \
                alone",
            );
        }
        Ok(form!(index, " MATCH ", self.expr(query)?))
    }

    pub(super) fn unary(
        &mut self,
        operator: &ast::UnaryOperator,
        operand: &ast::Expr,
    ) -> Result<Expr> {
        use ast::UnaryOperator as U;
        let operand = self.expr(operand)?;
        let fails = self.is_postgres() && !matches!(operand, Expr::Literal(_));
        let role = match operator {
            U::Not => return Ok(form!("NOT ", operand)),
            U::Plus | U::Minus => Role::Sign,
            U::BitwiseNot
            | U::PGAbs
            | U::PGSquareRoot
            | U::PGCubeRoot
            | U::PGPrefixFactorial
            | U::AtDashAt
            | U::DoubleAt
            | U::Hash
            | U::QuestionDash
            | U::QuestionPipe => Role::Plain,
            U::BangNot | U::PGPostfixFactorial => return unsupported("the operator `!`"),
        };
        self.operator_is_visible(&operator.to_string())?;
        // The space keeps two minus signs from starting a comment.
        Ok(Expr::form(role, vec![format!("{operator} ").into(), operand.into()]).failing(fails))
    }

    pub(super) fn quantified(
        &mut self,
        left: &ast::Expr,
        operator: &ast::BinaryOperator,
        quantifier: &str,
        right: &ast::Expr,
    ) -> Result<Expr> {
        let (symbol, left) = (self.symbol(operator)?, self.expr(left)?);
        let (role, right) = match right {
            ast::Expr::Subquery(query) => (Role::Plain, self.subquery(Subquery::Set, query)?),
            array => {
                let role = if symbol == "=" && quantifier == "ANY" {
                    Role::EqualsAny
                } else {
                    Role::Plain
                };
                (role, form!(Parens: "(", self.expr(array)?, ")"))
            }
        };
        let fails = self.operator_fails(&symbol, &left, &right);
        Ok(Expr::list(role, "", vec![left, right], &format!(" {symbol} {quantifier} "), "")
            .failing(fails))
    }

    pub(super) fn membership(
        &mut self,
        value: &ast::Expr,
        target: &ast::InTarget,
        negated: bool,
    ) -> Result<Expr> {
        self.operator_is_visible(if negated { "<>" } else { "=" })?;
        let value = self.expr(value)?;
        match target {
            ast::InTarget::List(list) => {
                let mut parts = vec![value.into(), format!("{} IN (", not(negated)).into()];
                parts.extend(Part::separated(self.exprs(list)?, ", "));
                parts.push(")".into());
                Ok(Expr::form(if negated { Role::Unordered } else { Role::InList }, parts))
            }
            ast::InTarget::Subquery(query) => {
                let query = self.query(query)?;
                self.work.addresses -= 2 * usize::from(self.finds_again(&value, query));
                Ok(form!(value, not(negated), " IN ", Expr::Subquery(Subquery::Set, query)))
            }
            ast::InTarget::Unnest(_) | ast::InTarget::Table { .. } => {
                refuse("`IN table` is not supported: write `IN (SELECT …)`")
            }
        }
    }

    /// Whether this is `ctid IN (SELECT ctid …)` on one table, the usual way to write in batches.
    fn finds_again(&self, value: &Expr, query: QueryId) -> bool {
        let table = |value: &Expr| match value {
            Expr::System(relation, "ctid") => self.statement.table_of(*relation),
            _ => None,
        };
        let outputs = self
            .statement
            .sole_block(query)
            .map_or(&[][..], |block| &self.statement[block].outputs);
        matches!(outputs, [only] if table(value).is_some() && table(&only.value) == table(value))
    }

    pub(super) fn like(
        &mut self,
        value: &ast::Expr,
        (negated, keyword, any): (bool, &str, bool),
        pattern: &ast::Expr,
        escape: Option<&ast::Expr>,
    ) -> Result<Expr> {
        ["~~", "~~*", "!~~", "!~~*", "~"]
            .into_iter()
            .try_for_each(|symbol| self.operator_is_visible(symbol))?;
        let (value, mut pattern) = (self.expr(value)?, self.expr(pattern)?);
        // PostgreSQL objects to a final backslash only once the text has matched up to it,
        // and SQLite to a long pattern only once it is tried.
        let safe = matches!(&pattern, Expr::Literal(Literal::Text(text)) if !text.ends_with('\\') && text.len() < 10_000);
        if any {
            pattern = form!("ANY (", pattern, ")");
        }
        let fails = !safe || any || escape.is_some();
        Ok(form!(
            value,
            not(negated),
            format!(" {keyword} "),
            pattern,
            self.clause(" ESCAPE ", escape)?
        )
        .failing(fails))
    }

    /// The symbol of an operator that is neither a word nor the application's own.
    fn symbol(&self, operator: &ast::BinaryOperator) -> Result<String> {
        let symbol = operator.to_string();
        let is_symbol = symbol.chars().all(|c| "+-*/<>=~!@#%^&|?".contains(c));
        if !is_symbol
            || symbol.contains("--")
            || symbol.contains("/*")
            || (symbol.contains('?') && !self.is_postgres())
        {
            return unsupported(format_args!("the operator `{symbol}`"));
        }
        self.operator_is_visible(&symbol)?;
        Ok(symbol)
    }

    /// Refuses an operator or a cast that may run a function which nobody has vouched for.
    pub(super) fn operator_is_visible(&self, symbol: &str) -> Result<()> {
        let calls = self.schema.hidden_calls.iter().filter(|(own, _)| own == symbol);
        let mut functions = calls
            .flat_map(|(_, name)| self.schema.functions.iter().filter(move |f| f.name == *name));
        match functions.find(|function| !self.snapshot.trusted().function(function)) {
            None => Ok(()),
            Some(function) => refuse(format!(
                "`{symbol}` may run the function `{}`, which lweb cannot see into: review it, and \
                add it to `lweb_trusted`",
                function.name
            )),
        }
    }

    fn operator_fails(&self, symbol: &str, left: &Expr, right: &Expr) -> bool {
        let either = |test: &dyn Fn(&Expr) -> bool| test(left) || test(right);
        match symbol {
            _ if self.schema.hidden_calls.iter().any(|(own, _)| own == symbol) => true,
            // SQLite's arithmetic gives NULL or a float where PostgreSQL's fails.
            _ if !self.is_postgres() => matches!(symbol, "->" | "->>"),
            "=" | "<>" | "<" | "<=" | ">" | ">=" | "@>" | "<@" | "&&" | "?" | "?|" | "?&"
            | "^@" | "@@" => false,
            "||" => either(&|operand| self.may_be_array(operand)),
            // `json`, unlike `jsonb`, can hold text that fails when it is read.
            "->" | "->>" | "#>" | "#>>" => self.may_have_type(left, |name| {
                name.contains("\"json\"") || name.replace("JSONB", "").contains("JSON")
            }),
            _ => true,
        }
    }

    pub(super) fn may_be_array(&self, value: &Expr) -> bool {
        value.has_role(Role::Array)
            || self.may_have_type(value, |name| name.contains(".\"_") || name.contains("[]"))
    }

    /// Whether `value` reads anything of an unknown type, or of one that passes `test`.
    fn may_have_type(&self, value: &Expr, test: impl Fn(&str) -> bool) -> bool {
        value.nodes().any(|node| match node {
            Expr::Column(relation, column) => {
                let origin = self.statement.origin(*relation, *column);
                origin.is_none_or(|(table, column)| {
                    test(&self.schema.table(table).column(column).sql_type)
                })
            }
            Expr::Form(form) if form.role == Role::Cast => {
                form.parts.iter().any(|part| matches!(part, Part::Text(name) if test(name)))
            }
            Expr::Subquery(..) | Expr::Row(_) => true,
            _ => false,
        })
    }
}
