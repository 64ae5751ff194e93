//! The SQL analysis of lweb: a statement and the policies become a [`Plan`].
//!
//! This crate is a part of `lweb`, which is the one to depend on. Its API changes with it.
//!
//! A *label* says who may read a value and who may write it, as in `admin | user(id)`. Each
//! alternative there is an *atom*, and a column that one names is a *dependency*. The caller's
//! *clearance* is all of its principals: it may read a value if they satisfy the value's readers.
//! Its *current label* records what it has read. Each read *raises* that, which leaves fewer places
//! where it may write. A statement's *influence* is all that decides which rows it returns or
//! changes, and whether it fails. `docs/architecture.md` defines the other words.
//!
//! Each pass takes what the earlier ones returned, and returns a value of its own:
//!
//! | Pass | Returns |
//! |---|---|
//! | `parse` | A syntax tree |
//! | `resolve` | A statement in the form that `ir` defines, with every name resolved |
//! | `safety` | The statement, with each operation marked by whether it can fail |
//! | `nulls` | The statement, with each use of an `else null` column that is masked marked |
//! | `flow` | Which cells reach which place |
//! | `pins` | The values to which predicates confine columns |
//! | `rules`, with `label` | The checks, the labels to raise by, and what those need of the SQL |
//! | `rewrite` | The statement with filters, masks and checks in it |
//! | `assemble`, with `print` | The `plan`: SQL with holes for what depends on the caller |
//!
//! A plan is the same for every caller. `request` is the only part that runs for each one:
//! [`Plan::admit`] fills the holes. `dialect` holds all of the analysis that differs between
//! databases, and `atom`
//! all that depends on the kind of a policy's atom. `planner` runs the passes, unless `vouched`
//! finds a `statement` entry. `grants` finds the principals that the database gives. `batch` lets
//! one plan serve a long list of any length.

mod assemble;
mod atom;
pub mod batch;
mod dialect;
mod error;
mod flow;
mod grants;
mod ir;
mod label;
mod limits;
mod nulls;
mod options;
mod parse;
mod pins;
mod plan;
mod planner;
mod print;
mod request;
mod resolve;
mod rewrite;
mod rules;
mod safety;
mod template;
#[cfg(test)]
mod tests;
mod vouched;

use lweb_policy::schema::Dialect;

pub use atom::{Report, ReportKind, Reports};
pub use dialect::{Binding, Param, quote_name, quote_text};
pub use error::Unsupported;
pub use grants::{ActsFor, Candidate, Gained, GrantQuery, Granted};
pub use options::Options;
pub use parse::{ddl, shape};
pub use plan::{Origin, Plan, Release, Violation};
pub use planner::{Planner, analyse};
pub use request::{Caller, Evidence, Monitor, QuickCheck, Request};
pub use vouched::EntryText;

use error::refuse;
use parse::Source;
use resolve::utility;

/// The SQL to send for a statement that is meant to start a transaction.
pub fn begin(sql: &str, dialect: Dialect) -> Result<String, Unsupported> {
    let source = Source::new(sql, dialect)?;
    let begin = match &parse::split(&source)?[..] {
        [statement] => utility::begin(&statement.tokens),
        _ => None,
    };
    begin.map_or_else(
        || refuse("a transaction starts with BEGIN and its modes, and nothing else"),
        Ok,
    )
}
