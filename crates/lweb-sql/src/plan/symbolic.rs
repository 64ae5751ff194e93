//! Labels whose principals are SQL terms, and the tests made of them.

use std::sync::Arc;

use lweb_label::{Clause, Cnf, Formula, Principal};
use lweb_policy::schema::Class;
use smol_str::SmolStr;

use super::{Origin, Violation};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TermId(pub usize);

/// A value that only the database knows: a row's dependency, or what a column is pinned to.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Term {
    pub class: Class,
    pub exact: bool,
    /// One, unless it is pinned to a list. A condition holds of a term if it holds of them all.
    pub operands: Vec<Operand>,
    /// A NULL pin matches no row, and so names no label. Any other NULL names nobody.
    pub pinned: bool,
    /// Whether it is the argument of `when`, or a row's presence.
    pub flag: bool,
    pub nullable: bool,
    /// The SQL and type of the column, if it is a plain one that may have an index.
    pub column: Option<(String, String)>,
    /// The position of its first operand among the reports, if it is reported.
    pub report: Option<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Operand {
    pub sql: String,
    pub array: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Atom {
    Known(Principal),
    Keyed(SmolStr, TermId),
    When(TermId),
    /// Could be anybody, so it neither satisfies a clause nor is satisfied. Each is distinct.
    Unknown(usize),
}

pub(crate) type Symbolic = Cnf<Atom>;

#[derive(Clone, Debug)]
pub(crate) struct SymbolicLabel {
    pub origin: Arc<Origin>,
    pub readers: Symbolic,
    pub writers: Symbolic,
}

/// An upper bound on a label, over all the rows that could take part.
#[derive(Clone, Debug)]
pub(crate) struct Bound {
    pub origin: Arc<Origin>,
    pub readers: Vec<Limit>,
    /// `None` where writers are not tracked.
    pub writers: Option<Symbolic>,
    /// The lookup that finds the one row whose columns the terms are.
    pub lookup: Option<usize>,
    /// Whether there is such a row, or such a side of an outer join.
    pub present: Option<TermId>,
    /// Whether a dependency had to drop out.
    pub unpinned: bool,
}

/// The bound on one clause of readers.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Limit {
    pub clause: Clause<Atom>,
    /// Whether rows that the caller may not read are kept out, so that it cannot deny.
    pub filtered: bool,
    /// The kinds of the dependencies that dropped out, through which a row may still be visible.
    pub open: Vec<SmolStr>,
}

/// The join of some bounds and some bound values' labels.
#[derive(Clone, Debug, Default)]
pub(crate) struct OutputLabel {
    pub bounds: Vec<Bound>,
    pub params: Vec<usize>,
}

#[derive(Debug)]
pub(crate) struct Check {
    pub test: Test,
    pub violation: Violation,
    /// Whether a hole holds it. If not, the caller alone has to settle it.
    pub in_sql: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Test {
    Implies(Side, Side),
    All(Vec<Test>),
    Any(Vec<Test>),
    /// Holds of each row that a lookup finds.
    EveryRow(usize, Box<Test>),
    SomeRow(usize),
    Absent(TermId),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Side {
    Symbolic(Symbolic),
    Clearance,
    Readers(Subject),
    Writers(Subject),
    /// The caller's principals that could satisfy a clause.
    Held(Box<Limit>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Subject {
    Current,
    Param(usize),
}

#[derive(Debug, PartialEq)]
pub(crate) enum Hole {
    /// A condition, such as whether a row is visible.
    Filter(Test),
    /// True, unless one of these checks fails the statement.
    Checks(Vec<usize>),
    /// The FROM and WHERE of a lookup.
    Lookup(usize),
}

impl Test {
    pub const TRUE: Self = Self::All(Vec::new());

    /// Drops the clauses that the premise implies in every row.
    pub fn implies(premise: Side, conclusion: Side) -> Self {
        let Side::Symbolic(all) = &conclusion else { return Self::Implies(premise, conclusion) };
        let is_open = |clause: &&Clause<Atom>| match &premise {
            Side::Symbolic(known) => !known.implies_clause(clause),
            _ => true,
        };
        let open: Symbolic = all.clauses().iter().filter(is_open).cloned().collect();
        if open.is_anyone() { Self::TRUE } else { Self::Implies(premise, Side::Symbolic(open)) }
    }

    pub fn cleared(readers: Symbolic) -> Self {
        Self::implies(Side::Clearance, Side::Symbolic(readers))
    }

    pub fn all(tests: impl IntoIterator<Item = Self>) -> Self {
        let mut tests: Vec<Self> = tests.into_iter().filter(|test| *test != Self::TRUE).collect();
        if tests.len() == 1 { tests.remove(0) } else { Self::All(tests) }
    }

    pub fn any(tests: Vec<Self>) -> Self {
        if tests.contains(&Self::TRUE) { Self::TRUE } else { Self::Any(tests) }
    }

    /// This, of the rows that `bound` is about.
    pub fn over(self, bound: &Bound) -> Self {
        match (bound.lookup, bound.present) {
            _ if self == Self::TRUE => self,
            (Some(lookup), _) => Self::EveryRow(lookup, Box::new(self)),
            (None, Some(present)) => Self::Any(vec![Self::Absent(present), self]),
            (None, None) => self,
        }
    }

    /// Whether it asks what the request has read, or may write.
    pub fn needs_current(&self) -> bool {
        let is_current = |side: &Side| {
            matches!(side, Side::Readers(Subject::Current) | Side::Writers(Subject::Current))
        };
        match self {
            Self::Implies(premise, conclusion) => is_current(premise) || is_current(conclusion),
            Self::All(tests) | Self::Any(tests) => tests.iter().any(Self::needs_current),
            Self::EveryRow(_, test) => test.needs_current(),
            Self::SomeRow(_) | Self::Absent(_) => false,
        }
    }

    /// Whether it can take the database to settle it.
    pub fn reads_rows(&self) -> bool {
        let has_terms = |side: &Side| match side {
            Side::Symbolic(formula) => formula.atoms().any(|atom| atom.term().is_some()),
            _ => false,
        };
        match self {
            Self::Implies(premise, conclusion) => has_terms(premise) || has_terms(conclusion),
            Self::All(tests) | Self::Any(tests) => tests.iter().any(Self::reads_rows),
            Self::EveryRow(..) | Self::SomeRow(_) | Self::Absent(_) => true,
        }
    }
}

impl Atom {
    pub fn term(&self) -> Option<TermId> {
        match self {
            Self::Keyed(_, term) | Self::When(term) => Some(*term),
            Self::Known(_) | Self::Unknown(_) => None,
        }
    }

    /// Whether `held` requires one of the principals of a clause that no row decides.
    pub fn has_held(clause: &Clause<Self>, held: &Formula) -> bool {
        clause
            .atoms()
            .iter()
            .any(|atom| matches!(atom, Self::Known(own) if held.cnf().requires(own)))
    }

    /// The principals of a clause that no row decides.
    pub fn constants(clause: &Clause<Self>) -> Clause<Principal> {
        let known = |atom: &Self| {
            if let Self::Known(principal) = atom { Some(principal.clone()) } else { None }
        };
        clause.atoms().iter().filter_map(known).collect()
    }
}

impl Limit {
    pub fn exact(clause: Clause<Atom>) -> Self {
        Self { clause, filtered: false, open: Vec::new() }
    }

    pub fn formula(&self) -> Symbolic {
        Symbolic::from_iter([self.clause.clone()])
    }
}
