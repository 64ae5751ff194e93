//! A plan: one statement's SQL, its checks and its labels, for any caller.
//!
//! This module is only data. The passes make it, and `request` uses it.

mod check;
mod describe;
mod finer;
mod label;
mod release;
mod search;
mod violation;

use std::sync::{Arc, OnceLock};

use lweb_label::{Clause, Formula};
use lweb_policy::TrustedRow;

use crate::atom::{Atom, ReportKind, Variable};
use crate::dialect::Dialect;
use crate::grants::Gains;
use crate::request::Forms;
use crate::template::Template;
pub(crate) use check::{Check, Hole, Parents, Side, Subject, Test};
pub(crate) use finer::{Coarse, Finer, Gathered};
pub(crate) use label::{Bound, ClauseBound, SymbolicLabel, ValueLabel};
pub use release::Release;
pub(crate) use search::Search;
pub use violation::{Origin, Violation};

/// How to run one statement for any caller.
#[derive(Debug)]
pub struct Plan {
    pub(crate) dialect: &'static Dialect,
    pub(crate) sql: Sql,
    pub(crate) checks: Checks,
    /// The values that only the database knows, which checks and labels are made of.
    pub(crate) variables: Vec<Variable>,
    pub(crate) raises: Raises,
    pub(crate) summary: Summary,
    pub(crate) gains: Gains,
    pub(crate) releases: Vec<Release>,
    /// Its SQL for the callers that it has met.
    pub(crate) forms: Forms,
}

/// The SQL to send, with holes for what depends on the caller.
#[derive(Debug, Default)]
pub(crate) struct Sql {
    pub statement: Template,
    /// The statement, if it is the same for every caller.
    pub fixed: Option<Arc<str>>,
    /// A query to run first, where the statement itself has no place for the gate.
    pub gate: Option<Template>,
    /// What goes in each hole.
    pub holes: Vec<Hole>,
    pub lookups: Vec<LookupSql>,
    /// Each query that the database is given as a string, in its quotes.
    pub rechecks: Vec<String>,
    /// For each check, the SQL that raises its denial.
    pub denials: Vec<String>,
    /// A query that reads back the pins and the finer bounds, in the places of the reports.
    pub probe: Option<Template>,
    /// For each `Hole::Optional`, its SQL for a caller who wants it, and for one who does not.
    pub optional: Vec<[Template; 2]>,
    /// The length of the statement, the gate and the lookups.
    pub bytes: usize,
}

/// The parts of a subquery that finds a row again, or follows a link.
#[derive(Debug)]
pub(crate) struct LookupSql {
    /// What follows FROM.
    pub source: Template,
    /// What follows WHERE.
    pub terms: Template,
    /// The start of a condition that finds the same rows for all of a scan at once, if there is
    /// one: `t1.board_id IN (SELECT t2.id FROM boards AS t2 WHERE …`.
    pub collected: Option<Template>,
}

impl LookupSql {
    /// The parts of ` FROM … WHERE …` for a join of some lookups, each after its keyword.
    pub fn joined<'a>(
        all: &'a [Self],
        ids: &'a [usize],
    ) -> impl Iterator<Item = (&'static str, &'a Template)> {
        let each = || ids.iter().map(|&id| &all[id]).enumerate();
        let sources = each().map(|(at, own)| (if at == 0 { " FROM " } else { ", " }, &own.source));
        sources
            .chain(each().map(|(at, own)| (if at == 0 { " WHERE " } else { " AND " }, &own.terms)))
    }
}

/// What must hold for the statement to be allowed.
#[derive(Debug, Default)]
pub(crate) struct Checks {
    pub all: Vec<Check>,
    /// Whether any of them is of the current label.
    pub needs_current: bool,
    /// Whether reading weakens the writers of the current label.
    pub is_strict: bool,
}

/// What running the statement raises the current label by.
#[derive(Debug, Default)]
pub(crate) struct Raises {
    /// What it raises by whatever its outcome.
    pub influence: ValueLabel,
    /// What each returned column raises by.
    pub outputs: Vec<ValueLabel>,
    /// For each report, its column in the result and what it holds.
    pub reports: Vec<(usize, ReportKind)>,
    /// The report that says whether a row is one that the statement asked for, if not all are.
    pub match_report: Option<usize>,
    /// Who may learn the key of the row that the statement inserts.
    pub rowid_readers: Option<Formula>,
    /// The clauses that a row could fail, each with the report of whether its own row is there.
    pub to_check: OnceLock<Vec<(Option<usize>, Clause<Atom>)>>,
}

/// What the statement does, for the executor, `lweb explain` and audit mode.
#[derive(Debug, Default)]
pub(crate) struct Summary {
    pub parameters: usize,
    pub names_tables: bool,
    pub writes: bool,
    pub returns_rows: bool,
    pub is_volatile: bool,
    pub takes_session_lock: bool,
    pub withholds: bool,
    pub written: Vec<Arc<Origin>>,
    pub filtered: Vec<Arc<Origin>>,
    pub needs_grants: bool,
    /// The `statement` entry by which it runs unchecked, if it does.
    pub vouched: Option<TrustedRow>,
}

impl Checks {
    pub fn new(all: Vec<Check>, is_strict: bool) -> Self {
        Self { needs_current: all.iter().any(|check| check.test.needs_current()), all, is_strict }
    }
}
