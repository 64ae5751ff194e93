//! Pass 3: which cells reach which place.
//!
//! The result names cells, never labels: the *influence*, the sources of each returned column,
//! and the sources of each value written.

mod fit;
mod risk;
mod sources;

use std::collections::{BTreeMap, BTreeSet};

use lweb_policy::Snapshot;
use lweb_policy::schema::ColumnId;

use crate::Options;
use crate::ir::{Block, Body, Expr, QueryId, ROOT, RelId, RelKind, Role, Statement, Write};
pub(crate) use risk::{Risks, eager_constants};
use sources::Tracer;

/// Where a value comes from.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Source {
    /// A cell of the very row at hand, so its label can be known exactly. The path leads from
    /// a relation of the current block, through subqueries, to the table.
    Cell {
        path: Vec<RelId>,
        column: ColumnId,
    },
    /// This column of any row that could take part.
    Spread(RelId, ColumnId),
    /// What the database puts in new rows of this target: defaults and keys.
    Defaults(RelId),
    Param(usize),
}

pub(crate) type Sources = BTreeSet<Source>;

#[derive(Debug, Default)]
pub(crate) struct Flows {
    /// All that decides which rows are returned or changed, and whether the statement fails.
    pub influence: Sources,
    /// The sources of each returned column, apart from the influence.
    pub outputs: Vec<Sources>,
    /// The sources of each inserted column, by target.
    pub inserted: BTreeMap<(RelId, ColumnId), Sources>,
    /// The sources of each assigned column, by target.
    pub assigned: BTreeMap<(RelId, ColumnId), Sources>,
    pub notifies: bool,
    pub volatile: bool,
}

pub(crate) fn trace(
    statement: &Statement,
    snapshot: &Snapshot,
    risks: &Risks,
    options: Options,
) -> Flows {
    let tracer = Tracer::new(statement, snapshot.schema(), options.labeled_binds);
    let mut pass = Pass { statement, snapshot, risks, tracer, flows: Flows::default() };
    statement.query_ids().for_each(|query| pass.query(query));
    statement.blocks.iter().for_each(|block| pass.block(block));
    for relation in &statement.relations {
        if let RelKind::Function { call, .. } = &relation.kind {
            pass.read(call);
        }
    }
    for sources in pass.tracer.outputs(ROOT).iter() {
        let exact = |source: &Source| matches!(source, Source::Cell { .. } | Source::Param(_));
        let (own, spread): (Sources, Sources) = sources.iter().cloned().partition(exact);
        pass.flows.influence.extend(spread);
        pass.flows.outputs.push(own);
    }
    pass.flows.influence.append(&mut pass.tracer.conflicts);
    pass.flows
}

struct Pass<'a> {
    statement: &'a Statement,
    snapshot: &'a Snapshot,
    risks: &'a Risks,
    tracer: Tracer<'a>,
    flows: Flows,
}

impl Pass<'_> {
    fn query(&mut self, id: QueryId) {
        let query = &self.statement[id];
        let outputs = self.tracer.outputs(id);
        // Removing duplicates compares every column, and so may the next round of a recursion.
        let compares = query.arms.iter().any(|arm| !matches!(arm.operator, "" | " UNION ALL "));
        if compares || query.recursive {
            outputs.iter().for_each(|sources| self.influence(sources));
        }
        for key in query.order.iter().chain(&query.limit).chain(&query.offset) {
            self.read(key);
            ordinals(key)
                .filter_map(|index| outputs.get(index))
                .for_each(|sources| self.influence(sources));
        }
        for arm in &query.arms {
            if let Body::Values(rows) = &arm.body {
                rows.iter().flatten().for_each(|value| self.evaluate(value));
            }
        }
    }

    fn block(&mut self, block: &Block) {
        for key in
            block.predicates().chain(&block.having).chain(&block.group).chain(&block.distinct_on)
        {
            self.read(key);
            ordinals(key)
                .filter_map(|index| block.outputs.get(index))
                .for_each(|output| self.read(&output.value));
        }
        for output in &block.outputs {
            if block.distinct { self.read(&output.value) } else { self.evaluate(&output.value) }
        }
        if let Some(write) = &block.write {
            self.write(write);
        }
    }

    fn write(&mut self, write: &Write) {
        if let Some(insert) = write.insert() {
            for (index, &column) in insert.columns.iter().enumerate() {
                let values = insert
                    .source
                    .map(|query| self.statement.values_at(query, index))
                    .unwrap_or_default();
                let sources = self.tracer.inserted(write, column);
                self.store(write, column, &values, &sources);
                self.flows.inserted.insert((write.target, column), sources);
            }
        }
        for assignment in write.assignments() {
            self.evaluate(&assignment.value);
            // A check in SET sees the rows of the tables that the write itself joins.
            let in_sight = |source: &Source| match source {
                Source::Cell { path, .. } => path.len() == 1 && !self.statement[path[0]].nullable,
                _ => false,
            };
            let (mut sources, others): (Sources, Sources) =
                self.tracer.of(&assignment.value).into_iter().partition(in_sight);
            sources.extend(self.tracer.spread(&others));
            for &column in &assignment.columns {
                self.store(write, column, &[&assignment.value], &sources);
                self.flows.assigned.insert((write.target, column), sources.clone());
            }
        }
        if let Some(upsert) = write.upsert() {
            upsert.filter.iter().for_each(|filter| self.read(filter));
            for &key in &upsert.keys {
                let proposed = self.tracer.inserted(write, key);
                self.influence(&proposed);
                self.flows.influence.insert(Source::Spread(write.target, key));
            }
        }
    }

    /// A stored value decides the outcome if it goes in a dependency, or may not fit its column.
    fn store(&mut self, write: &Write, column: ColumnId, values: &[&Expr], sources: &Sources) {
        let table = self.snapshot.schema().table(write.table);
        let is_dependency = |column| {
            self.snapshot.policy(write.table).is_some_and(|policy| policy.is_dependency(column))
        };
        let decides_label = table.all_columns().any(|(id, other)| {
            (id == column || other.inputs.as_ref().is_some_and(|inputs| inputs.contains(&column)))
                && is_dependency(id)
        });
        // Which rows a REPLACE deletes depends on the values of its keys.
        let decides_rows =
            write.replaces && table.unique_keys.iter().any(|key| key.columns.contains(&column));
        if decides_label
            || decides_rows
            || !values.iter().all(|value| {
                fit::fits(self.statement, self.snapshot.schema(), value, table.column(column))
            })
        {
            self.influence(sources);
        } else if table.column(column).limited {
            let params = sources.iter().filter(|source| matches!(source, Source::Param(_)));
            self.flows.influence.extend(params.cloned());
        }
    }

    /// Counts an expression whose value decides something.
    fn read(&mut self, expr: &Expr) {
        self.flows.notifies |= expr.has_role(Role::Notify);
        self.flows.volatile |= is_volatile(expr);
        let sources = self.tracer.of(expr);
        self.influence(&sources);
    }

    /// Counts an expression whose value is only passed on: its inputs matter if it can fail.
    fn evaluate(&mut self, expr: &Expr) {
        self.flows.volatile |= is_volatile(expr);
        if self.risks.depends_on_rows(self.statement, expr, false) {
            self.read(expr);
        } else if self.risks.can_fail(self.statement, expr) {
            let sources = self.tracer.of(expr);
            self.flows
                .influence
                .extend(sources.into_iter().filter(|source| matches!(source, Source::Param(_))));
        }
    }

    fn influence(&mut self, sources: &Sources) {
        let spread = self.tracer.spread(sources);
        self.flows.influence.extend(spread);
    }
}

fn ordinals(key: &Expr) -> impl Iterator<Item = usize> {
    key.nodes().filter_map(|node| if let Expr::Ordinal(index) = node { Some(*index) } else { None })
}

fn is_volatile(expr: &Expr) -> bool {
    expr.nodes().any(|node| matches!(node, Expr::Form(form) if form.volatile))
}
