//! SQLite's MATCH is safe only where its table's index is sure to answer it. Anywhere else it may be
//! evaluated on a row, and always fails there.
//!
//! ```text
//! docs JOIN words ON … WHERE words MATCH $1          searches
//! docs LEFT JOIN words ON … WHERE words MATCH $1     fails on the first row of docs
//! ```

use crate::ir::{Expr, From, JoinKind, Op, RelId, Safety, Statement};

/// Marks each MATCH that an index is known to answer.
pub(super) fn mark(statement: &mut Statement) {
    for id in statement.block_ids() {
        let mut searchable = statement.scanned(id);
        searchable.retain(|&relation| !statement[relation].nullable);
        let block = &mut statement[id];
        let mut joins = block.from.iter().flat_map(From::joins);
        if joins.any(|join| matches!(join.kind, JoinKind::Right | JoinKind::Full)) {
            continue;
        }
        mark_terms(&mut block.filter, &searchable);
        block.from.iter_mut().for_each(mark_joins);
    }
}

fn mark_joins(from: &mut From) {
    let inner = from.preserved();
    let From::Join(join) = from else { return };
    let searchable = if join.kind == JoinKind::Left { join.right.preserved() } else { inner };
    mark_terms(&mut join.on, &searchable);
    mark_joins(&mut join.left);
    mark_joins(&mut join.right);
}

fn mark_terms(terms: &mut [Expr], searchable: &[RelId]) {
    for term in terms.iter_mut().filter(|term| term.op() == Some(&Op::Match)) {
        let index = term.operands().first().and_then(Expr::as_column);
        // A malformed search fails the scan of its table, and not the MATCH itself.
        if index.is_some_and(|(relation, _)| searchable.contains(&relation)) {
            term.set_safety(Safety::Leakproof);
        }
    }
}

/// Whether `term` has a MATCH that may be evaluated on a row. A guard would make sure of that, so
/// the tables beside it are filtered behind fences instead.
pub(crate) fn has_stray_match(term: &Expr) -> bool {
    term.nodes().any(|node| {
        matches!(node, Expr::Apply(apply) if apply.op == Op::Match && apply.safety != Safety::Leakproof)
    })
}
