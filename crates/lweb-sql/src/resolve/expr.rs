//! Expressions, each to its variant in the resolved form.

use sqlparser::ast;

use super::Resolver;
use super::literal::literal;
use crate::error::{Result, unsupported, without};
use crate::ir::{
    Case, Expr, IsTest, JsonKind, KeywordCall, Like, Literal, Op, PatternLanguage, Quantifier,
    Subquery, TrimSide,
};
use crate::parse;

impl Resolver<'_> {
    pub(super) fn expr(&mut self, tree: &ast::Expr) -> Result<Expr> {
        self.nested(|this| this.lower(tree))
    }

    pub(super) fn exprs<'t>(
        &mut self,
        trees: impl IntoIterator<Item = &'t ast::Expr>,
    ) -> Result<Vec<Expr>> {
        trees.into_iter().map(|tree| self.expr(tree)).collect()
    }

    pub(super) fn optional(&mut self, tree: Option<&ast::Expr>) -> Result<Option<Expr>> {
        tree.map(|tree| self.expr(tree)).transpose()
    }

    pub(super) fn subquery(&mut self, kind: Subquery, query: &ast::Query) -> Result<Expr> {
        Ok(Expr::Subquery(kind, self.query(query)?))
    }

    fn lower(&mut self, tree: &ast::Expr) -> Result<Expr> {
        use ast::Expr as E;
        let grammar = &self.dialect.grammar;
        Ok(match tree {
            E::Identifier(ident)
                if ident.quote_style.is_none() && ident.value.eq_ignore_ascii_case("default") =>
            {
                Expr::Literal(Literal::Default)
            }
            E::Identifier(ident) => self.column(std::slice::from_ref(ident))?.value,
            E::CompoundIdentifier(path) => self.column(path)?.value,
            E::QualifiedWildcard(name, _) => self.whole_row(&self.path(name)?)?,
            E::CompoundFieldAccess { root, access_chain } => self.access(root, access_chain)?,
            E::Value(_) if parse::marked(tree).is_some() => {
                return unsupported("in this place, EXCLUDE or a JSON function with keywords");
            }
            E::Value(value) => literal(&value.value)?,
            E::Nested(inner) => self.expr(inner)?.enclosed(),
            E::Tuple(values) => self.tuple(false, values)?,
            E::Array(ast::Array { elem, named }) => {
                without(&[(!grammar.has_arrays, "an array")])?;
                self.apply(Op::Array { has_keyword: *named }, elem)?
            }

            E::IsTrue(value) => self.is(value, IsTest::True, false)?,
            E::IsNotTrue(value) => self.is(value, IsTest::True, true)?,
            E::IsFalse(value) => self.is(value, IsTest::False, false)?,
            E::IsNotFalse(value) => self.is(value, IsTest::False, true)?,
            E::IsNull(value) => self.is(value, IsTest::Null, false)?,
            E::IsNotNull(value) => self.is(value, IsTest::Null, true)?,
            E::IsUnknown(value) => self.is(value, IsTest::Unknown, false)?,
            E::IsNotUnknown(value) => self.is(value, IsTest::Unknown, true)?,
            E::IsDistinctFrom(a, b) => {
                self.apply(Op::DistinctFrom { negated: false }, [&**a, b])?
            }
            E::IsNotDistinctFrom(a, b) => {
                self.apply(Op::DistinctFrom { negated: true }, [&**a, b])?
            }
            E::IsJson { expr, kind, unique_keys, negated } => {
                let has_unique_keys = *unique_keys == Some(ast::JsonKeyUniqueness::WithUniqueKeys);
                let kind = kind.as_ref().map(json_kind);
                self.is(expr, IsTest::Json { kind, has_unique_keys }, *negated)?
            }
            E::BinaryOp { left, op, right } => self.binary(left, op, right)?,
            E::UnaryOp { op, expr } => self.unary(op, expr)?,
            E::AnyOp { left, compare_op, right, is_some: _ } => {
                self.quantified(left, compare_op, Quantifier::Any, right)?
            }
            E::AllOp { left, compare_op, right } => {
                self.quantified(left, compare_op, Quantifier::All, right)?
            }
            E::In { expr, target, negated, global } => {
                without(&[(*global, "GLOBAL IN")])?;
                self.membership(expr, target, *negated)?
            }
            E::Between { expr, negated, low, high } => {
                self.apply(Op::Between { negated: *negated }, [&**expr, low, high])?
            }
            E::Like { negated, any, expr, pattern, escape_char } => {
                let like = like(PatternLanguage::Like, *negated, *any);
                self.like(like, expr, pattern, escape_char.as_deref())?
            }
            E::ILike { negated, any, expr, pattern, escape_char } => {
                let like = like(PatternLanguage::ILike, *negated, *any);
                self.like(like, expr, pattern, escape_char.as_deref())?
            }
            E::SimilarTo { negated, expr, pattern, escape_char } => {
                let like = like(PatternLanguage::SimilarTo, *negated, false);
                self.like(like, expr, pattern, escape_char.as_deref())?
            }
            E::RLike { negated, expr, pattern, regexp } => {
                // The tokens put RLIKE for a GLOB after NOT, which the parser does not know.
                without(&[(!grammar.has_search_words || !(*regexp || *negated), "RLIKE")])?;
                let language =
                    if *regexp { PatternLanguage::Regexp } else { PatternLanguage::Glob };
                self.like(like(language, *negated, false), expr, pattern, None)?
            }

            E::Cast { kind, expr, data_type, format } => {
                let plain = matches!(kind, ast::CastKind::Cast | ast::CastKind::DoubleColon);
                without(&[(!plain || format.is_some(), "this form of cast")])?;
                let value = self.expr(expr)?;
                Expr::new(Op::Cast(self.type_name(data_type)?), [value])
            }
            E::TypedString(ast::TypedString { data_type, value, uses_odbc_syntax }) => {
                without(&[(
                    *uses_odbc_syntax || !grammar.has_typed_literals,
                    "this typed literal",
                )])?;
                Expr::new(Op::TypedLiteral(self.type_name(data_type)?), [literal(&value.value)?])
            }
            E::Interval(interval) => self.interval(interval)?,
            E::Collate { expr, collation } => {
                self.apply(Op::Collate(self.path(collation)?), [&**expr])?
            }
            E::AtTimeZone { timestamp, time_zone } => {
                self.apply(Op::KeywordCall(KeywordCall::AtTimeZone), [&**timestamp, time_zone])?
            }

            E::Function(function) => self.call(function)?,
            E::Extract { field, syntax: _, expr } => {
                let call = KeywordCall::Extract(super::types::field_name(field)?);
                self.apply(Op::KeywordCall(call), [&**expr])?
            }
            E::Ceil { expr, field } => self.rounded("ceil", expr, field)?,
            E::Floor { expr, field } => self.rounded("floor", expr, field)?,
            E::Position { expr, r#in } => {
                self.apply(Op::KeywordCall(KeywordCall::Position), [&**expr, r#in])?
            }
            E::Substring { expr, substring_from, substring_for, special, shorthand } => {
                let operands = [expr].into_iter().chain(substring_from).chain(substring_for);
                let operands = self.exprs(operands.map(Box::as_ref))?;
                let name = if *shorthand { "substr" } else { "substring" };
                let call = self.builtin(name, operands.len())?;
                without(&[(*shorthand && !special, "`substr` with FROM or FOR")])?;
                let with_keywords = KeywordCall::Substring { has_from: substring_from.is_some() };
                let op = if *special { Op::Call(call) } else { Op::KeywordCall(with_keywords) };
                Expr::new(op, operands)
            }
            E::Trim { trim_where, trim_what, expr, trim_characters } => {
                let side = trim_where.as_ref().map(trim_side);
                let call = KeywordCall::Trim { side, has_characters_first: trim_what.is_some() };
                let operands = trim_what.iter().chain([expr]).map(Box::as_ref);
                self.apply(Op::KeywordCall(call), operands.chain(trim_characters.iter().flatten()))?
            }
            E::Overlay { expr, overlay_what, overlay_from, overlay_for } => {
                let operands = [expr, overlay_what, overlay_from].into_iter().chain(overlay_for);
                self.apply(Op::KeywordCall(KeywordCall::Overlay), operands.map(Box::as_ref))?
            }
            E::Case { case_token: _, end_token: _, operand, conditions, else_result } => {
                let case = Case { has_subject: operand.is_some(), has_else: else_result.is_some() };
                let arms = conditions.iter().flat_map(|arm| [&arm.condition, &arm.result]);
                let operands = operand.as_deref().into_iter().chain(arms);
                self.apply(Op::Case(case), operands.chain(else_result.as_deref()))?
            }
            E::Exists { subquery, negated } => {
                let query = self.subquery(Subquery::Exists, subquery)?;
                Expr::new(Op::Exists { negated: *negated }, [query])
            }
            E::Subquery(query) => self.subquery(Subquery::Scalar, query)?,

            E::GroupingSets(_) | E::Cube(_) | E::Rollup(_) => {
                return unsupported("a grouping set outside GROUP BY");
            }
            E::IsNormalized { .. } => return unsupported("IS NORMALIZED"),
            E::Convert { .. } => return unsupported("CONVERT"),
            E::Prefixed { .. } => return unsupported("a prefixed literal"),
            E::Wildcard(_) => return unsupported("`*` in this place"),
            E::JsonAccess { .. }
            | E::Struct { .. }
            | E::Named { .. }
            | E::Dictionary(_)
            | E::Map(_)
            | E::MatchAgainst { .. }
            | E::OuterJoin(_)
            | E::Prior(_)
            | E::Lambda(_)
            | E::MemberOf(_) => {
                return unsupported("syntax of another database");
            }
        })
    }

    fn rounded(
        &mut self,
        name: &str,
        value: &ast::Expr,
        field: &ast::CeilFloorKind,
    ) -> Result<Expr> {
        let plain = *field == ast::CeilFloorKind::DateTimeField(ast::DateTimeField::NoDateTime);
        without(&[(!plain, "rounding to a unit")])?;
        self.apply(Op::Call(self.builtin(name, 1)?), [value])
    }
}

fn like(language: PatternLanguage, negated: bool, any: bool) -> Like {
    Like::new(language, negated, any.then_some(Quantifier::Any))
}

fn json_kind(kind: &ast::JsonPredicateType) -> JsonKind {
    match kind {
        ast::JsonPredicateType::Value => JsonKind::Value,
        ast::JsonPredicateType::Scalar => JsonKind::Scalar,
        ast::JsonPredicateType::Array => JsonKind::Array,
        ast::JsonPredicateType::Object => JsonKind::Object,
    }
}

fn trim_side(side: &ast::TrimWhereField) -> TrimSide {
    match side {
        ast::TrimWhereField::Both => TrimSide::Both,
        ast::TrimWhereField::Leading => TrimSide::Leading,
        ast::TrimWhereField::Trailing => TrimSide::Trailing,
    }
}
