//! FROM lists and joins. USING and NATURAL become ON.

use sqlparser::ast;

use super::Resolver;
use super::scope::{Field, Names, Range};
use crate::error::{Result, refuse, unsupported, without};
use crate::ir::{BlockId, Expr, From, Join, JoinKind};

/// Part of a FROM clause, and the names that it offers.
pub(super) struct Item {
    pub from: From,
    pub names: Names,
}

impl Resolver<'_> {
    #[allow(clippy::wrong_self_convention)]
    pub(super) fn from_clause(
        &mut self,
        block: BlockId,
        list: &[ast::TableWithJoins],
    ) -> Result<Names> {
        let mut all: Option<Item> = None;
        for entry in list {
            let before = all.as_ref().map(|item| item.names.clone()).unwrap_or_default();
            all = Some(match all {
                None => self.joined(block, entry, &before)?,
                Some(left) if self.dialect.grammar.comma_binds_like_join => {
                    let right = self.factor(block, &entry.relation, &before)?;
                    let both =
                        self.join(JoinKind::Comma, left, right, &ast::JoinConstraint::None)?;
                    self.joins(block, both, &entry.joins, &Names::default())?
                }
                Some(left) => {
                    let right = self.joined(block, entry, &before)?;
                    self.join(JoinKind::Comma, left, right, &ast::JoinConstraint::None)?
                }
            });
        }
        let Some(Item { from, names }) = all else { return Ok(Names::default()) };
        self.statement[block].from = Some(from);
        Ok(names)
    }

    /// `before` is what stands to the left, which a lateral item may use.
    pub(super) fn joined(
        &mut self,
        block: BlockId,
        entry: &ast::TableWithJoins,
        before: &Names,
    ) -> Result<Item> {
        let ast::TableWithJoins { relation, joins } = entry;
        let first = self.factor(block, relation, before)?;
        self.joins(block, first, joins, before)
    }

    fn joins(
        &mut self,
        block: BlockId,
        mut left: Item,
        joins: &[ast::Join],
        before: &Names,
    ) -> Result<Item> {
        for ast::Join { relation, global, join_operator } in joins {
            without(&[(*global, "GLOBAL JOIN")])?;
            let (kind, constraint) = join_kind(join_operator)?;
            let right = self.factor(block, relation, &before.clone().and(left.names.clone()))?;
            left = self.join(kind, left, right, constraint)?;
        }
        Ok(left)
    }

    fn join(
        &mut self,
        kind: JoinKind,
        left: Item,
        right: Item,
        constraint: &ast::JoinConstraint,
    ) -> Result<Item> {
        self.spend(left.names.fields.len() + right.names.fields.len())?;
        let using = |this: &Self, columns: &[ast::ObjectName]| -> Result<Vec<String>> {
            columns.iter().map(|column| Ok(this.qualified(column)?.1)).collect()
        };
        let (names, on) = match constraint {
            ast::JoinConstraint::None => (left.names.and(right.names), Vec::new()),
            ast::JoinConstraint::On(predicate) => {
                let names = left.names.and(right.names);
                (names.clone(), self.seeing(names, |this| this.terms(Some(predicate)))?)
            }
            ast::JoinConstraint::Using(columns) => {
                self.merge(kind, left.names, right.names, &using(self, columns)?)?
            }
            ast::JoinConstraint::UsingAlias(columns, alias) => {
                let (mut names, on) =
                    self.merge(kind, left.names, right.names, &using(self, columns)?)?;
                let fields = names.fields.iter().take(columns.len()).cloned().collect();
                names.ranges.push(Range {
                    schema: None,
                    name: self.name(alias),
                    relation: None,
                    fields,
                });
                (names, on)
            }
            ast::JoinConstraint::Natural => {
                let shown = |names: &Names| {
                    names
                        .fields
                        .iter()
                        .filter(|f| !f.hidden)
                        .map(|f| f.name.clone())
                        .collect::<Vec<_>>()
                };
                let (mut shared, theirs) = (shown(&left.names), shown(&right.names));
                shared
                    .retain(|name| theirs.iter().any(|other| self.dialect.same_name(name, other)));
                self.merge(kind, left.names, right.names, &shared)?
            }
        };
        for (side, outer) in [(&left.from, JoinKind::Right), (&right.from, JoinKind::Left)] {
            if kind == outer || kind == JoinKind::Full {
                side.relations()
                    .into_iter()
                    .for_each(|relation| self.statement[relation].nullable = true);
            }
        }
        Ok(Item {
            from: From::Join(Box::new(Join { kind, left: left.from, right: right.from, on })),
            names,
        })
    }

    /// Equates the `shared` columns of two sides, and shows each pair as one.
    fn merge(
        &self,
        kind: JoinKind,
        left: Names,
        right: Names,
        shared: &[String],
    ) -> Result<(Names, Vec<Expr>)> {
        let (mut merged, mut on) = (Vec::new(), Vec::new());
        for name in shared {
            let (Some(ours), Some(theirs)) =
                (self.field(&left.fields, name)?, self.field(&right.fields, name)?)
            else {
                return refuse(format!("the column `{name}` of USING is not on both sides"));
            };
            let (a, b) = (ours.value.clone(), theirs.value.clone());
            on.push(a.clone().equals(b.clone()));
            let value = match kind {
                JoinKind::Full => Expr::coalesce(a, b),
                JoinKind::Right => b,
                JoinKind::Comma | JoinKind::Cross | JoinKind::Inner | JoinKind::Left => a,
            };
            merged.push(Field { value, ..ours.clone() });
        }
        let twin = |field: &Field| {
            merged.iter().find(|other| self.dialect.same_name(&other.name, &field.name))
        };
        let mut fields: Vec<Field> = if self.dialect.naming.using_columns_come_first {
            merged
                .iter()
                .chain(left.fields.iter().filter(|field| twin(field).is_none()))
                .cloned()
                .collect()
        } else {
            left.fields.iter().map(|field| twin(field).unwrap_or(field).clone()).collect()
        };
        fields.extend(right.fields.iter().filter(|field| twin(field).is_none()).cloned());
        Ok((Names { ranges: left.and(right).ranges, fields }, on))
    }
}

fn join_kind(operator: &ast::JoinOperator) -> Result<(JoinKind, &ast::JoinConstraint)> {
    use ast::JoinOperator as J;
    Ok(match operator {
        J::Join(on) | J::Inner(on) => (JoinKind::Inner, on),
        J::Left(on) | J::LeftOuter(on) => (JoinKind::Left, on),
        J::Right(on) | J::RightOuter(on) => (JoinKind::Right, on),
        J::FullOuter(on) => (JoinKind::Full, on),
        J::CrossJoin(on) => (JoinKind::Cross, on),
        J::Semi(_)
        | J::LeftSemi(_)
        | J::RightSemi(_)
        | J::Anti(_)
        | J::LeftAnti(_)
        | J::RightAnti(_)
        | J::CrossApply
        | J::OuterApply
        | J::AsOf { .. }
        | J::StraightJoin(_)
        | J::ArrayJoin
        | J::LeftArrayJoin
        | J::InnerArrayJoin => return unsupported("this kind of join"),
    })
}
