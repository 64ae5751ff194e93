//! FROM lists and joins.

use sqlparser::ast;

use super::Resolver;
use super::scope::{Field, Lookups, Names, Range, shown};
use crate::error::{Result, refuse, unsupported, without};
use crate::ir::{BlockId, Expr, From, Join, JoinKind};

/// Part of a FROM clause, and the names that it offers.
pub(super) struct Item {
    pub from: From,
    pub names: Names,
    /// What it joins, from left to right.
    pub parts: Vec<Part>,
    /// What the names in its ON clauses and its functions' arguments were taken to mean.
    pub lookups: Vec<Lookups>,
}

/// One table of a join.
pub(super) struct Part {
    /// The columns by which USING or NATURAL joins it to the parts before it.
    pub using: Vec<String>,
    pub fields: Vec<Field>,
}

impl Resolver<'_> {
    /// `aliases` are those of the block's outputs.
    #[allow(clippy::wrong_self_convention)]
    pub(super) fn from_clause(
        &mut self,
        block: BlockId,
        list: &[ast::TableWithJoins],
        aliases: &[String],
    ) -> Result<Names> {
        let Some((first, rest)) = list.split_first() else { return Ok(Names::default()) };
        let mut all = self.joined(block, first, &Names::default())?;
        for entry in rest {
            all = if self.dialect.grammar.comma_binds_like_join {
                let right = self.factor(block, &entry.relation, &all.names, false)?;
                let both = self.join(JoinKind::Comma, all, right, &ast::JoinConstraint::None)?;
                self.joins(block, both, &entry.joins, &Names::default())?
            } else {
                let right = self.joined(block, entry, &all.names)?;
                self.join(JoinKind::Comma, all, right, &ast::JoinConstraint::None)?
            };
        }
        self.recheck(&all, aliases)?;
        self.statement[block].from = Some(all.from);
        Ok(all.names)
    }

    /// Each ON was resolved against the tables up to its own. SQLite lets it see the later ones and
    /// the aliases too, so a name is refused if those give it another meaning.
    pub(super) fn recheck(&self, whole: &Item, aliases: &[String]) -> Result<()> {
        if !self.dialect.naming.on_sees_whole_from {
            return Ok(());
        }
        for (path, meaning) in whole.lookups.iter().flatten() {
            let found = self.find_in(&whole.names, path)?.map(|field| field.value);
            let is_alias = matches!(&path[..], [name]
                if aliases.iter().any(|alias| self.dialect.same_name(alias, name)));
            if found != *meaning || (found.is_none() && is_alias) {
                return refuse(format!(
                    "`{}` in FROM means a later table's column or an output, which is not \
                    supported: qualify it, or move the term to WHERE",
                    path.join(".")
                ));
            }
        }
        Ok(())
    }

    /// `before` is what stands to the left, which a lateral item may use.
    pub(super) fn joined(
        &mut self,
        block: BlockId,
        entry: &ast::TableWithJoins,
        before: &Names,
    ) -> Result<Item> {
        let ast::TableWithJoins { relation, joins } = entry;
        let first = self.factor(block, relation, before, true)?;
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
            let is_bare = *constraint == ast::JoinConstraint::None;
            if self.dialect.grammar.join_needs_condition && is_bare != (kind == JoinKind::Cross) {
                return refuse("a JOIN needs ON or USING, and a CROSS JOIN takes neither");
            }
            let before = before.clone().and(left.names.clone());
            let right = self.factor(block, relation, &before, false)?;
            left = self.join(kind, left, right, constraint)?;
            // A join has no system columns of its own.
            if self.dialect.grammar.has_system_columns {
                left.names.fields.retain(Field::is_shown);
            }
        }
        Ok(left)
    }

    fn join(
        &mut self,
        kind: JoinKind,
        left: Item,
        mut right: Item,
        constraint: &ast::JoinConstraint,
    ) -> Result<Item> {
        use ast::JoinConstraint as C;
        self.spend(shown(&left.names.fields).chain(shown(&right.names.fields)).count())?;
        let mut lookups = left.lookups;
        lookups.append(&mut right.lookups);
        let using = self.shared_columns(constraint, &left.names, &right.names)?;
        let (mut names, on): (Names, Vec<Expr>) = match constraint {
            C::None => (self.beside(left.names, right.names)?, Vec::new()),
            C::On(predicate) => {
                let names = self.beside(left.names, right.names)?;
                let (on, own) =
                    self.recording(names.clone(), |this| this.row_terms(Some(predicate)))?;
                lookups.push(own);
                (names, on)
            }
            C::Using(_) | C::UsingAlias(..) | C::Natural => {
                self.merge(kind, left.names, right.names, &using)?
            }
        };
        if let C::UsingAlias(_, alias) = constraint {
            without(&[(!self.dialect.naming.using_columns_come_first, "an alias after USING")])?;
            let fields = names.fields.iter().take(using.len()).cloned().collect();
            let range = Range { name: self.name(alias), fields, ..Range::default() };
            names = self.beside(names, Names { ranges: vec![range], fields: Vec::new() })?;
        }
        for (side, outer) in [(&left.from, JoinKind::Right), (&right.from, JoinKind::Left)] {
            if kind == outer || kind == JoinKind::Full {
                for relation in side.relations() {
                    self.statement[relation].nullable = true;
                }
            }
        }
        if let Some(first) = right.parts.first_mut() {
            first.using = using;
        }
        let mut parts = left.parts;
        parts.append(&mut right.parts);
        let from = From::Join(Box::new(Join { kind, left: left.from, right: right.from, on }));
        Ok(Item { from, names, parts, lookups })
    }

    /// The columns that USING or NATURAL equates.
    fn shared_columns(
        &self,
        constraint: &ast::JoinConstraint,
        left: &Names,
        right: &Names,
    ) -> Result<Vec<String>> {
        match constraint {
            ast::JoinConstraint::None | ast::JoinConstraint::On(_) => Ok(Vec::new()),
            ast::JoinConstraint::Using(columns) | ast::JoinConstraint::UsingAlias(columns, _) => {
                let bare = |column: &ast::ObjectName| match self.stored_name(column)? {
                    (None, name) => Ok(name),
                    (Some(_), _) => refuse("a column in USING takes no table's name"),
                };
                columns.iter().map(bare).collect()
            }
            ast::JoinConstraint::Natural => {
                let is_shared = |ours: &&Field| {
                    shown(&right.fields)
                        .any(|theirs| self.dialect.same_name(&ours.name, &theirs.name))
                };
                Ok(shown(&left.fields).filter(is_shared).map(|field| field.name.clone()).collect())
            }
        }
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
