//! The `safety` pass: marks each operation with what it could reveal by failing.
//!
//! ```text
//! SELECT name || '!' FROM users WHERE id = $1 AND 100 / age > 2
//!             total                  leakproof      fallible
//! ```
//!
//! An operation is fallible unless it is known to be safe for the types of its operands. Later
//! passes keep whatever is not leakproof away from values that the caller may not read.
//!
//! Finding which overload runs also finds the application's functions that hide behind an
//! operator, a cast or a domain. The statement is refused unless `lweb_trusted` lists them.

mod dynamic;
mod risks;
mod searches;
mod store;
mod typed;

use lweb_policy::Snapshot;

use crate::dialect::{Dialect, Typing};
use crate::error::Result;
use crate::ir::Statement;
pub(crate) use risks::{Risks, eager_constants};
pub(crate) use searches::has_stray_match;

pub(crate) fn judge(statement: Statement, snapshot: &Snapshot) -> Result<Statement> {
    match Dialect::of_schema(snapshot.schema()).evaluation.typing {
        Typing::Static(routines) => typed::judge(statement, snapshot, routines),
        Typing::Dynamic(functions) => Ok(dynamic::judge(statement, snapshot, functions)),
    }
}
