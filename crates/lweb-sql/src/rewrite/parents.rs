//! Joins the parents of a row, where its filter and its report would each look them up.
//!
//! ```text
//! SELECT title, (SELECT team_id FROM boards b WHERE b.id = board_id) FROM cards
//! WHERE EXISTS (SELECT 1 FROM boards b WHERE b.id = board_id AND b.team_id IN ($1, $2))
//!
//! SELECT title, b.team_id FROM cards, boards b WHERE b.id = board_id AND b.team_id IN ($1, $2)
//! ```
//!
//! A row has one parent at most, so the two give the same rows. The planner would have made the
//! same join of the EXISTS. Every other use of the filter, such as a guard, keeps its subquery.

use lweb_policy::schema::Schema;

use crate::atom::Step;
use crate::dialect::Dialect;
use crate::ir::{BlockId, Expr, ROOT, Statement, WriteKind};
use crate::label::{Additions, Rows};
use crate::plan::{Hole, Parents, Test};

/// It does so in a statement on one table, once all else is in place.
pub(crate) fn join(statement: &mut Statement, schema: &Schema, additions: &mut Additions) {
    let Some((id, keyword)) = place(statement, schema) else { return };
    let block = &mut statement[id];
    let filter = block.filter.iter_mut().find_map(|term| match hole(term, additions)? {
        (number, Hole::Filter(test) | Hole::Scan(test)) => Some((term, number, test.clone())),
        _ => None,
    });
    let Some((term, filter, test)) = filter else { return };
    let mut lookups: Vec<usize> = Vec::new();
    for output in &mut block.outputs {
        if let Some((number, steps)) = key(&output.value, &test, additions)
            && steps.iter().all(|step| is_joinable(step, additions))
        {
            lookups.extend(steps.iter().map(|step| step.lookup));
            output.value = additions.hole(Hole::Joined(number));
        }
    }
    if !lookups.is_empty() {
        *term = additions.hole(Hole::Joined(filter));
        block.parents = Some(additions.hole(Hole::Parents(Parents { keyword, test, lookups })));
    }
}

/// The block that can take more tables, and what stands before the first of them.
fn place(statement: &Statement, schema: &Schema) -> Option<(BlockId, &'static str)> {
    let id: BlockId = statement.sole_block(ROOT)?;
    let &[relation] = &statement.scanned(id)[..] else { return None };
    // FOR UPDATE would lock the parents too.
    let is_plain = Dialect::of_schema(schema).evaluation.joins_subqueries
        && statement[ROOT].locks.is_empty()
        && statement.table_of(relation).is_some()
        && statement[relation].wrap.is_empty()
        && statement.blocks.len() == 1;
    let keyword = match statement[id].write.as_ref().map(|write| &write.kind) {
        None => ", ",
        Some(WriteKind::Update(_)) => " FROM ",
        Some(WriteKind::Delete) => " USING ",
        Some(WriteKind::Insert(_)) => return None,
    };
    is_plain.then_some((id, keyword))
}

fn hole<'a>(expr: &Expr, additions: &'a Additions) -> Option<(usize, &'a Hole)> {
    let Expr::Hole(number) = *expr else { return None };
    Some((number, additions.holes.get(number)?))
}

/// The hole and the path of a report, if it is the key at the end of a path from a visible row.
fn key<'a>(value: &Expr, filter: &Test, additions: &'a Additions) -> Option<(usize, &'a [Step])> {
    match hole(value, additions)? {
        (number, Hole::Key(variable, passed)) if passed == filter => {
            Some((number, &additions.variables[variable.0].route.steps))
        }
        _ => None,
    }
}

/// Whether a step is sure to find no second row, which would repeat a row of the result.
fn is_joinable(step: &Step, additions: &Additions) -> bool {
    let lookup = &additions.lookups[step.lookup];
    step.is_single
        && lookup.step.as_ref().is_some_and(|own| !own.joined.is_empty())
        && matches!(lookup.rows, Rows::Table(_, None))
}
