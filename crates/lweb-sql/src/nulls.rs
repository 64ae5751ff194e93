//! The `nulls` pass: marks each use of an `else null` column that is to see NULL in place of a cell
//! that the caller may not read.
//!
//! ```text
//! UPDATE people SET email = coalesce($1, email) WHERE email LIKE $2          RETURNING email
//! UPDATE people SET email = coalesce($1, email) WHERE or_null(email) LIKE $2 RETURNING or_null(email)
//! ```
//!
//! That is every use but those from which a value is stored, or is handed over with its label.

use std::collections::BTreeSet;

use lweb_policy::Snapshot;
use lweb_policy::schema::ColumnId;

use crate::ir::{
    BlockId, Body, Expr, Op, QueryId, ROOT, RelId, RelKind, Safety, Statement, Subquery,
};
use crate::options::Options;

pub(crate) fn mark(mut statement: Statement, snapshot: &Snapshot, options: Options) -> Statement {
    let masked = masked_columns(&statement, snapshot);
    if masked.is_empty() {
        return statement;
    }
    let mut real = Real::default();
    for (_, write) in statement.writes() {
        write.assignments().iter().for_each(|own| real.value(&statement, &own.value));
        write
            .insert()
            .and_then(|own| own.source)
            .into_iter()
            .for_each(|own| real.query(&statement, own));
    }
    if options.labeled_cells {
        real.query(&statement, ROOT);
    }
    statement.for_each_expr(|expr| mask(expr, &masked));
    real.restore(&mut statement);
    statement
}

fn masked_columns(statement: &Statement, snapshot: &Snapshot) -> BTreeSet<(RelId, usize)> {
    let mut masked = BTreeSet::new();
    for relation in statement.relation_ids() {
        let is_stored_row =
            matches!(statement[relation].kind, RelKind::Table { .. } | RelKind::Written(_));
        let table = statement.table_of(relation).filter(|_| is_stored_row);
        let Some(policy) = table.and_then(|table| snapshot.policy(table)) else { continue };
        // Those who get a new row back need not be among the readers of `@row`.
        let is_new = statement.write_of(relation).is_some_and(|write| write.insert().is_some());
        let applies = |column: &&ColumnId| is_new || policy.is_masked(**column);
        masked.extend(policy.masked.iter().filter(applies).map(|column| (relation, column.0)));
    }
    masked
}

/// The expressions that have to give real values.
#[derive(Default)]
struct Real {
    /// Columns of queries.
    outputs: BTreeSet<(QueryId, usize)>,
    /// Functions in FROM.
    calls: BTreeSet<RelId>,
    /// Blocks whose keys have to match such a column, for the database to accept them.
    keyed: BTreeSet<(QueryId, BlockId)>,
}

impl Real {
    fn query(&mut self, statement: &Statement, query: QueryId) {
        (0..statement.column_names(query).len())
            .for_each(|index| self.output(statement, query, index));
    }

    fn output(&mut self, statement: &Statement, query: QueryId, index: usize) {
        if !self.outputs.insert((query, index)) {
            return;
        }
        for arm in &statement[query].arms {
            match arm.body {
                Body::Nested(inner) => self.output(statement, inner, index),
                Body::Block(block) if statement[block].grouped || statement[block].distinct => {
                    self.keyed.insert((query, block));
                }
                Body::Block(_) | Body::Values(_) => {}
            }
        }
        statement
            .values_at(query, index)
            .into_iter()
            .for_each(|value| self.value(statement, value));
    }

    fn value(&mut self, statement: &Statement, value: &Expr) {
        for node in value.nodes() {
            let (relation, index) = match *node {
                Expr::Column(relation, index) => (relation, Some(index)),
                Expr::Row(relation) => (relation, None),
                Expr::Subquery(Subquery::Scalar | Subquery::Set, query) => {
                    self.query(statement, query);
                    continue;
                }
                _ => continue,
            };
            match (&statement[relation].kind, statement.query_of(relation), index) {
                (_, Some(query), Some(index)) => self.output(statement, query, index),
                (_, Some(query), None) => self.query(statement, query),
                (RelKind::Function { call, .. }, ..) if self.calls.insert(relation) => {
                    self.value(statement, call);
                }
                _ => {}
            }
        }
    }

    /// Takes the masks off again where real values are needed.
    fn restore(&self, statement: &mut Statement) {
        for &(query, index) in &self.outputs {
            let mut arms = std::mem::take(&mut statement[query].arms);
            for arm in &mut arms {
                match &mut arm.body {
                    Body::Block(block) => {
                        statement[*block]
                            .outputs
                            .get_mut(index)
                            .into_iter()
                            .for_each(|own| unmask(&mut own.value));
                    }
                    Body::Values(rows) => {
                        rows.iter_mut().filter_map(|row| row.get_mut(index)).for_each(unmask)
                    }
                    Body::Nested(_) => {}
                }
            }
            statement[query].arms = arms;
        }
        for &(query, block) in &self.keyed {
            // A key that no real output uses keeps its mask.
            let outputs = statement[block].outputs.iter().enumerate();
            let real = outputs.filter(|(index, _)| self.outputs.contains(&(query, *index)));
            let used: BTreeSet<_> =
                real.flat_map(|(_, own)| own.value.nodes().filter_map(Expr::as_column)).collect();
            let mut order = std::mem::take(&mut statement[query].order);
            let block = &mut statement[block];
            let outputs = block.outputs.iter_mut().map(|own| &mut own.value);
            let keys =
                block.group.iter_mut().chain(&mut block.having).chain(&mut block.distinct_on);
            keys.chain(outputs)
                .chain(&mut order)
                .for_each(|key| unmask_where(key, &|own| used.contains(&own)));
            statement[query].order = order;
        }
        for &relation in &self.calls {
            if let RelKind::Function { call, .. } = &mut statement[relation].kind {
                unmask(call);
            }
        }
        for write in statement.blocks.iter_mut().filter_map(|block| block.write.as_mut()) {
            write.assignments_mut().iter_mut().for_each(|own| unmask(&mut own.value));
        }
    }
}

fn mask(expr: &mut Expr, masked: &BTreeSet<(RelId, usize)>) {
    if matches!(*expr, Expr::Column(relation, column) if masked.contains(&(relation, column))) {
        expr.wrap(|cell| Expr::new(Op::OrNull, [cell]));
        expr.set_safety(Safety::Leakproof);
    } else {
        expr.operands_mut().iter_mut().for_each(|operand| mask(operand, masked));
    }
}

fn unmask(expr: &mut Expr) {
    unmask_where(expr, &|_| true);
}

fn unmask_where(expr: &mut Expr, is_real: &dyn Fn((RelId, usize)) -> bool) {
    match expr.as_masked() {
        Some(cell) if is_real(cell) => *expr = Expr::Column(cell.0, cell.1),
        _ => expr.operands_mut().iter_mut().for_each(|operand| unmask_where(operand, is_real)),
    }
}
