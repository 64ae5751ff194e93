//! Whether a plan names some kind of principal. One that names no granted kind needs no grants.

use lweb_label::Principal;

use super::Slot;
use crate::atom::Atom;
use crate::plan::{Bound, ClauseBound, Hole, Plan, Side, Test};

/// Whether the verdict on a plan, its SQL or its raise can depend on holding one of these kinds.
pub(crate) fn names_any(plan: &Plan, kinds: &[&str]) -> bool {
    let kinds = Kinds(kinds);
    let outputs = plan.raises.outputs.iter().flat_map(|label| &label.bounds);
    let mut rowid_readers = plan.raises.rowid_readers.iter().flat_map(|own| own.cnf().atoms());
    let holders = plan.gains.givings.iter().map(|giving| &giving.holders);
    !kinds.0.is_empty()
        && (plan.checks.all.iter().any(|check| kinds.test(&check.test))
            || plan.sql.holes.iter().any(|hole| kinds.hole(hole))
            || plan.raises.influence.bounds.iter().chain(outputs).any(|bound| kinds.bound(bound))
            || rowid_readers.any(|principal| kinds.principal(principal))
            || holders.flat_map(|own| own.atoms()).any(|slot| kinds.slot(slot)))
}

struct Kinds<'a>(&'a [&'a str]);

impl Kinds<'_> {
    fn has(&self, kind: &str) -> bool {
        self.0.contains(&kind)
    }

    fn principal(&self, principal: &Principal) -> bool {
        self.has(principal.name())
    }

    fn slot(&self, slot: &Slot) -> bool {
        match slot {
            Slot::Known(principal) => self.principal(principal),
            Slot::Keyed(kind, _) => self.has(kind),
            Slot::When(_) | Slot::Nobody => false,
        }
    }

    fn atom(&self, atom: &Atom) -> bool {
        atom.constant().is_some_and(|own| self.principal(own))
            || atom.kind().is_some_and(|kind| self.has(kind))
    }

    fn clause(&self, bound: &ClauseBound) -> bool {
        bound.clause.atoms().iter().any(|atom| self.atom(atom))
            || bound.unpinned_kinds.iter().any(|kind| self.has(kind))
    }

    fn bound(&self, bound: &Bound) -> bool {
        bound.readers.iter().any(|own| self.clause(own))
            || bound.otherwise.as_deref().is_some_and(|own| self.bound(own))
    }

    fn side(&self, side: &Side) -> bool {
        match side {
            Side::Symbolic(formula) => formula.atoms().any(|atom| self.atom(atom)),
            Side::VisibleRows(bound) => self.clause(bound),
            Side::Clearance | Side::Readers(_) | Side::Writers(_) => false,
        }
    }

    fn test(&self, test: &Test) -> bool {
        match test {
            Test::Implies(a, b) | Test::Flows(a, b) => self.side(a) || self.side(b),
            Test::All(tests) | Test::Any(tests) => tests.iter().any(|own| self.test(own)),
            Test::EveryRow(_, test) => self.test(test),
            Test::CouldWrite(bound) => self.clause(bound),
            Test::IsLoose(coarse) => coarse.clauses.iter().any(|own| self.clause(own)),
            Test::SomeRow(_) | Test::Absent(_) => false,
        }
    }

    fn hole(&self, hole: &Hole) -> bool {
        match hole {
            Hole::Filter(test)
            | Hole::Scan(test)
            | Hole::Key(_, test)
            | Hole::Optional(test, _) => self.test(test),
            Hole::Checks(..) | Hole::Recheck(_) | Hole::Lookups(_) => false,
        }
    }
}
