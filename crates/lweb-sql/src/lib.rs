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
//! all that depends on the kind of a policy's atom.

mod assemble;
mod atom;
mod dialect;
mod error;
mod flow;
mod ir;
mod label;
mod limits;
mod nulls;
mod options;
mod parse;
mod pins;
mod plan;
mod print;
mod request;
mod resolve;
mod rewrite;
mod rules;
mod safety;
mod template;
#[cfg(test)]
mod tests;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use lweb_policy::Snapshot;
use lweb_policy::schema::Dialect;

pub use atom::{Report, ReportKind, Reports};
pub use dialect::{Binding, Param, quote_name, quote_text};
pub use error::Unsupported;
pub use options::Options;
pub use parse::{ddl, shape};
pub use plan::{Origin, Plan, Violation};
pub use request::{Caller, Evidence, Monitor, QuickCheck, Request};

use error::{Result, refuse};
use parse::{Source, Tokens, is_word};
use resolve::utility::{self, Kind};

/// Plans each statement in `sql`, or refuses them all.
pub fn analyse(sql: &str, snapshot: &Snapshot, options: Options) -> Result<Vec<Plan>, Unsupported> {
    stacker::maybe_grow(limits::STACK_BYTES, limits::STACK_BYTES, || {
        let source = Source::new(sql, snapshot.schema().dialect)?;
        let statements = parse::split(&source)?;
        // sqlx keeps one prepared statement for each text, with the types that were first bound to
        // it. Two statements that print alike must not share one, so each is marked with its
        // original.
        let original = BuildHasherDefault::<DefaultHasher>::new().hash_one(sql);
        let mark = format!(" /* lweb {original:016x} */");
        let plan = |statement: &Tokens| plan(statement, &source, snapshot, options, &mark);
        without_transaction(&statements).iter().map(plan).collect()
    })
}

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

/// Several statements run in one transaction anyway, so a bare `BEGIN; …; COMMIT` adds nothing.
fn without_transaction(statements: &[Tokens]) -> &[Tokens] {
    let is = |statement: &Tokens, verb: &str| match &statement.tokens[..] {
        [word] => is_word(word, verb),
        [word, noun] => is_word(word, verb) && is_word(noun, "TRANSACTION"),
        _ => false,
    };
    match statements {
        [first, inner @ .., last] if is(first, "BEGIN") && is(last, "COMMIT") => inner,
        _ => statements,
    }
}

fn plan(
    tokens: &Tokens,
    source: &Source<'_>,
    snapshot: &Snapshot,
    options: Options,
    mark: &str,
) -> Result<Plan> {
    let schema = snapshot.schema();
    match utility::classify(tokens, source, snapshot)? {
        Kind::Rows => {}
        Kind::Harmless(sql) => return Ok(assemble::constant(schema, sql + mark, Vec::new())),
        Kind::Notify(sql) => {
            return Ok(assemble::constant(schema, sql + mark, vec![rules::bare_notification()]));
        }
    }
    let tree = parse::statement(tokens, source.dialect)?;
    let statement = resolve::statement(&tree, source, &tokens.lifted, snapshot)?;
    let statement = safety::judge(statement, snapshot)?;
    let statement = nulls::mark(statement, snapshot, options);
    let flows = flow::trace(&statement, snapshot, options);
    let pins = pins::find(&statement, schema);
    let (ruling, additions) = rules::apply(&statement, snapshot, &flows, &pins, options)?;
    let original = assemble::Original {
        mark,
        parameters: tokens.parameters,
        returns_rows: statement.returns_rows(),
        effects: &flows.effects,
        is_strict: options.strict,
    };
    let rewritten = rewrite::apply(statement, schema, &pins, &ruling, &additions)?;
    assemble::plan(&rewritten, schema, ruling, additions, &original)
}
