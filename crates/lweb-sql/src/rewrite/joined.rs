//! A planner may turn the subquery in a filter into a join, and run that late. An expression that is
//! computed as the table is scanned, such as a sort key, would then see hidden rows.
//!
//! ```text
//! SELECT … FROM cards WHERE ⟨visible⟩ ORDER BY title::int
//! SELECT … FROM cards WHERE ⟨visible⟩ AND (⟨visible⟩) IS TRUE ORDER BY title::int
//! ```
//!
//! No planner joins the second form, so it runs in the scan. The first still finds the rows.

use std::collections::BTreeMap;

use crate::ir::{Expr, IsTest, Op, ROOT, RelId, Safety, Statement};
use crate::label::Additions;
use crate::safety::Risks;

/// The terms that each relation's rows must meet.
pub(super) fn filters(
    statement: &Statement,
    risks: &Risks,
    additions: &Additions,
) -> BTreeMap<RelId, Vec<Expr>> {
    let mut filters = additions.filters.clone();
    if !additions.linked.is_empty() && may_fail_early(statement, risks) {
        for (relation, is_visible) in &additions.linked {
            let in_scan = Expr::new(Op::Parens, [is_visible.clone()]).is(IsTest::True);
            filters.entry(*relation).or_default().push(in_scan);
        }
    }
    filters
}

/// Whether something that is not leakproof could be evaluated before every join is done.
fn may_fail_early(statement: &Statement, risks: &Risks) -> bool {
    let mut late: Vec<&Expr> = statement.evaluated_last();
    if let Some(block) = statement.sole_block(ROOT).map(|block| &statement[block]) {
        // Each of these terms gets a guard.
        late.extend(block.predicates());
    }
    let is_early = |expr: &&Expr| !late.iter().any(|own| std::ptr::eq(*own, *expr));
    statement.queries.iter().any(|query| query.safety != Safety::Leakproof)
        || statement
            .exprs()
            .into_iter()
            .filter(is_early)
            .any(|expr| risks.depends_on_rows(statement, expr, false))
}
