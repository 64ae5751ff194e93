//! Keeps a guard waiting for every table of its join, on SQLite.
//!
//! ```text
//! WHERE ⟨guarded term⟩ AND notes.org = 1
//! WHERE (⟨guarded term⟩) COLLATE BINARY AND (notes.org = 1) COLLATE BINARY
//! ```
//!
//! SQLite ends a join once it finds one of its tables empty. A term that ran ahead of that table's
//! loop would therefore fail if the table had hidden rows, and not if it had none. Two rewritings
//! let it run ahead: one puts the 1 for `notes.org` in the guard, and one joins the table of an
//! EXISTS. Neither looks under a COLLATE, but the choice of indexes does.

use crate::ir::{BlockId, Expr, From, JoinKind, Op, RelId, Statement};
use crate::safety::Risks;

/// Whether the statement scans several relations, and a row can make it fail on the way.
pub(in crate::rewrite) fn are_needed(statement: &Statement, risks: &Risks) -> bool {
    let scanned: Vec<RelId> =
        statement.block_ids().flat_map(|block| statement.scanned(block)).collect();
    let scan_fails = |&relation: &RelId| risks.scan_can_fail(statement, relation, true);
    let mut terms = statement.block_ids().flat_map(|block| statement[block].predicates());
    scanned.len() > 1
        && (scanned.iter().any(scan_fails)
            || terms.any(|term| risks.depends_on_rows(statement, term, true)))
}

/// Takes out each term of an ON that a row can make fail, if it means the same in WHERE. There its
/// guard can wait for the tables that are joined later too.
pub(super) fn take_from_joins(statement: &mut Statement, risks: &Risks, id: BlockId) -> Vec<Expr> {
    let mut from = statement[id].from.take();
    let mut pending: Vec<&mut From> = from.iter_mut().collect();
    let mut taken: Vec<Expr> = Vec::new();
    while let Some(from) = pending.pop() {
        let From::Join(join) = from else { continue };
        match join.kind {
            JoinKind::Comma | JoinKind::Cross | JoinKind::Inner => {
                let can_fail = |term: &mut Expr| risks.depends_on_rows(statement, term, true);
                taken.extend(join.on.extract_if(.., can_fail));
                pending.extend([&mut join.left, &mut join.right]);
            }
            JoinKind::Left => pending.push(&mut join.left),
            JoinKind::Right => pending.push(&mut join.right),
            JoinKind::Full => {}
        }
    }
    statement[id].from = from;
    taken
}

/// Veils the terms of every block, since SQLite merges a subquery's terms with those outside it.
pub(in crate::rewrite) fn apply(statement: &mut Statement) {
    for term in statement.blocks.iter_mut().flat_map(|block| block.predicates_mut()) {
        // A hole may be filled with a bare comparison, whose last operand would take the COLLATE.
        let collate = Op::Collate(vec!["BINARY".to_owned()]);
        term.wrap(|term| Expr::new(collate, [Expr::new(Op::Parens, [term])]));
    }
}
