//! The `flow` pass: finds which cells reach which place.
//!
//! ```text
//! SELECT age + 1 FROM users WHERE email = $1      -- `age` and `email` are secret
//! influence:  email of any row
//! output 1:   age of the row at hand
//! masked:     age of any row, because + can fail
//! ```
//!
//! It asks the policy only which columns are secret or are dependencies. `label` finds the labels.
//! `storing` runs the earlier passes on generated columns and indexes, to learn whether they can fail.

mod effects;
mod failing;
mod sources;
mod steering;
mod storing;

use std::collections::{BTreeMap, BTreeSet};

use lweb_policy::Snapshot;
use lweb_policy::schema::ColumnId;

use crate::dialect::Dialect;
use crate::ir::{
    Block, Body, CallKind, Expr, Op, Output, QueryId, ROOT, RelId, RelKind, Safety, Statement,
    Write,
};
use crate::options::Options;
use crate::safety::Risks;
pub(crate) use effects::Effects;
pub(crate) use failing::mask_keeps_collation;
use sources::Tracer;
pub(crate) use sources::{Source, Sources};
pub(crate) use steering::OutputOnly;
pub(crate) use steering::is_scanned_late;
pub(crate) use storing::can_fail as computation_can_fail;

#[derive(Debug, Default)]
pub(crate) struct Flows {
    /// All that decides which rows are returned or changed, and whether the statement fails.
    pub influence: Sources,
    /// The part of the influence that does not steer the writes.
    pub output_only: OutputOnly,
    /// What the database evaluates as it stores a row. It has to be readable, as influence does.
    pub stored_checks: Sources,
    /// The cells of an INSERT's new rows that are read once they are stored. They have to be
    /// readable too, but do not decide what is written.
    pub read_back: Sources,
    /// The secret columns that reach an operation which is not leakproof. A cell of theirs is NULL
    /// unless the caller may read it.
    pub masked: BTreeSet<(RelId, ColumnId)>,
    /// The masked columns that reach an operation which can fail. A failure can reveal a cell that
    /// the caller may read, so these raise the current label. They need no check.
    pub masked_influence: Sources,
    /// The sources of each returned column, apart from the influence.
    pub outputs: Vec<Sources>,
    /// The sources of each inserted column, by target.
    pub inserted: BTreeMap<(RelId, ColumnId), Sources>,
    /// The sources of each assigned column, by target.
    pub assigned: BTreeMap<(RelId, ColumnId), Sources>,
    pub effects: Effects,
}

pub(crate) fn trace(statement: &Statement, snapshot: &Snapshot, options: Options) -> Flows {
    traced(statement, snapshot, options, false)
}

/// The same, but each returned cell counts as influence, so that no row has to report its label.
pub(crate) fn trace_coarsely(
    statement: &Statement,
    snapshot: &Snapshot,
    options: Options,
) -> Flows {
    traced(statement, snapshot, options, true)
}

fn traced(statement: &Statement, snapshot: &Snapshot, options: Options, is_coarse: bool) -> Flows {
    let mut pass = Pass { is_coarse, ..Pass::new(statement, snapshot, options) };
    statement.query_ids().for_each(|query| pass.query(query));
    statement.blocks.iter().for_each(|block| pass.block(block, true));
    for relation in &statement.relations {
        if let RelKind::Function { call, .. } = &relation.kind {
            pass.decides(call);
        }
    }
    let mut flows: Flows = pass.finish();
    if steering::has_both(statement) {
        flows.output_only = Pass::new(statement, snapshot, options).output_only(&flows);
    }
    flows
}

struct Pass<'a> {
    statement: &'a Statement,
    snapshot: &'a Snapshot,
    /// Which expressions can fail.
    failing: Risks,
    /// Which are not leakproof, if cells can be masked in this statement.
    leaking: Option<Risks>,
    mask_keeps_collation: bool,
    is_coarse: bool,
    tracer: Tracer<'a>,
    flows: Flows,
}

impl<'a> Pass<'a> {
    fn new(statement: &'a Statement, snapshot: &'a Snapshot, options: Options) -> Self {
        let effects = Effects::of(statement);
        // A mask may only change a value that is then denied or dropped. One that is stored, handed
        // over with its label or given to a function with an effect has to be the real one.
        let can_mask =
            statement.writes().next().is_none() && !options.labeled_cells && !effects.acts;
        Self {
            statement,
            snapshot,
            failing: Risks::new(statement, snapshot.schema(), Safety::Total),
            leaking: can_mask.then(|| Risks::new(statement, snapshot.schema(), Safety::Leakproof)),
            mask_keeps_collation: mask_keeps_collation(statement, snapshot.schema()),
            is_coarse: false,
            tracer: Tracer::new(statement, snapshot, options.labeled_binds),
            flows: Flows {
                influence: effects.sequence_sources(snapshot),
                effects,
                ..Flows::default()
            },
        }
    }

    fn finish(mut self) -> Flows {
        for sources in self.tracer.outputs(ROOT).iter() {
            let is_exact = |source: &Source| {
                matches!(source, Source::Cell { .. } | Source::MaskedCell { .. } | Source::Param(_))
            };
            let sources = if self.is_coarse { self.tracer.widen(sources) } else { sources.clone() };
            let (exact, others): (Sources, Sources) = sources.into_iter().partition(is_exact);
            self.flows.influence.extend(others);
            self.flows.outputs.push(exact);
        }
        let reads_only_afterwards = self.reads_new_rows_only_afterwards();
        let mut flows = self.flows;
        if reads_only_afterwards {
            let is_read_back = |source: &Source| matches!(source, Source::NewRow(..));
            (flows.read_back, flows.influence) =
                flows.influence.into_iter().partition(is_read_back);
        }
        flows.influence.append(&mut self.tracer.conflicts);
        // Influence has to be readable in every row that takes part, so it needs nothing more.
        let influence = &flows.influence;
        flows
            .masked
            .retain(|&(relation, column)| !influence.contains(&Source::AnyRow(relation, column)));
        flows.masked_influence.retain(|source| !influence.contains(source));
        flows.stored_checks.retain(|source| !influence.contains(source));
        flows
    }

    /// Whether the statement's only effect is a plain INSERT, which nothing that reads the new rows
    /// can undo by failing.
    fn reads_new_rows_only_afterwards(&self) -> bool {
        let statement = self.statement;
        let [(_, write)] = statement.writes().collect::<Vec<_>>()[..] else { return false };
        let can_fail = |id: QueryId| {
            Some(id) != write.insert().and_then(|insert| insert.source)
                && self.failing.query_can_fail(statement, id, false)
        };
        write.insert().is_some()
            && write.upsert().is_none()
            && !write.replaces
            && !self.flows.effects.acts
            && !statement.query_ids().any(can_fail)
    }

    fn query(&mut self, id: QueryId) {
        let query = &self.statement[id];
        let outputs = self.tracer.outputs(id);
        // Removing duplicates compares every column, and so may the next round of a recursion.
        // Giving several arms or rows one type can fail on any of their values.
        let converts =
            query.safety == Safety::Fallible && self.statement.values_at(id, 0).len() > 1;
        if query.compares_rows() || query.recursive || converts {
            outputs.iter().for_each(|sources| self.influence(sources));
        }
        for key in query.order.iter().chain(&query.limit).chain(&query.offset) {
            self.decides(key);
            ordinals(key)
                .filter_map(|index| outputs.get(index))
                .for_each(|own| self.influence(own));
        }
        for arm in &query.arms {
            if let Body::Values(rows) = &arm.body {
                rows.iter().flatten().for_each(|value| self.passes_on(value));
            }
        }
    }

    fn block(&mut self, block: &Block, has_outputs: bool) {
        let keys =
            block.predicates().chain(&block.having).chain(&block.group).chain(&block.distinct_on);
        for key in keys {
            self.decides(key);
            for output in ordinals(key).filter_map(|index| block.outputs.get(index)) {
                self.decides(&output.value);
            }
        }
        let outputs: &[Output] = if has_outputs { &block.outputs } else { &[] };
        for output in outputs {
            if block.distinct { self.decides(&output.value) } else { self.passes_on(&output.value) }
        }
        for node in outputs.iter().flat_map(|output| output.value.nodes()) {
            self.affects_other_columns(node);
        }
        if let Some(write) = &block.write {
            self.write(write);
        }
    }

    /// Counts what a call decides about the other columns, even if its own value is never used.
    fn affects_other_columns(&mut self, node: &Expr) {
        let Some(call) = node.as_call() else { return };
        let choose_row = Dialect::of_schema(self.snapshot.schema()).functions.choose_row;
        // In `SELECT city, max(age)`, SQLite takes the city from the row with the greatest age.
        if call.kind == CallKind::Aggregate && choose_row.contains(&&*call.name) {
            self.decides(node);
        }
        // A window leaves the rows sorted by its keys.
        if call.kind == CallKind::Window {
            let clauses =
                node.operands().iter().filter(|part| matches!(part.op(), Some(Op::Clause(_))));
            clauses.for_each(|clause| self.decides(clause));
        }
    }

    fn write(&mut self, write: &Write) {
        if let Some(insert) = write.insert() {
            for (&column, &conversion) in insert.columns.iter().zip(&insert.conversions) {
                let sources = self.tracer.inserted(write, column);
                self.store(write, column, conversion, &sources);
                self.flows.inserted.insert((write.target, column), sources);
            }
        }
        for assignment in write.assignments() {
            self.passes_on(&assignment.value);
            // A check in SET sees the rows of the tables that the write itself joins.
            let is_in_sight = |source: &Source| match source {
                Source::Cell { path, .. } => path.len() == 1 && !self.statement[path[0]].nullable,
                _ => false,
            };
            let (mut sources, others): (Sources, Sources) =
                self.tracer.of(&assignment.value).into_iter().partition(is_in_sight);
            sources.extend(self.tracer.widen(&others));
            for &column in &assignment.columns {
                self.store(write, column, assignment.conversion, &sources);
                self.flows.assigned.insert((write.target, column), sources.clone());
            }
        }
        if let Some(upsert) = write.upsert() {
            upsert.filter.iter().for_each(|filter| self.decides(filter));
            for &key in &upsert.keys {
                let proposed = self.tracer.inserted(write, key);
                self.influence(&proposed);
                self.flows.influence.insert(Source::AnyRow(write.target, key));
            }
        }
        let evaluated =
            storing::failure_sources(write, self.statement, self.snapshot, &mut self.tracer);
        self.flows.stored_checks.extend(evaluated);
    }

    /// A stored value decides the outcome if it goes in a dependency, or may not fit its column.
    fn store(&mut self, write: &Write, column: ColumnId, conversion: Safety, sources: &Sources) {
        let table = self.snapshot.schema().table(write.table);
        let policy = self.snapshot.policy(write.table);
        let decides_label = table.all_columns().any(|(id, other)| {
            (id == column || other.inputs.as_ref().is_some_and(|inputs| inputs.contains(&column)))
                && policy.is_some_and(|policy| policy.is_dependency(id))
        });
        // Which rows a REPLACE deletes depends on the values of its keys.
        let decides_rows =
            write.replaces && table.unique_keys.iter().any(|key| key.columns.contains(&column));
        if decides_label || decides_rows || conversion == Safety::Fallible {
            self.influence(sources);
        } else if table.column(column).limited {
            self.flows.influence.extend(params(sources));
        }
    }

    /// Counts an expression whose value decides something.
    fn decides(&mut self, expr: &Expr) {
        let sources = self.tracer.of(expr);
        self.influence(&sources);
    }

    fn influence(&mut self, sources: &Sources) {
        let widened = self.tracer.widen(sources);
        self.flows.influence.extend(widened);
    }
}

fn ordinals(key: &Expr) -> impl Iterator<Item = usize> {
    key.nodes().filter_map(|node| if let Expr::Ordinal(index) = node { Some(*index) } else { None })
}

fn params(sources: &Sources) -> impl Iterator<Item = Source> {
    sources.iter().filter(|source| matches!(source, Source::Param(_))).cloned()
}
