//! Puts each check at its site. A check is true, or else fails the statement.
//!
//! ```text
//! UPDATE users SET email = $1
//! UPDATE users SET email = CASE WHEN ⟨checks⟩ THEN $1 END
//! ```

use lweb_policy::schema::Schema;

use crate::dialect::{Dialect, GateSite};
use crate::flow::Effects;
use crate::ir::{BlockId, Body, Expr, Query, ROOT, Statement, Write, WriteKind};
use crate::rules::Site;

/// The gate also evaluates `constants`. Returns the gate if the statement has no place for it.
pub(super) fn apply(
    statement: &mut Statement,
    schema: &Schema,
    placed: &[(Site, Expr)],
    constants: Vec<Expr>,
) -> Option<Expr> {
    let dialect = Dialect::of_schema(schema);
    let mut gate = Vec::new();
    for (site, check) in placed.iter().cloned() {
        match site {
            Site::Gate => gate.push(check),
            Site::Set(block, index) => with_assignment(statement, schema, (block, index), check),
            Site::Where(block) => {
                let terms = Expr::all(statement[block].filter.clone());
                if !gives_the_same_twice(statement) {
                    statement[block].filter.retain(Expr::is_repeatable);
                }
                statement[block].filter.push(check.only_if(terms));
            }
            Site::Returning(query) => {
                // A whole-row reference would show one more column, so the first carries the check.
                let sealed = statement.sole_block(query).filter(|_| statement[query].sealed);
                match sealed.and_then(|block| statement[block].outputs.first_mut()) {
                    Some(output) => output.value.wrap(|value| value.only_if(check)),
                    None => drop(statement.push_column(query, &check)),
                }
            }
            Site::Conflict(block) => in_upsert(statement, block, check, Expr::only_if),
            Site::Upsert(block) => {
                in_upsert(statement, block, check, |filter, check| check.only_if(filter))
            }
            Site::Proposed(block) => statement[block].filter.push(check),
            Site::FirstValue(block) => {
                if let Some(value) = first_value(statement, block) {
                    value.wrap(|value| value.only_if(check));
                }
            }
        }
    }
    gate.extend(constants.into_iter().map(|value| dialect.keys.evaluated(value)));
    if gate.is_empty() { None } else { place_gate(statement, dialect, Expr::all(gate)) }
}

/// Whether a subquery may stay beside its copy, where an index can still use it.
fn gives_the_same_twice(statement: &Statement) -> bool {
    let picks_rows =
        |query: &Query| query.limit.is_some() || query.offset.is_some() || !query.locks.is_empty();
    !Effects::of(statement).is_volatile && !statement.queries.iter().any(picks_rows)
}

/// The gate is evaluated whatever the rows hold. Evaluated only once a row had matched, it would
/// tell by failing that one had.
fn place_gate(statement: &mut Statement, dialect: &Dialect, gate: Expr) -> Option<Expr> {
    match dialect.evaluation.gate {
        GateSite::Where => {
            // Every block that scans has it, so that no other one-time filter can read a table first.
            let gate = gate.selected();
            for block in &mut statement.blocks {
                if block.write.as_ref().is_none_or(|write| write.insert().is_none()) {
                    block.filter.insert(0, gate.clone());
                }
            }
            None
        }
        GateSite::Limit => {
            let takes_limit = statement.writes().next().is_none()
                && statement[ROOT]
                    .arms
                    .last()
                    .is_some_and(|arm| matches!(arm.body, Body::Block(_)));
            if !takes_limit {
                return Some(gate);
            }
            statement[ROOT].limit.get_or_insert(Expr::number(-1)).wrap(|limit| limit.only_if(gate));
            None
        }
    }
}

fn with_assignment(
    statement: &mut Statement,
    schema: &Schema,
    (block, index): (BlockId, usize),
    check: Expr,
) {
    let Some(write) = &mut statement[block].write else { return };
    let table = schema.table(write.table);
    let assignment = &mut write.assignments_mut()[index];
    let column = table.column(assignment.columns[0]);
    let keys = Dialect::of_schema(schema).keys;
    assignment.value.wrap(|value| keys.typed(value, column).only_if(check));
}

/// `combine` is given the upsert's WHERE and the check, and says which is evaluated first.
fn in_upsert(
    statement: &mut Statement,
    block: BlockId,
    check: Expr,
    combine: fn(Expr, Expr) -> Expr,
) {
    if let Some(Write { kind: WriteKind::Insert(insert), .. }) = &mut statement[block].write
        && let Some(upsert) = insert.conflict.as_mut().and_then(|conflict| conflict.update.as_mut())
    {
        upsert.filter = Some(match upsert.filter.take() {
            Some(filter) => combine(filter, check),
            None => check,
        });
    }
}

pub(super) fn first_value(statement: &mut Statement, block: BlockId) -> Option<&mut Expr> {
    let source = statement[block].write.as_ref()?.insert()?.source?;
    match &mut statement[source].arms.first_mut()?.body {
        Body::Values(rows) => rows.first_mut()?.first_mut(),
        Body::Block(_) | Body::Nested(_) => None,
    }
}
