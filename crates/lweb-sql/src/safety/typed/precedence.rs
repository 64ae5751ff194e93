//! Whether the database groups operators as the parser did.
//!
//! The printer adds no parentheses, so the database's grouping is the one that counts. Where the
//! two may differ, the operands that the tree shows say nothing of the types that really meet.

use crate::ir::{Expr, KeywordCall, Op, Operator};

/// Whether each operand that has no parentheses binds more tightly than `op` does.
pub(super) fn is_grouped_alike(op: &Op, operands: &[Expr]) -> bool {
    let Some(own) = rank(op) else { return true };
    // The items of a list have the list's parentheses.
    let exposed = if matches!(op, Op::InList { .. }) { 1 } else { operands.len() };
    operands.iter().take(exposed).enumerate().all(|(index, operand)| {
        // Equal ranks group to the left, and prefix operators nest.
        let may_be_equal = index == 0;
        let theirs = operand.op().and_then(rank);
        theirs.is_none_or(|theirs| theirs > own || (may_be_equal && theirs == own))
    })
}

pub(super) fn has_rank(op: &Op) -> bool {
    rank(op).is_some()
}

/// How tightly an operation binds, from the table in PostgreSQL's manual. `None` is for one that
/// has brackets or keywords round all its operands.
fn rank(op: &Op) -> Option<u8> {
    Some(match op {
        Op::Not | Op::Exists { negated: true } => 1,
        Op::Is { .. } | Op::DistinctFrom { .. } => 2,
        Op::Between { .. } | Op::InList { .. } | Op::InQuery { .. } | Op::Like(_) => 4,
        Op::Prefix(Operator::Plus | Operator::Minus) => 11,
        Op::Prefix(_) => 5,
        Op::Binary(operator) | Op::Quantified(operator, _) => match operator {
            _ if operator.is_comparison() => 3,
            Operator::Plus | Operator::Minus => 6,
            Operator::Multiply | Operator::Divide | Operator::Modulo => 7,
            Operator::Power => 8,
            _ => 5,
        },
        Op::KeywordCall(KeywordCall::AtTimeZone) => 9,
        Op::Collate(_) => 10,
        _ => return None,
    })
}
