//! Has a write work out some values before it changes any row, for its RETURNING to report.
//!
//! ```text
//! DELETE FROM cards WHERE id IN (1, 3) RETURNING ⟨the labels of cards 1 and 3⟩
//! WITH w1 AS MATERIALIZED (VALUES (⟨those labels⟩))
//! DELETE FROM cards WHERE id IN (1, 3) AND ⟨w1 has been evaluated⟩ RETURNING (SELECT * FROM w1)
//! ```

use super::checks::first_value;
use crate::ir::{Arm, Body, Cte, Expr, Query, QueryId, ROOT, Statement};
use crate::label::Early;

/// Adds the CTEs. They have to be the first queries that are added, since they are known by number.
pub(super) fn declare(statement: &mut Statement, early: &[Early]) {
    for Early { value, .. } in early {
        let query = QueryId(statement.queries.len());
        let arms: Vec<Arm> =
            vec![Arm { operation: None, body: Body::Values(vec![vec![value.clone()]]) }];
        statement.queries.push(Query { arms, ..Query::default() });
        statement[ROOT].with.push(Cte { query, materialized: Some(true), traversals: Vec::new() });
    }
}

/// Has them evaluated before the write comes to its first row.
pub(super) fn evaluate_first(statement: &mut Statement, early: &[Early]) {
    let Some(root) = statement.sole_block(ROOT).filter(|_| !early.is_empty()) else { return };
    let terms: Expr = Expr::all(early.iter().map(|own| own.term.clone()).collect());
    let source = statement[root].write.as_ref().and_then(|write| write.insert()?.source);
    let Some(source) = source else { return statement[root].filter.push(terms) };
    match first_value(statement, root) {
        Some(value) => value.wrap(|value| value.only_if(terms)),
        None => statement[source]
            .limit
            .get_or_insert(Expr::number(-1))
            .wrap(|limit| limit.only_if(terms)),
    }
}
