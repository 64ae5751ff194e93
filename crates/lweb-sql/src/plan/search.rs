//! Looks through a plan for the principals that it names.

use lweb_label::{Key, Principal};

use super::{Bound, ClauseBound, Hole, Plan, Side, Test};
use crate::atom::Atom;

/// Whether a name is one that is sought. It comes with its key, if the plan spells that out.
pub(crate) struct Search<'a>(pub &'a dyn Fn(&str, Option<&Key>) -> bool);

impl Search<'_> {
    pub fn kind(&self, kind: &str) -> bool {
        self.0(kind, None)
    }

    pub fn principal(&self, principal: &Principal) -> bool {
        self.0(principal.name(), principal.key())
    }

    pub fn bound(&self, bound: &Bound) -> bool {
        bound.readers.iter().any(|own| self.clause(own))
            || bound.otherwise.as_deref().is_some_and(|own| self.bound(own))
    }

    pub fn test(&self, test: &Test) -> bool {
        match test {
            Test::Implies(a, b) | Test::Flows(a, b) => self.side(a) || self.side(b),
            Test::All(tests) | Test::Any(tests) => tests.iter().any(|own| self.test(own)),
            Test::EveryRow(_, test) => self.test(test),
            Test::CouldWrite(bound) => self.clause(bound),
            Test::IsLoose(coarse) => coarse.clauses.iter().any(|own| self.clause(own)),
            Test::SomeRow(_) | Test::Absent(_) | Test::IsAlone => false,
        }
    }

    fn atom(&self, atom: &Atom) -> bool {
        atom.constant().is_some_and(|own| self.principal(own))
            || atom.kind().is_some_and(|kind| self.kind(kind))
    }

    fn clause(&self, bound: &ClauseBound) -> bool {
        bound.clause.atoms().iter().any(|atom| self.atom(atom))
            || bound.unpinned_kinds.iter().any(|kind| self.kind(kind))
    }

    fn side(&self, side: &Side) -> bool {
        match side {
            Side::Symbolic(formula) => formula.atoms().any(|atom| self.atom(atom)),
            Side::VisibleRows(bound) => self.clause(bound),
            Side::Clearance | Side::Readers(_) | Side::Writers(_) => false,
        }
    }
}

impl Plan {
    /// Each test that its verdict or its SQL depends on.
    pub(crate) fn tests(&self) -> impl Iterator<Item = &Test> {
        let in_holes = self.sql.holes.iter().filter_map(|hole| match hole {
            Hole::Filter(test)
            | Hole::Scan(test)
            | Hole::Key(_, test)
            | Hole::Optional(test, _) => Some(test),
            Hole::Checks(_, passed) => passed.as_ref(),
            Hole::Parents(parents) => Some(&parents.test),
            Hole::Recheck(_) | Hole::Lookups(_) | Hole::Joined(_) => None,
        });
        self.checks.all.iter().map(|check| &check.test).chain(in_holes)
    }
}
