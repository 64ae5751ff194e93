//! A plan: one statement's SQL, its checks and its labels, for any caller.

mod decide;
mod describe;
mod quick_check;
mod raise;
mod render;
mod symbolic;
mod violation;

use std::sync::Arc;

use lweb_label::{Formula, Label};
use lweb_policy::schema::Dialect;
use smallvec::SmallVec;

use crate::print::{Piece, Template};
use decide::{Condition, Decider};
pub use quick_check::QuickCheck;
pub use raise::{Evidence, Monitor, Report, ReportKind, Reports};
pub(crate) use render::Binder;
pub use render::{Binding, Param};
pub(crate) use symbolic::{
    Atom, Bound, Check, Hole, Limit, Operand, OutputLabel, Side, Subject, Symbolic, SymbolicLabel,
    Term, TermId, Test,
};
pub use violation::{Origin, Violation};

/// How to run one statement for any caller.
#[derive(Debug, Default)]
pub struct Plan {
    pub(crate) dialect: Dialect,
    /// The schema of the function that raises a denial.
    pub(crate) home: String,
    pub(crate) sql: Template,
    /// That SQL, if it is the same for every caller.
    pub(crate) fixed: Option<Arc<str>>,
    /// For each check, the SQL that raises its denial.
    pub(crate) denials: Vec<String>,
    pub(crate) needs_current: bool,
    /// A query to run first, where the statement itself has no place for the gate.
    pub(crate) gate: Option<Template>,
    pub(crate) holes: Vec<Hole>,
    pub(crate) checks: Vec<Check>,
    pub(crate) terms: Vec<Term>,
    /// For each row that is looked up by key: `FROM … WHERE …`.
    pub(crate) lookups: Vec<Template>,
    /// What the statement raises by whatever its outcome.
    pub(crate) influence: OutputLabel,
    /// What each returned column raises by.
    pub(crate) outputs: Vec<OutputLabel>,
    /// The column that holds each, and what it holds.
    pub(crate) reports: Vec<(usize, ReportKind)>,
    /// A query that reads back the pinned values, in the places of `reports`.
    pub(crate) probe: Option<Arc<str>>,
    /// The report that says whether a row is one that the statement asked for, if not all are.
    pub(crate) matched: Option<usize>,
    pub(crate) parameters: usize,
    pub(crate) writes: bool,
    pub(crate) returns_rows: bool,
    pub(crate) strict: bool,
    pub(crate) volatile: bool,
    pub(crate) withholds: bool,
    pub(crate) written: Vec<Arc<Origin>>,
    pub(crate) filtered: Vec<Arc<Origin>>,
    /// Who may learn the key of the row that the statement inserts.
    pub(crate) rowid_readers: Option<Formula>,
}

/// The request that runs a statement.
#[derive(Clone, Copy)]
pub struct Caller<'a> {
    /// The readers half of its clearance: all of its principals.
    pub clearance: &'a Formula,
    /// Its current label, which may be left out unless the plan [needs it](Plan::needs_current).
    pub current: Option<&'a Label>,
    /// The label of each bound value that has one, by placeholder number.
    pub binds: &'a [(usize, Label)],
}

/// What to send to the database.
#[derive(Debug)]
pub struct Request {
    /// A query to run first, with the same values. It fails if the statement is denied.
    pub gate: Option<Arc<str>>,
    /// The statement.
    pub sql: Arc<str>,
    /// Values to bind after the caller's own.
    pub params: SmallVec<[Param; 2]>,
}

impl Plan {
    pub(crate) fn constant(dialect: Dialect, sql: String, checks: Vec<Check>) -> Self {
        Self { dialect, sql: Template(vec![Piece::Text(sql)]), checks, ..Self::default() }
    }

    /// Adds a comment to its SQL, and works out once what every run of it needs.
    pub(crate) fn finished(mut self, comment: &str) -> Self {
        self.sql.push(comment);
        self.probe = self.probe.map(|probe| format!("{probe}{comment}").into());
        if let ([Piece::Text(sql)], None) = (&self.sql.0[..], &self.gate) {
            self.fixed = Some(sql.as_str().into());
        }
        let deny = |check| crate::syntax::of(self.dialect).deny(&self.home, check);
        self.denials = (0..self.checks.len()).map(deny).collect();
        self.needs_current = self.checks.iter().any(|check| check.test.needs_current());
        self
    }

    /// Whether any of its checks is of the current label.
    pub fn needs_current(&self) -> bool {
        self.needs_current
    }

    /// Settles every check that the caller alone decides, and puts the rest in the SQL.
    pub fn admit(&self, caller: Caller<'_>, binding: Binding) -> Result<Request, &Violation> {
        let decider = Decider { plan: self, caller };
        let mut conditions = SmallVec::<[Condition; 4]>::new();
        for check in &self.checks {
            let condition = decider.test(&check.test);
            if condition.is_false() || (!check.in_sql && !condition.is_true()) {
                return Err(&check.violation);
            }
            conditions.push(condition);
        }
        Ok(render::request(&decider, &conditions, binding))
    }

    /// The SQL as it would be for a caller, with no check settled against it. For tools.
    pub fn preview(&self, caller: Caller<'_>, binding: Binding) -> Request {
        let decider = Decider { plan: self, caller };
        let conditions: Vec<Condition> =
            self.checks.iter().map(|check| decider.test(&check.test)).collect();
        render::request(&decider, &conditions, binding)
    }

    /// The violation behind a denial that the database raised.
    pub fn violation(&self, check: usize) -> Option<&Violation> {
        self.checks.get(check).map(|check| &check.violation)
    }

    /// The length of all its SQL, which views can make far more than the statement's.
    pub fn sql_bytes(&self) -> usize {
        let pieces = [&self.sql].into_iter().chain(&self.gate).chain(&self.lookups);
        let length = |piece: &Piece| if let Piece::Text(text) = piece { text.len() } else { 1 };
        pieces.flat_map(|template| &template.0).map(length).sum()
    }

    /// The highest placeholder number in the statement as it was written.
    pub fn parameters(&self) -> usize {
        self.parameters
    }

    /// How many columns the statement asked for. Any others are lweb's.
    pub fn columns(&self) -> usize {
        self.outputs.len()
    }

    /// The column of each report, and what that holds.
    pub fn reports(&self) -> &[(usize, ReportKind)] {
        &self.reports
    }

    /// Whether it can change rows.
    pub fn writes(&self) -> bool {
        self.writes
    }

    /// Whether a row was fetched only for its reports, and is no part of the result.
    #[inline]
    pub fn is_mismatch(&self, reports: &[Report]) -> bool {
        self.matched.is_some_and(|flag| reports.get(flag) != Some(&Report::Flag(true)))
    }

    /// Whether it asked for rows. If not, any that come back are lweb's own.
    pub fn returns_rows(&self) -> bool {
        self.returns_rows
    }

    /// Whether the caller may see SQLite's `last_insert_rowid` once the statement has added a row.
    pub fn reveals_rowid(&self, clearance: &Formula) -> bool {
        self.rowid_readers.as_ref().is_some_and(|readers| clearance.implies(readers))
    }
}
