//! Checks: what must hold of the caller and the rows, and what is wrong if it does not.
//!
//! A [`Check`] is a [`Test`], and the violation to report if it fails. A test is the same for every
//! caller. `request` turns it into a `Condition`: what remains for the database to decide for one.

use std::sync::Arc;

use lweb_label::Clause;

use super::{Bound, ClauseBound, Coarse, Violation};
use crate::atom::{Atom, Symbolic, VariableId};

#[derive(Debug)]
pub(crate) struct Check {
    pub test: Test,
    pub violation: Violation,
    /// Whether a hole holds it. If not, the caller alone has to settle it.
    pub in_sql: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Test {
    /// Whoever satisfies the first formula satisfies the second.
    Implies(Side, Side),
    /// The same of readers, where a holder acts for what the caller is granted.
    Flows(Side, Side),
    All(Vec<Test>),
    Any(Vec<Test>),
    /// The test holds of each row that a lookup finds.
    EveryRow(usize, Box<Test>),
    /// This lookup finds a row.
    SomeRow(usize),
    /// The row that this variable is the presence of is missing.
    Absent(VariableId),
    /// The request has the authority of these writers in some row that could exist.
    CouldWrite(Box<ClauseBound>),
    /// A row that the caller can read may have a lower label than this one.
    IsLoose(Arc<Coarse>),
    /// The statement has a transaction to itself.
    IsAlone,
}

/// A formula of readers or writers, which may depend on the caller.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Side {
    Symbolic(Symbolic),
    Clearance,
    Readers(Subject),
    Writers(Subject),
    /// The readers of every row that the caller could read under this clause.
    VisibleRows(Box<ClauseBound>),
}

/// Whose label: the request's, or that of a labeled value which is bound to a placeholder.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Subject {
    Current,
    /// The request's, without the reads that this one of the plan's releases covers.
    Released(usize),
    Param(usize),
}

/// A part of the SQL that depends on the caller.
#[derive(Debug, PartialEq)]
pub(crate) enum Hole {
    /// A condition, such as whether a row is visible.
    Filter(Test),
    /// Whether a row is visible, in a scan that nothing else narrows. It has to find its rows by
    /// following each link backwards.
    Scan(Test),
    /// True, unless one of these checks fails the statement. The test is one that the row at hand
    /// has passed already.
    Checks(Vec<usize>, Option<Test>),
    /// The key at the end of a path, in a row that has passed this filter.
    Key(VariableId, Test),
    /// The string that holds this one of the plan's rechecks.
    Recheck(usize),
    /// The FROM and WHERE that join these lookups.
    Lookups(Vec<usize>),
    /// One of the plan's optional parts, in the form that this test of the caller chooses.
    Optional(Test, usize),
    /// More tables for FROM. A plan has one such hole at most.
    Parents(Parents),
    /// This filter or key, with those tables in place of its own subqueries.
    Joined(usize),
}

/// The parents that a statement joins: those without which no row is visible to the caller.
#[derive(Debug, PartialEq)]
pub(crate) struct Parents {
    /// What stands before the first.
    pub keyword: &'static str,
    /// Whether a row is visible.
    pub test: Test,
    /// The lookups that may be joined.
    pub lookups: Vec<usize>,
}

impl Test {
    pub const TRUE: Self = Self::All(Vec::new());
    pub const FALSE: Self = Self::Any(Vec::new());

    /// Drops the clauses that the premise implies in every row.
    pub fn implies(premise: Side, conclusion: Side) -> Self {
        let Side::Symbolic(all) = &conclusion else { return Self::Implies(premise, conclusion) };
        let is_unproved = |clause: &&Clause<Atom>| match &premise {
            Side::Symbolic(known) => !known.implies_clause(clause),
            _ => true,
        };
        let unproved: Symbolic = all.clauses().iter().filter(is_unproved).cloned().collect();
        if unproved.is_anyone() {
            Self::TRUE
        } else {
            Self::Implies(premise, Side::Symbolic(unproved))
        }
    }

    /// That data with the readers of `source` may be shown to the readers of `target`.
    pub fn flows(target: Symbolic, source: Side) -> Self {
        match Self::implies(Side::Symbolic(target), source) {
            Self::Implies(target, source) => Self::Flows(target, source),
            settled => settled,
        }
    }

    /// That the caller is one of these readers.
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

    /// That a lookup finds nothing.
    pub fn no_row(lookup: usize) -> Self {
        Self::EveryRow(lookup, Box::new(Self::FALSE))
    }

    /// This, of each row of some lookups, each of which is within the one before.
    pub fn in_each(self, lookups: &[usize]) -> Self {
        let within = |test: Self, &lookup: &usize| Self::EveryRow(lookup, Box::new(test));
        if self == Self::TRUE { self } else { lookups.iter().rfold(self, within) }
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
            matches!(
                side,
                Side::Readers(Subject::Current | Subject::Released(_))
                    | Side::Writers(Subject::Current)
            )
        };
        match self {
            Self::Implies(premise, conclusion) | Self::Flows(premise, conclusion) => {
                is_current(premise) || is_current(conclusion)
            }
            Self::All(tests) | Self::Any(tests) => tests.iter().any(Self::needs_current),
            Self::EveryRow(_, test) => test.needs_current(),
            Self::CouldWrite(_) => true,
            Self::SomeRow(_) | Self::Absent(_) | Self::IsLoose(_) | Self::IsAlone => false,
        }
    }

    /// Whether it asks by which grants the caller has its principals.
    pub fn follows_grants(&self) -> bool {
        match self {
            Self::Flows(..) => true,
            Self::All(tests) | Self::Any(tests) => tests.iter().any(Self::follows_grants),
            Self::EveryRow(_, test) => test.follows_grants(),
            Self::Implies(..)
            | Self::SomeRow(_)
            | Self::Absent(_)
            | Self::CouldWrite(_)
            | Self::IsLoose(_)
            | Self::IsAlone => false,
        }
    }

    /// Whether it can take the database to settle it.
    pub fn reads_rows(&self) -> bool {
        let has_variables = |side: &Side| match side {
            Side::Symbolic(formula) => formula.atoms().any(|atom| atom.variable().is_some()),
            _ => false,
        };
        match self {
            Self::Implies(premise, conclusion) | Self::Flows(premise, conclusion) => {
                has_variables(premise) || has_variables(conclusion)
            }
            Self::All(tests) | Self::Any(tests) => tests.iter().any(Self::reads_rows),
            Self::EveryRow(..) | Self::SomeRow(_) | Self::Absent(_) => true,
            Self::CouldWrite(_) | Self::IsLoose(_) | Self::IsAlone => false,
        }
    }
}
