//! Places the gate, so that it is evaluated whatever the rows hold.
//!
//! Evaluated only once a row had matched, it would tell by failing that one had.

use lweb_policy::schema::Dialect;

use crate::ir::{Body, Expr, Literal, ROOT, Statement, form};

/// Returns the gate as a query of its own, if the statement has no such place.
pub(super) fn place(statement: &mut Statement, dialect: Dialect, gate: Expr) -> Option<Expr> {
    if dialect == Dialect::Postgres {
        // A term that names no row becomes a one-time filter above the block's scans. Every block
        // has it, so that no other one-time filter can read a table first.
        let gate = form!("(SELECT ", gate, ")");
        let scans = statement
            .blocks
            .iter_mut()
            .filter(|block| block.write.as_ref().is_none_or(|write| write.insert().is_none()));
        scans.for_each(|block| block.filter.insert(0, gate.clone()));
        return None;
    }
    // SQLite evaluates a subquery in WHERE when the first row gets there, but LIMIT before any
    // does.
    let takes_limit = statement.writes().next().is_none()
        && statement[ROOT].arms.last().is_some_and(|arm| matches!(arm.body, Body::Block(_)));
    if !takes_limit {
        return Some(form!("SELECT ", gate));
    }
    let limit = statement[ROOT]
        .limit
        .take()
        .unwrap_or_else(|| Expr::Literal(Literal::Number("-1".to_owned())));
    statement[ROOT].limit = Some(form!("CASE WHEN ", gate, " THEN ", limit, " END"));
    None
}
