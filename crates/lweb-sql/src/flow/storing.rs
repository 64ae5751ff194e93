//! What the database evaluates as it stores a row: generated columns, index entries, partition keys.
//!
//! ```text
//! total int GENERATED ALWAYS AS (quantity * price) STORED
//! UPDATE orders SET quantity = 1000000000      -- overflows or not, as the secret price decides
//! ```

use lweb_policy::Snapshot;
use lweb_policy::schema::{ColumnId, Computation, ComputationKind, Schema, TableId};

use super::sources::{Source, Sources, Tracer};
use crate::dialect::{Dialect, quote_name, quote_table};
use crate::error::Result;
use crate::ir::{Expr, Op, Safety, Statement, Write};
use crate::{parse, resolve, safety};

/// The secrets on which storing a write's rows could fail.
pub(super) fn failure_sources(
    write: &Write,
    statement: &Statement,
    snapshot: &Snapshot,
    tracer: &mut Tracer<'_>,
) -> Sources {
    let is_secret = |source: &Source| match *source {
        Source::AnyRow(relation, column) | Source::NewRow(relation, column) => {
            let policy = statement.table_of(relation).and_then(|table| snapshot.policy(table));
            policy.is_none_or(|policy| policy.is_secret(column))
        }
        _ => true,
    };
    let mut all = Sources::new();
    for computation in &snapshot.schema().table(write.table).computations {
        let mut inputs = inputs(write, computation, tracer);
        inputs.extend(defaults(write, computation, statement));
        if meets_anew(write, computation, snapshot.schema()) {
            inputs.extend(
                computation.inputs.iter().map(|&input| Source::AnyRow(write.target, input)),
            );
        }
        inputs.retain(is_secret);
        if computation.kind == ComputationKind::IndexEntry {
            // That a bound value is too long is like its failing to encode.
            inputs.retain(|source| !matches!(source, Source::Param(_)));
        }
        if !inputs.is_empty() && can_fail(computation, write.table, snapshot) {
            all.extend(inputs);
        }
    }
    all
}

/// The sources of a computation's inputs, in the rows for which it is evaluated anew.
fn inputs(write: &Write, computation: &Computation, tracer: &mut Tracer<'_>) -> Sources {
    let mut sources = Sources::new();
    for &input in &computation.inputs {
        sources.extend(tracer.inserted(write, input));
    }
    // With none of its inputs changed, it gives what it gave when the row was last stored.
    let assigned = write.assigned_columns().filter(|column| computation.inputs.contains(column));
    let assigned = assigned.count();
    if assigned == 0 {
        return sources;
    }
    for &input in &computation.inputs {
        let old = Source::AnyRow(write.target, input);
        let Some(assignment) = write.assignment_to(input) else {
            sources.insert(old);
            continue;
        };
        let value = tracer.of(&assignment.value);
        let mut value = tracer.widen(&value);
        // If the only input that is assigned keeps its value, as in `coalesce($1, email)`, the entry
        // is the one that fitted before.
        if computation.kind == ComputationKind::IndexEntry
            && assigned == 1
            && only_keeps(&assignment.value, &Expr::Column(write.target, input.0))
        {
            value.remove(&old);
        }
        sources.extend(value);
    }
    sources
}

/// The inputs that defaults fill, where the statement gives another with which to probe them.
fn defaults(write: &Write, computation: &Computation, statement: &Statement) -> Sources {
    let (defaulted, others): (Vec<ColumnId>, Vec<ColumnId>) =
        computation.inputs.iter().partition(|&&input| statement.is_defaulted(write, input));
    // A generated token has one length, so its index entry tells nothing.
    if others.is_empty() || computation.kind == ComputationKind::IndexEntry {
        return Sources::new();
    }
    defaulted.into_iter().map(|input| Source::NewRow(write.target, input)).collect()
}

/// Whether a write may move a row to a partition that has a computation which its old one lacks.
fn meets_anew(write: &Write, computation: &Computation, schema: &Schema) -> bool {
    let name = |table: TableId, column: ColumnId| &schema.table(table).column(column).name;
    let is_assigned = |table: TableId, &column: &ColumnId| {
        write.assigned_columns().any(|own| name(write.table, own) == name(table, column))
    };
    let moves = |table: TableId| {
        schema.table(table).partition_key.iter().any(|column| is_assigned(table, column))
    };
    let has_it = |table: TableId| {
        schema.table(table).computations.iter().any(|other| {
            let theirs = other.inputs.iter().map(|&input| name(table, input));
            let is_alike = match (&computation.kind, &other.kind) {
                (ComputationKind::Generated(_, ours), ComputationKind::Generated(_, theirs)) => {
                    ours == theirs
                }
                (ComputationKind::Opaque, _) => false,
                (ours, theirs) => ours == theirs,
            };
            is_alike && theirs.eq(computation.inputs.iter().map(|&input| name(write.table, input)))
        })
    };
    schema.holders(write.table).any(moves) && !schema.descendants(write.table).all(has_it)
}

/// Whether `value` is either `cell` unchanged or something that `cell` has no part in choosing.
fn only_keeps(value: &Expr, cell: &Expr) -> bool {
    let value = value.bare();
    let is_free =
        |expr: &Expr| !expr.nodes().any(|node| node == cell || matches!(node, Expr::Subquery(..)));
    let count = value.operands().len();
    let keeps = |(index, operand): (usize, &Expr)| match value.op() {
        Some(Op::Case(case)) if !case.is_result(index, count) => is_free(operand),
        _ => only_keeps(operand, cell),
    };
    value == cell
        || is_free(value)
        || (value.is_choice() && value.operands().iter().enumerate().all(keeps))
}

/// Whether a computation can fail. Its expression is judged as a statement's would be.
pub(crate) fn can_fail(computation: &Computation, table: TableId, snapshot: &Snapshot) -> bool {
    let table = snapshot.schema().table(table);
    let name = |column: ColumnId| quote_name(&table.column(column).name);
    let sql = match &computation.kind {
        ComputationKind::IndexEntry | ComputationKind::Opaque => return true,
        ComputationKind::Expression(sql) => format!("SELECT {sql}\nFROM {}", quote_table(table)),
        ComputationKind::Generated(column, sql) => {
            format!("UPDATE {} SET {} = ({sql}\n)", quote_table(table), name(*column))
        }
    };
    !judged(&sql, snapshot).is_ok_and(|statement| is_total(&statement, snapshot.schema()))
}

fn judged(sql: &str, snapshot: &Snapshot) -> Result<Statement> {
    let source = parse::Source::new(sql, snapshot.schema().dialect)?;
    let [tokens] = &parse::split(&source)?[..] else {
        return crate::error::refuse("it is not one expression");
    };
    let tree = parse::statement(tokens, source.dialect)?;
    safety::judge(resolve::statement(&tree, &source, &tokens.lifted, snapshot)?, snapshot)
}

fn is_total(statement: &Statement, schema: &Schema) -> bool {
    let fail_when_stored = Dialect::of_schema(schema).functions.fail_when_stored;
    let can_fail = |node: &Expr| {
        matches!(node, Expr::Apply(apply) if apply.safety == Safety::Fallible)
            || node.as_call().is_some_and(|call| fail_when_stored.contains(&&*call.name))
    };
    let mut assignments = statement.writes().flat_map(|(_, write)| write.assignments());
    !statement.exprs().into_iter().flat_map(Expr::nodes).any(can_fail)
        && assignments.all(|assignment| assignment.conversion != Safety::Fallible)
}
