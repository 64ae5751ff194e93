//! The SQL analysis of lweb: a statement and the policies become a [`Plan`].
//!
//! This crate is a part of `lweb`, which is the one to depend on. Its API changes with it.
//!
//! | Pass | From | To |
//! |---|---|---|
//! | `parse` | text | syntax trees |
//! | `resolve` | a tree | a statement with every name resolved |
//! | `flow` | the statement | which cells reach which place |
//! | `pins` | the statement | the values to which predicates confine columns |
//! | `rules`, with `bound` | flows and pins | the checks, and the labels to raise by |
//! | `rewrite` | the checks | the statement with filters and checks in it |
//! | `print` | the statement | SQL, with holes for what depends on the caller |
//!
//! A plan is the same for every caller. [`Plan::admit`] fills its holes for one.

mod bound;
mod builtins;
mod error;
mod flow;
mod ir;
mod limits;
mod parse;
mod pins;
mod plan;
mod print;
mod resolve;
mod rewrite;
mod rules;
mod syntax;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use lweb_policy::Snapshot;
use lweb_policy::schema::Dialect;

pub use error::Unsupported;
pub use parse::{ddl, shape};
pub use plan::{
    Binding, Caller, Evidence, Monitor, Origin, Param, Plan, QuickCheck, Report, ReportKind,
    Reports, Request, Violation,
};
pub use print::{quote_name, quote_text};

use error::{Result, refuse};
use parse::{Source, Tokens, is_word};
use resolve::utility::{self, Kind};

/// What, beside its text, decides a statement's plan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Options {
    /// Whether reading weakens the writers half of the current label.
    pub strict: bool,
    /// Whether a bound value may carry a label.
    pub labeled_binds: bool,
    /// Whether cells are handed over with their labels, and not read.
    pub labeled_cells: bool,
    /// Whether trusted code has waived an update's predicate and relabel checks.
    pub waived: bool,
}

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
        let plan =
            |statement: &Tokens| Ok(plan(statement, &source, snapshot, options)?.finished(&mark));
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
) -> Result<Plan> {
    let dialect = snapshot.schema().dialect;
    match utility::classify(tokens, source, snapshot)? {
        Kind::Rows => {}
        Kind::Harmless(sql) => return Ok(Plan::constant(dialect, sql, Vec::new())),
        Kind::Notify(sql) => {
            return Ok(Plan::constant(dialect, sql, vec![rules::bare_notification()]));
        }
    }
    let tree = parse::statement(tokens, dialect)?;
    let mut statement = resolve::statement(&tree, source, &tokens.lifted, snapshot)?;
    let risks = flow::Risks::new(&statement, snapshot.schema());
    let flows = flow::trace(&statement, snapshot, &risks, options);
    let pins = pins::find(&statement, snapshot.schema());
    let (mut plan, edits) = rules::apply(&mut statement, snapshot, &flows, &pins, options)?;
    let gate = rewrite::apply(&mut statement, snapshot.schema(), &risks, &pins, edits);
    plan.gate = gate.map(|gate| print::template(&statement, snapshot.schema(), &gate));
    plan.sql = print::statement(&statement, snapshot.schema())?;
    let tables = statement.relation_ids().filter_map(|id| statement.table_of(id));
    plan.withholds =
        tables.flat_map(|id| &snapshot.schema().table(id).columns).any(|own| own.is_withheld);
    (plan.parameters, plan.volatile) = (tokens.parameters, flows.volatile);
    Ok(plan)
}
