//! Joins the parents of a row, in place of the subqueries of its filter and its report.
//!
//! ```text
//! SELECT title, (SELECT team_id FROM boards b WHERE b.id = board_id) FROM cards
//! WHERE EXISTS (SELECT 1 FROM boards b WHERE b.id = board_id AND b.team_id IN ($1, $2))
//!
//! SELECT title, b.team_id FROM cards, boards b WHERE b.id = board_id AND b.team_id IN ($1, $2)
//! ```
//!
//! A row has one parent at most, so the two give the same rows. The planner would join the EXISTS
//! too, but it would look the parent up twice, and past one link it would sort out repeats.
//! Every other use of the filter, such as a guard, keeps its subquery.

use lweb_policy::schema::Schema;

use crate::dialect::Dialect;
use crate::ir::{BlockId, Expr, ROOT, Statement, WriteKind};
use crate::label::{Additions, Lookup, Rows};
use crate::plan::{Hole, Parents, Test};

/// The planner tries every order of the tables in one FROM, so any more keep their subqueries.
const MAX_PARENTS: usize = 7;

/// It does so in a statement on one table, once all else is in place.
pub(crate) fn join(statement: &mut Statement, schema: &Schema, additions: &mut Additions) {
    let Some((id, keyword)) = place(statement, schema) else { return };
    let is_visible = additions.linked.first().and_then(|(_, own)| filter(own, additions));
    let Some(test) = is_visible.map(|(_, test)| test.clone()) else { return };
    let block = &mut statement[id];
    let found = block.filter.iter_mut().find_map(|term| {
        let (number, _) = filter(term, additions).filter(|(_, own)| **own == test)?;
        Some((term, number))
    });
    let Some((term, number)) = found else { return };
    *term = additions.hole(Hole::Joined(number));
    for output in &mut block.outputs {
        if let Expr::Hole(number) = output.value
            && matches!(&additions.holes[number], Hole::Key(_, passed) if *passed == test)
        {
            output.value = additions.hole(Hole::Joined(number));
        }
    }
    let lookups = (0..additions.lookups.len()).filter(|&own| is_joinable(&additions.lookups[own]));
    let parents = Parents { keyword, test, lookups: lookups.take(MAX_PARENTS).collect() };
    block.parents = Some(additions.hole(Hole::Parents(parents)));
}

/// The block that can take more tables, and what stands before the first of them.
fn place(statement: &Statement, schema: &Schema) -> Option<(BlockId, &'static str)> {
    let id: BlockId = statement[statement.sole_scan()?].block;
    // FOR UPDATE would lock the parents too.
    let is_plain =
        Dialect::of_schema(schema).evaluation.joins_subqueries && statement[ROOT].locks.is_empty();
    let keyword = match statement[id].write.as_ref().map(|write| &write.kind) {
        None => ", ",
        Some(WriteKind::Update(_)) => " FROM ",
        Some(WriteKind::Delete) => " USING ",
        Some(WriteKind::Insert(_)) => return None,
    };
    is_plain.then_some((id, keyword))
}

/// The number and the test of a term, if it is the hole for a filter.
fn filter<'a>(term: &Expr, additions: &'a Additions) -> Option<(usize, &'a Test)> {
    let Expr::Hole(number) = *term else { return None };
    match &additions.holes[number] {
        Hole::Filter(test) | Hole::Scan(test) => Some((number, test)),
        _ => None,
    }
}

/// Whether a lookup is sure to find no second row, which would repeat a row of the result.
fn is_joinable(lookup: &Lookup) -> bool {
    let step = lookup.step.as_ref().filter(|own| !own.joined.is_empty());
    step.and_then(|own| own.start.link.as_ref()).is_some_and(|link| !link.is_reverse)
        && matches!(lookup.rows, Rows::Table(_, None))
}
