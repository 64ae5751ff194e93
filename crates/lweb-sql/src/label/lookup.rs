//! A statement that gives a unique key examines one row, which a subquery can find again.

use std::collections::BTreeSet;

use lweb_label::Cnf;
use lweb_policy::schema::{ColumnId, TableId};
use lweb_policy::{Atom as PolicyAtom, PolicyLabel};

use super::cell::dependencies;
use super::{Aspect, DependencyValue, Labeler, Lookup, Row, Rows};
use crate::atom::{self, VariableId};
use crate::error::Result;
use crate::ir::{AddedSelect, Expr, Op, QueryId, ROOT, RelId, Write};
use crate::plan::{Bound, Hole};

/// Past this many arms, the caller's principals bound what their lookups find.
pub(super) const MAX_ARMS: usize = 8;

impl Labeler<'_> {
    /// A unique key that is pinned to one value, and is no more secret than its row.
    pub(super) fn unique_key(
        &self,
        relation: RelId,
        table: TableId,
    ) -> Result<Option<Vec<ColumnId>>> {
        let policy = self.policy(table)?;
        let finds = |column: &ColumnId| {
            !policy.is_secret(*column)
                && self
                    .pins
                    .pinned
                    .get(&(relation, column.0))
                    .is_some_and(|pin| pin.single().is_some())
        };
        let mut keys = self.schema.table(table).unique_keys.iter();
        Ok(keys
            .find(|key| key.plain && key.columns.iter().all(finds))
            .map(|key| key.columns.clone()))
    }

    /// The lookup that finds the one row with this key.
    pub(super) fn lookup(&mut self, of: RelId, table: TableId, key: &[ColumnId]) -> Result<usize> {
        if let Some(known) = self.additions.lookup_by_key(of) {
            return Ok(known);
        }
        let relation = self.additions.next_relation(self.statement);
        let dependencies = self.policy(table)?.labels().flat_map(PolicyLabel::dependencies);
        let columns: BTreeSet<ColumnId> = dependencies.chain(key.iter().copied()).collect();
        let mut terms = Vec::new();
        for column in columns {
            self.rely_on_pin(of, table, column);
            terms.extend(self.pin_on(of, relation, table, column));
        }
        Ok(self.additions.lookup(Lookup {
            relation,
            rows: Rows::Table(table, None),
            terms,
            of: Some(of),
            step: None,
        }))
    }

    /// A dependency of the row that a lookup finds. With `is_reported`, it is read back if it can be.
    pub(super) fn looked_up(
        &mut self,
        (of, lookup): (RelId, usize),
        id: ColumnId,
        is_reported: bool,
    ) -> DependencyValue {
        let column = Expr::Column(self.additions.lookups[lookup].relation, id.0);
        let report = match is_reported {
            false => None,
            true if self.is_returned(of, id) => Some(Expr::Column(of, id.0)),
            true => self.select_from(of, lookup, column.clone()),
        };
        DependencyValue::Column { column, report }
    }

    /// Whether a lookup found its row. There is no need to ask where every result row holds it.
    pub(super) fn found(&mut self, relation: RelId, lookup: usize) -> Option<VariableId> {
        if self.is_in_every_row(relation, ROOT) {
            return None;
        }
        let any = self.select_from(relation, lookup, Expr::number(1))?;
        Some(self.presence(Expr::new(Op::Exists { negated: false }, [any])))
    }

    /// `(SELECT value FROM …)` over a lookup, if each row of the result can report that.
    fn select_from(&mut self, of: RelId, lookup: usize, value: Expr) -> Option<Expr> {
        let table = self.statement.table_of(of)?;
        // Each arm of a set operation repeats every report.
        if self.statement[ROOT].arms.len() > MAX_ARMS || !self.is_undisturbed(of, table) {
            return None;
        }
        let from = self.additions.hole(Hole::Lookups(vec![lookup]));
        Some(Expr::new(Op::Select(AddedSelect::FromLookup), [value, from]))
    }

    /// Whether each result row can show this column as it was before the statement.
    pub(super) fn is_returned(&self, relation: RelId, column: ColumnId) -> bool {
        let write = self.statement[self.statement[relation].block].write.as_ref();
        let is_unchanged = write.is_none_or(|write| match write.target == relation {
            true => {
                write.assignment_to(column).is_none()
                    && self.column(write.table, column).inputs.is_none()
            }
            false => self.dialect.naming.returning_sees_from,
        });
        is_unchanged && self.is_in_every_row(relation, ROOT)
    }

    /// Whether each row of a query comes from exactly one row of `relation`.
    pub fn is_in_every_row(&self, relation: RelId, query: QueryId) -> bool {
        let own = &self.statement[relation];
        let block = &self.statement[own.block];
        self.statement.sole_block(query) == Some(own.block)
            && !own.nullable
            && !block.grouped
            && !block.distinct
    }

    /// Whether a lookup during a write sees the row as it was.
    pub(super) fn is_undisturbed(&self, relation: RelId, table: TableId) -> bool {
        let has_cascades = |parent: TableId| {
            let mut keys = self.schema.tables.iter().flat_map(|child| &child.foreign_keys);
            keys.any(|key| key.parent == parent && key.has_action())
        };
        let leaves_alone = |write: &Write| {
            match write.insert().filter(|_| write.upsert().is_none() && !write.replaces) {
                // A plain INSERT changes no row, though it can add the one that was missing.
                Some(insert) => {
                    write.table != table
                        || insert
                            .source
                            .is_some_and(|source| self.is_in_every_row(relation, source))
                }
                None => write.table != table && !has_cascades(write.table),
            }
        };
        !self.dialect.evaluation.returning_sees_new_rows
            || (self.statement.writes().all(|(_, write)| leaves_alone(write))
                && !self.has_disturbed_paths(table))
    }

    /// The bound on a row that is updated by its key, where its old dependencies cannot be read back.
    ///
    /// The relabel rule makes the new readers no more than the old, so they serve in their place.
    pub(super) fn by_new_row(
        &mut self,
        relation: RelId,
        table: TableId,
        readers: &Cnf<PolicyAtom>,
    ) -> Result<Option<Bound>> {
        let dependencies = dependencies(readers, None);
        let is_checked = |&column: &ColumnId| {
            !self.options.waived && !self.snapshot.trusted().relabel(table, column)
        };
        let applies = self.statement.write_to(relation).is_some()
            && !self.is_undisturbed(relation, table)
            && !dependencies.iter().all(|&column| self.is_returned(relation, column))
            && dependencies.iter().all(is_checked)
            && readers.clauses().len() == 1
            && !self.has_disturbed_paths(table)
            && !self.options.strict;
        if !applies {
            return Ok(None);
        }
        let values = dependencies
            .iter()
            .map(|&own| (own, DependencyValue::reported(Expr::Column(relation, own.0))));
        let row = Row { values: values.collect(), ..Row::unknown(table) };
        let mut bound = self.bound_over(Aspect::Row, readers, None, &row)?;
        for own in &mut bound.readers {
            // If the new row is hidden, the old one was visible through some principal of the caller's.
            own.is_enforced_elsewhere = true;
            own.unpinned_kinds = readers.atoms().filter_map(atom::kind_of).cloned().collect();
        }
        Ok(Some(bound))
    }
}
