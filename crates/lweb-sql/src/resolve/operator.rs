//! Operators, and the tests that are written with words: IN, LIKE, IS and their kin.

use sqlparser::ast;

use super::Resolver;
use crate::error::{Result, refuse, unsupported, without};
use crate::ir::{
    Expr, IsTest, Like, Op, Operator, PatternLanguage, Quantifier, QueryId, Subquery, SystemColumn,
};

impl Resolver<'_> {
    /// `op` on these operands.
    pub(super) fn apply<'t>(
        &mut self,
        op: Op,
        operands: impl IntoIterator<Item = &'t ast::Expr>,
    ) -> Result<Expr> {
        Ok(Expr::new(op, self.exprs(operands)?))
    }

    pub(super) fn is(&mut self, value: &ast::Expr, test: IsTest, negated: bool) -> Result<Expr> {
        self.apply(Op::Is { test, negated }, [value])
    }

    pub(super) fn binary(
        &mut self,
        left: &ast::Expr,
        operator: &ast::BinaryOperator,
        right: &ast::Expr,
    ) -> Result<Expr> {
        use ast::BinaryOperator as B;
        let searches = self.dialect.grammar.has_search_words;
        let like = |language| Op::Like(Like::new(language, false, None));
        let op = match operator {
            B::And => return self.chain(Op::And, left, operator, right),
            B::Or => return self.chain(Op::Or, left, operator, right),
            B::Is => Op::Same { negated: false },
            B::IsNot => Op::Same { negated: true },
            B::Glob if searches => like(PatternLanguage::Glob),
            B::Regexp if searches => like(PatternLanguage::Regexp),
            B::Match if searches => return self.full_text(left, right),
            B::Overlaps => Op::Overlaps,
            _ => Op::Binary(self.operator(operator)?),
        };
        self.apply(op, [left, right])
    }

    /// Generated filters chain thousands of terms, so AND and OR are flattened without recursion.
    fn chain(
        &mut self,
        op: Op,
        left: &ast::Expr,
        operator: &ast::BinaryOperator,
        right: &ast::Expr,
    ) -> Result<Expr> {
        let mut terms = vec![right];
        let mut rest = left;
        while let ast::Expr::BinaryOp { left, op, right } = rest
            && op == operator
        {
            terms.push(right);
            rest = left;
        }
        terms.push(rest);
        self.apply(op, terms.into_iter().rev())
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
        Ok(Expr::new(Op::Match, [index, self.expr(query)?]))
    }

    pub(super) fn unary(
        &mut self,
        operator: &ast::UnaryOperator,
        operand: &ast::Expr,
    ) -> Result<Expr> {
        use ast::UnaryOperator as U;
        let op = match operator {
            U::Not => Op::Not,
            U::Plus
            | U::Minus
            | U::BitwiseNot
            | U::PGAbs
            | U::PGSquareRoot
            | U::PGCubeRoot
            | U::PGPrefixFactorial
            | U::AtDashAt
            | U::DoubleAt
            | U::Hash
            | U::QuestionDash
            | U::QuestionPipe => Op::Prefix(Operator::named(&operator.to_string())),
            U::BangNot | U::PGPostfixFactorial => return unsupported("the operator `!`"),
        };
        self.apply(op, [operand])
    }

    pub(super) fn quantified(
        &mut self,
        left: &ast::Expr,
        operator: &ast::BinaryOperator,
        quantifier: Quantifier,
        right: &ast::Expr,
    ) -> Result<Expr> {
        let op = Op::Quantified(self.operator(operator)?, quantifier);
        Ok(Expr::new(op, [self.expr(left)?, self.quantified_over(right)?]))
    }

    /// What follows ANY or ALL, with its parentheses.
    fn quantified_over(&mut self, values: &ast::Expr) -> Result<Expr> {
        match values {
            ast::Expr::Subquery(query) => self.subquery(Subquery::Set, query),
            array => self.apply(Op::Parens, [array]),
        }
    }

    pub(super) fn membership(
        &mut self,
        value: &ast::Expr,
        target: &ast::InTarget,
        negated: bool,
    ) -> Result<Expr> {
        match target {
            ast::InTarget::List(list) => {
                self.apply(Op::InList { negated }, [value].into_iter().chain(list))
            }
            ast::InTarget::Subquery(query) => {
                let value = self.expr(value)?;
                let query = self.query(query)?;
                if self.finds_again(&value, query) {
                    self.work.addresses -= 2;
                }
                Ok(Expr::new(
                    Op::InQuery { negated },
                    [value, Expr::Subquery(Subquery::Set, query)],
                ))
            }
            ast::InTarget::Unnest(_) | ast::InTarget::Table { .. } => {
                refuse("`IN table` is not supported: write `IN (SELECT …)`")
            }
        }
    }

    /// Whether this is `ctid IN (SELECT ctid …)` on one table, the usual way to write in batches.
    fn finds_again(&self, value: &Expr, query: QueryId) -> bool {
        let table = |value: &Expr| match value {
            Expr::System(relation, SystemColumn::Ctid) => self.statement.table_of(*relation),
            _ => None,
        };
        // Each partition or child numbers its own rows, so one address finds a row in several.
        let has_children =
            |parent| self.schema.tables.iter().any(|own| own.ancestors.contains(&parent));
        let table = |value: &Expr| table(value).filter(|&table| !has_children(table));
        let outputs = self
            .statement
            .sole_block(query)
            .map_or(&[][..], |block| &self.statement[block].outputs);
        matches!(outputs, [only] if table(value).is_some() && table(&only.value) == table(value))
    }

    pub(super) fn like(
        &mut self,
        mut like: Like,
        value: &ast::Expr,
        mut pattern: &ast::Expr,
        escape: Option<&ast::Expr>,
    ) -> Result<Expr> {
        if let Some((quantifier, patterns)) = quantified_call(pattern) {
            like.quantifier = Some(quantifier);
            pattern = patterns;
        }
        without(&[(like.quantifier.is_some() && !self.dialect.grammar.has_arrays, "LIKE ANY")])?;
        let mut operands = vec![self.expr(value)?];
        operands.push(match (like.quantifier, pattern) {
            (None, _) => self.expr(pattern)?,
            (Some(_), ast::Expr::Nested(inner)) => self.quantified_over(inner)?,
            (Some(_), _) => self.quantified_over(pattern)?,
        });
        operands.extend(self.optional(escape)?);
        Ok(Expr::new(Op::Like(like), operands))
    }

    /// An operator that is written as a symbol, and not as a word.
    fn operator(&self, operator: &ast::BinaryOperator) -> Result<Operator> {
        let symbol = operator.to_string();
        let is_symbol = symbol.chars().all(|c| "+-*/<>=~!@#%^&|?".contains(c));
        let starts_comment = symbol.contains("--") || symbol.contains("/*");
        let is_placeholder = symbol.contains(self.dialect.keys.placeholder());
        if !is_symbol || starts_comment || is_placeholder {
            return unsupported(format_args!("the operator `{symbol}`"));
        }
        Ok(Operator::named(&symbol))
    }
}

/// The parser takes the `ALL (…)` of `LIKE ALL (…)` for a call.
fn quantified_call(pattern: &ast::Expr) -> Option<(Quantifier, &ast::Expr)> {
    let ast::Expr::Function(function) = pattern else { return None };
    let quantifier = match function.name.to_string().to_ascii_lowercase().as_str() {
        "all" => Quantifier::All,
        "any" | "some" => Quantifier::Any,
        _ => return None,
    };
    let ast::FunctionArguments::List(list) = &function.args else { return None };
    match &list.args[..] {
        [ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(only))] => Some((quantifier, only)),
        _ => None,
    }
}
