//! The parts of a statement that feed only its result, and so do not steer its writes.
//!
//! ```text
//! UPDATE posts SET body = $1 WHERE id = $2 RETURNING (SELECT name FROM teams WHERE id = $3)
//! steers:       posts
//! output only:  teams
//! ```
//!
//! A part that can fail would undo the writes, so it steers them too.

use std::collections::BTreeSet;

use lweb_policy::schema::{Sequence, TableId};

use super::{Flows, Pass, Source, Sources};
use crate::ir::{
    Block, BlockId, Body, Expr, Query, QueryId, ROOT, RelId, RelKind, Statement, Write,
};

/// What is in the influence only because it feeds the result.
#[derive(Debug, Default)]
pub(crate) struct OutputOnly {
    pub relations: BTreeSet<RelId>,
    pub sources: Sources,
}

/// The queries and blocks that the writes draw on.
#[derive(Default)]
struct Reached {
    queries: BTreeSet<QueryId>,
    /// Each block, and whether its outputs are drawn on.
    blocks: BTreeSet<(BlockId, bool)>,
}

impl Pass<'_> {
    /// Traces only what the writes draw on, and returns what else `whole` has.
    pub(super) fn output_only(mut self, whole: &Flows) -> OutputOnly {
        let statement: &Statement = self.statement;
        let mut reached = Reached::default();
        for (id, _) in statement.writes() {
            reached.block(statement, id, false);
            for output in &statement[id].outputs {
                if self.failing.can_fail(statement, &output.value) {
                    reached.expr(statement, &output.value);
                    self.passes_on(&output.value);
                }
            }
        }
        let is_write = |id: QueryId| {
            statement.sole_block(id).is_some_and(|block| statement[block].write.is_some())
        };
        let can_undo = |id: QueryId| {
            !statement[id].locks.is_empty() || self.failing.query_can_fail(statement, id, false)
        };
        let mut others = statement.query_ids().filter(|id| !reached.queries.contains(id));
        if whole.effects.acts
            || self.order_matters()
            || others.any(|id| !is_write(id) && can_undo(id))
        {
            return OutputOnly::default();
        }
        reached.queries.iter().for_each(|&query| self.query(query));
        for &(id, has_outputs) in &reached.blocks {
            self.block(&statement[id], has_outputs);
            for relation in statement.scanned(id) {
                if let RelKind::Function { call, .. } = &statement[relation].kind {
                    self.decides(call);
                }
            }
        }
        let steers = |relation: RelId| reached.has_block(statement[relation].block);
        let is_output_only = |source: &&Source| match **source {
            // An upsert checks what it reads of each conflicting row, and so can be denied by it.
            Source::AnyRow(relation, _) | Source::MaskedAnyRow(relation, _) => {
                !self.flows.influence.contains(source) && !statement.is_insert_target(relation)
            }
            _ => false,
        };
        let tables = statement.tables().map(|(relation, _)| relation);
        OutputOnly {
            relations: tables.filter(|&relation| !steers(relation)).collect(),
            sources: whole.influence.iter().filter(is_output_only).cloned().collect(),
        }
    }

    /// Whether two writes could leave other rows if they ran the other way round. The first to be
    /// drawn on runs first, so the result then steers them.
    fn order_matters(&self) -> bool {
        let schema = self.snapshot.schema();
        let writes: Vec<&Write> = self.statement.writes().map(|(_, write)| write).collect();
        let sets_off_more = |write: &&Write| {
            let mut keys = schema.tables.iter().flat_map(|table| &table.foreign_keys);
            let only_adds = write.insert().is_some() && write.upsert().is_none();
            let cascades = keys.any(|key| key.parent == write.table && key.has_action());
            (cascades && !only_adds) || !schema.table(write.table).triggers.is_empty()
        };
        let meet = |a: TableId, b: TableId| {
            let numbers =
                |sequence: &Sequence, table| sequence.columns.iter().any(|own| own.0 == table);
            schema.holders(a).any(|own| schema.holders(b).any(|theirs| own == theirs))
                || schema.sequences.iter().any(|own| numbers(own, a) && numbers(own, b))
        };
        let mut pairs =
            writes.iter().enumerate().flat_map(|(at, a)| writes[..at].iter().map(move |b| (a, b)));
        pairs.any(|(a, b)| meet(a.table, b.table) || sets_off_more(a) || sets_off_more(b))
    }
}

/// Whether a statement writes, and has a result for anything to feed.
pub(super) fn has_both(statement: &Statement) -> bool {
    statement.writes().next().is_some() && !statement.column_names(ROOT).is_empty()
}

/// Whether a block is scanned for a write's new values or its RETURNING, and so may run once the
/// write has changed some rows.
pub(crate) fn is_scanned_late(statement: &Statement, block: BlockId) -> bool {
    let mut reached = Reached::default();
    for (id, write) in statement.writes() {
        let outputs = statement[id].outputs.iter().map(|output| &output.value);
        let values = write.assignments().iter().map(|assignment| &assignment.value);
        let filter = write.upsert().into_iter().flat_map(|upsert| &upsert.filter);
        outputs.chain(values).chain(filter).for_each(|expr| reached.expr(statement, expr));
    }
    reached.has_block(block)
}

impl Reached {
    fn has_block(&self, id: BlockId) -> bool {
        self.blocks.contains(&(id, false)) || self.blocks.contains(&(id, true))
    }

    fn query(&mut self, statement: &Statement, id: QueryId) {
        if !self.queries.insert(id) {
            return;
        }
        let query: &Query = &statement[id];
        query.exprs().for_each(|expr| self.expr(statement, expr));
        for arm in &query.arms {
            match arm.body {
                Body::Block(block) => self.block(statement, block, true),
                Body::Nested(inner) => self.query(statement, inner),
                Body::Values(_) => {}
            }
        }
    }

    fn block(&mut self, statement: &Statement, id: BlockId, has_outputs: bool) {
        if !self.blocks.insert((id, has_outputs)) {
            return;
        }
        let block: &Block = &statement[id];
        let is_output =
            |expr: &Expr| block.outputs.iter().any(|own| std::ptr::eq(&own.value, expr));
        for expr in block.exprs().filter(|expr| has_outputs || !is_output(expr)) {
            self.expr(statement, expr);
        }
        let source = block.write.as_ref().and_then(|write| write.insert()?.source);
        source.into_iter().for_each(|query| self.query(statement, query));
        for relation in statement.scanned(id) {
            statement.query_of(relation).into_iter().for_each(|query| self.query(statement, query));
            statement[relation].call().into_iter().for_each(|call| self.expr(statement, call));
        }
    }

    fn expr(&mut self, statement: &Statement, expr: &Expr) {
        for node in expr.nodes() {
            if let Expr::Subquery(_, query) = node {
                self.query(statement, *query);
            }
        }
    }
}
