//! The unique-key rule: a lookup by a key examines one row, which a subquery finds again.

use std::collections::BTreeSet;

use lweb_label::Cnf;
use lweb_policy::Atom as RuleAtom;
use lweb_policy::schema::{Action, ColumnId, Dialect, TableId};

use super::{Aspect, Labeler, Row, Value};
use crate::error::Result;
use crate::ir::{Expr, QueryId, ROOT, RelId, RelKind, Relation, Write, form};
use crate::plan::{Bound, Hole, ReportKind, TermId};
use crate::print;

/// Past this many arms, the caller's principals bound what their lookups find.
const MAX_ARMS: usize = 8;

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
                && self.pins.get(&(relation, column.0)).is_some_and(|pin| pin.single().is_some())
        };
        let mut keys = self.schema.table(table).unique_keys.iter();
        Ok(keys
            .find(|key| key.plain && key.columns.iter().all(finds))
            .map(|key| key.columns.clone()))
    }

    /// The subquery that finds the one visible row with this key, and its relation.
    pub(super) fn lookup(
        &mut self,
        relation: RelId,
        table: TableId,
        key: &[ColumnId],
    ) -> Result<(usize, RelId)> {
        if let Some(&known) = self.lookups.get(&relation) {
            return Ok(known);
        }
        let found = self.second_scan(relation, table);
        let dependencies =
            self.policy(table)?.labels().flat_map(lweb_policy::PolicyLabel::dependencies);
        let columns: BTreeSet<ColumnId> = dependencies.chain(key.iter().copied()).collect();
        let mut terms = Vec::new();
        for column in columns {
            self.rely_on_pin(relation, table, column);
            terms.extend(self.pin_on(relation, found, table, column));
        }
        terms.extend(self.visible(table, found)?);
        let lookup = (self.new_lookup(found, &terms), found);
        self.lookups.insert(relation, lookup);
        Ok(lookup)
    }

    /// Another relation over the same table, for a subquery that lweb adds.
    pub fn second_scan(&mut self, relation: RelId, table: TableId) -> RelId {
        let (kind, block) = (RelKind::Table { table, only: false }, self.statement[relation].block);
        self.statement.relations.push(Relation { kind, block, nullable: false, wrap: Vec::new() });
        RelId(self.statement.relations.len() - 1)
    }

    pub fn new_lookup(&mut self, relation: RelId, terms: &[Expr]) -> usize {
        self.plan.lookups.push(print::lookup(self.statement, self.schema, relation, terms));
        self.plan.lookups.len() - 1
    }

    /// How a dependency of the row that a lookup finds is read back, if it can be.
    pub(super) fn report(
        &mut self,
        relation: RelId,
        column: ColumnId,
        (lookup, found): (usize, RelId),
    ) -> Option<Expr> {
        if self.is_returned(relation, column) {
            return Some(Expr::Column(relation, column.0));
        }
        let rest = self.reportable_lookup(relation, lookup)?;
        Some(form!("(SELECT ", Expr::Column(found, column.0), rest, ")"))
    }

    /// Whether a lookup found its row. There is no need to ask where every result row holds it.
    pub(super) fn found(&mut self, relation: RelId, lookup: usize) -> Option<TermId> {
        let rest = if self.is_in_every_row(relation, ROOT) {
            None
        } else {
            self.reportable_lookup(relation, lookup)
        }?;
        Some(self.presence(format!("lookup {lookup}"), form!("EXISTS (SELECT 1", rest, ")")))
    }

    fn reportable_lookup(&mut self, relation: RelId, lookup: usize) -> Option<Expr> {
        let table = self.statement.table_of(relation)?;
        // Each arm of a set operation repeats every report.
        let is_small = self.statement[ROOT].arms.len() <= MAX_ARMS;
        (is_small && self.is_undisturbed(relation, table)).then(|| self.hole(Hole::Lookup(lookup)))
    }

    /// Whether each result row can show this column as it was before the statement.
    pub(super) fn is_returned(&self, relation: RelId, column: ColumnId) -> bool {
        let write = self.statement[self.statement[relation].block].write.as_ref();
        let unchanged = write.is_none_or(|write| match write.target == relation {
            true => {
                write.assignment_to(column).is_none()
                    && self.column(write.table, column).inputs.is_none()
            }
            false => self.schema.dialect == Dialect::Postgres,
        });
        unchanged && self.is_in_every_row(relation, ROOT)
    }

    fn is_in_every_row(&self, relation: RelId, query: QueryId) -> bool {
        let own = &self.statement[relation];
        let block = &self.statement[own.block];
        self.statement.sole_block(query) == Some(own.block)
            && !own.nullable
            && !block.grouped
            && !block.distinct
    }

    /// Whether a lookup during a write sees the row as it was. In SQLite it sees the write's
    /// changes.
    pub(super) fn is_undisturbed(&self, relation: RelId, table: TableId) -> bool {
        let has_cascades = |parent: TableId| {
            let mut keys = self.schema.tables.iter().flat_map(|child| &child.foreign_keys);
            keys.any(|key| {
                key.parent == parent
                    && (key.on_delete, key.on_update) != (Action::None, Action::None)
            })
        };
        let leaves_alone = |write: &Write| match write
            .insert()
            .filter(|_| write.upsert().is_none() && !write.replaces)
        {
            // A plain INSERT changes no row, though it can add the one that was missing.
            Some(insert) => {
                write.table != table
                    || insert.source.is_some_and(|source| self.is_in_every_row(relation, source))
            }
            None => write.table != table && !has_cascades(write.table),
        };
        self.schema.dialect == Dialect::Postgres
            || self.statement.writes().all(|(_, write)| leaves_alone(write))
    }

    /// The bound on a row that SQLite updates by key, where its old dependencies cannot be read
    /// back.
    ///
    /// The relabel rule makes the new readers no more than the old, so they serve in their place.
    pub(super) fn by_new_row(
        &mut self,
        relation: RelId,
        table: TableId,
        readers: &Cnf<RuleAtom>,
    ) -> Result<Option<Bound>> {
        let dependencies: Vec<ColumnId> =
            readers.atoms().filter_map(RuleAtom::dependency).collect();
        let is_checked = |&column: &ColumnId| {
            !self.options.waived && !self.snapshot.trusted().relabel(table, column)
        };
        let applies = self.statement.write_to(relation).is_some()
            && !self.is_undisturbed(relation, table)
            && !dependencies.iter().all(|&column| self.is_returned(relation, column))
            && dependencies.iter().all(is_checked)
            && readers.clauses().len() == 1
            && !self.options.strict;
        if !applies {
            return Ok(None);
        }
        let new = |column: ColumnId| Expr::Column(relation, column.0);
        let values = dependencies.iter().map(|&column| {
            (column, Value::Column { column: new(column), report: Some(new(column)) })
        });
        let mut bound = self.bound_in(
            Aspect::Row,
            readers,
            None,
            &Row { values: values.collect(), ..Row::unknown(table) },
        )?;
        // If the new row is hidden, the old one was visible through some principal of the caller's.
        let open: Vec<_> = readers
            .atoms()
            .filter_map(
                |atom| if let RuleAtom::Keyed(kind, _) = atom { Some(kind.clone()) } else { None },
            )
            .collect();
        bound
            .readers
            .iter_mut()
            .for_each(|limit| (limit.filtered, limit.open) = (true, open.clone()));
        Ok(Some(bound))
    }

    /// Has a plain SELECT by key return its row whether or not the other terms match, with a flag
    /// that says if they did. The raise is then by that row, and not by all that the caller can
    /// see.
    pub fn report_mismatch(&mut self) {
        let Some(id) = self.statement.sole_block(ROOT) else { return };
        let (query, block) = (&self.statement[ROOT], &self.statement[id]);
        let [relation] = self.statement.scanned(id)[..] else { return };
        let Some(pinned) =
            self.edits.filters.get(&relation).filter(|_| self.lookups.contains_key(&relation))
        else {
            return;
        };
        let hides_rows = self
            .statement
            .table_of(relation)
            .and_then(|table| self.snapshot.policy(table)?.row.as_ref());
        let is_inert = |node: &Expr| {
            !matches!(node, Expr::Subquery(..))
                && !matches!(node, Expr::Form(form) if form.fails || form.volatile)
        };
        let evaluated = block
            .outputs
            .iter()
            .map(|output| &output.value)
            .chain(&query.order)
            .chain(&block.distinct_on);
        let applies = hides_rows
            .is_some_and(|rule| rule.readers.atoms().any(|atom| atom.dependency().is_some()))
            && block.filter.len()
                > pinned.iter().filter(|term| !matches!(term, Expr::Hole(_))).count()
            && self.is_in_every_row(relation, ROOT)
            && !self.plan.writes
            && query.locks.is_empty()
            && evaluated.flat_map(Expr::nodes).all(is_inert);
        if applies {
            let terms = Expr::all(std::mem::take(&mut self.statement[id].filter));
            self.plan.matched = Some(self.plan.reports.len());
            self.push_report(
                ReportKind::Flag,
                form!("CASE WHEN ", terms, " THEN TRUE ELSE FALSE END"),
                false,
            );
        }
    }
}
