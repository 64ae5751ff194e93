//! Settles a test as far as one caller's principals allow. What is left is for the database.
//!
//! One formula implies another if each clause of the second contains a clause of the first.
//! With variables in the clauses, that unfolds into ANDs and ORs of comparisons:
//!
//! ```text
//! user:1 & org:7   implies   admin | user(id)     when   id = 1
//! ```

use std::borrow::Cow;
use std::sync::LazyLock;

use lweb_label::{Clause, Cnf, Formula, Label, Principal};

use super::held;
use crate::atom::{Atom, Condition, Step, Symbolic, Variables};
use crate::grants::ActsFor;
use crate::plan::{Check, Plan, Side, Subject, Test, Violation};

/// Past this many clauses in the current label, a target is compared with what they share.
const MAX_COMPARED: usize = 16;
/// The most formulas of holders that a target is compared with, where the source is in a row.
const MAX_GROUPS: usize = 16;
/// What stands in for a current label that was not given: one that flows nowhere.
static UNKNOWN: LazyLock<Label> =
    LazyLock::new(|| Label::new(Formula::nobody(), Formula::anyone()));

/// Who runs a statement, and what it has read so far.
#[derive(Clone, Copy)]
pub struct Caller<'a> {
    /// All of its principals. It may read a value if they satisfy the value's readers.
    pub clearance: &'a Formula,
    /// Its current label, which may be left out unless the plan [needs it](Plan::needs_current).
    pub current: Option<&'a Label>,
    /// The label of each bound value that has one, by placeholder number.
    pub binds: &'a [(usize, Label)],
    /// Its grants, if it has any.
    pub acts_for: Option<&'a ActsFor>,
    /// For each of the plan's [releases](Plan::releases), the readers of all else that it has read.
    pub released: &'a [Formula],
    /// The checks that are not made, because the pool only reports them.
    pub excused: &'a [Violation],
    /// Whether the statement has a transaction to itself. It only makes for quicker SQL.
    pub is_alone: bool,
}

impl<'a> Caller<'a> {
    /// A caller of whom only the principals are known.
    pub fn new(clearance: &'a Formula) -> Self {
        Self {
            clearance,
            current: None,
            binds: &[],
            acts_for: None,
            released: &[],
            excused: &[],
            is_alone: false,
        }
    }
}

pub(super) struct Decider<'p, 'c> {
    pub plan: &'p Plan,
    pub variables: Variables<'p>,
    caller: Caller<'c>,
}

/// One side of an implication, for this caller.
enum Half<'a> {
    Constant(Cow<'a, Formula>),
    Symbolic(&'a Symbolic),
}

impl<'p, 'c> Decider<'p, 'c> {
    pub fn new(plan: &'p Plan, caller: Caller<'c>) -> Self {
        Self {
            plan,
            variables: Variables { all: &plan.variables, syntax: plan.dialect.keys },
            caller,
        }
    }

    pub fn settle_check(&self, check: &Check) -> Condition {
        match self.caller.excused.contains(&check.violation) {
            true => Condition::TRUE,
            false => self.settle(&check.test),
        }
    }

    pub fn settle(&self, test: &Test) -> Condition {
        match test {
            Test::Flows(target, source) => self.flows(&self.side(target), &self.side(source)),
            Test::Implies(premise, conclusion) => {
                self.implies(&self.side(premise), &self.side(conclusion))
            }
            Test::All(tests) => Condition::all(tests.iter().map(|test| self.settle(test))),
            Test::Any(tests) => Condition::any(tests.iter().map(|test| self.settle(test))),
            Test::EveryRow(lookup, test) => Step::of(*lookup).every(self.settle(test)),
            Test::SomeRow(lookup) => Step::of(*lookup).some(Condition::TRUE),
            Test::IsLoose(coarse) => Condition::of(held::is_loose(coarse, self.caller.clearance)),
            Test::IsAlone => Condition::of(self.caller.is_alone),
            Test::Absent(variable) => Condition::is_not_true(*variable),
            Test::CouldWrite(writers) => {
                Condition::of(held::clauses(writers, self.current().writers()).next().is_some())
            }
        }
    }

    fn current(&self) -> &Label {
        self.caller.current.unwrap_or_else(|| &UNKNOWN)
    }

    fn side<'a>(&'a self, side: &'a Side) -> Half<'a> {
        let label = |subject: &Subject| match subject {
            Subject::Current | Subject::Released(_) => Some(self.current()),
            Subject::Param(number) => {
                self.caller.binds.iter().find(|(own, _)| own == number).map(|(_, label)| label)
            }
        };
        // A value with no label adds nothing to the current one.
        Half::Constant(match side {
            Side::Symbolic(formula) => return Half::Symbolic(formula),
            Side::Clearance => Cow::Borrowed(self.caller.clearance),
            Side::Readers(Subject::Released(release))
                if let Some(readers) = self.caller.released.get(*release) =>
            {
                Cow::Borrowed(readers)
            }
            Side::Readers(subject) => label(subject)
                .map_or_else(|| Cow::Owned(Formula::anyone()), |own| Cow::Borrowed(own.readers())),
            Side::Writers(subject) => label(subject)
                .map_or_else(|| Cow::Owned(Formula::nobody()), |own| Cow::Borrowed(own.writers())),
            Side::VisibleRows(bound) => {
                Cow::Owned(Formula::from_cnf(held::clauses(bound, self.caller.clearance).collect()))
            }
        })
    }

    /// When each reader of `target` is a reader of `source`, or holds one by the caller's grants.
    fn flows(&self, target: &Half<'_>, source: &Half<'_>) -> Condition {
        fn kind(atom: &Atom) -> Option<&str> {
            atom.constant().map(Principal::name).or(atom.kind().map(|own| own.as_str()))
        }
        let could_hold = |grants: &&ActsFor| match target {
            Half::Symbolic(readers) => grants.may_be_holders(readers.atoms().filter_map(kind)),
            Half::Constant(_) => false,
        };
        let Some(grants) = self.caller.acts_for.filter(could_hold) else {
            return self.implies(target, source);
        };
        let source = match source {
            Half::Constant(readers) => {
                return self.implies(target, &Half::Constant(Cow::Owned(grants.widen(readers))));
            }
            Half::Symbolic(readers) => readers,
        };
        Condition::all(source.clauses().iter().map(|clause| {
            let plainly =
                self.implies(target, &Half::Symbolic(&Symbolic::from_iter([clause.clone()])));
            let is_granted = clause.atoms().iter().filter_map(kind).any(|own| grants.gives(own));
            let groups = grants.groups().iter().take_while(|_| is_granted && !plainly.is_true());
            let within = groups.map(|group| {
                (group, self.implies(target, &Half::Constant(Cow::Borrowed(&group.holders))))
            });
            let ways = within.filter(|(_, within)| !within.is_false()).take(MAX_GROUPS).map(
                |(group, within)| {
                    let held = group.holders.and(grants.held_by(group));
                    Condition::all([within, self.satisfies(&held, clause)])
                },
            );
            Condition::any([plainly.clone()].into_iter().chain(ways))
        }))
    }

    fn implies(&self, premise: &Half<'_>, conclusion: &Half<'_>) -> Condition {
        match (premise, conclusion) {
            (Half::Constant(a), Half::Constant(b)) => Condition::of(a.implies(b)),
            (Half::Constant(a), Half::Symbolic(b)) => {
                Condition::all(b.clauses().iter().map(|clause| self.satisfies(a, clause)))
            }
            (Half::Symbolic(a), Half::Constant(b)) => self.confines(a, b.cnf()),
            (Half::Symbolic(a), Half::Symbolic(b)) => {
                Condition::all(b.clauses().iter().map(|clause| {
                    let admits_anyone =
                        clause.atoms().iter().map(|atom| self.variables.names_anyone(atom));
                    let within = |own: &Clause<Atom>| {
                        Condition::all(
                            own.atoms().iter().map(|atom| self.variables.is_in(atom, clause)),
                        )
                    };
                    Condition::any(admits_anyone.chain(a.clauses().iter().map(within)))
                }))
            }
        }
    }

    /// When whoever satisfies `premise` satisfies `clause`.
    fn satisfies(&self, premise: &Formula, clause: &Clause<Atom>) -> Condition {
        // Only strict mode leaves alternatives in a premise. A clearance has none to search for.
        let has_alternatives =
            self.plan.checks.is_strict && !std::ptr::eq(premise, self.caller.clearance);
        if Atom::has_held(clause, premise)
            || (has_alternatives && premise.cnf().implies_clause(&Atom::constants(clause)))
        {
            return Condition::TRUE;
        }
        let alone = clause.atoms().iter().map(|atom| self.variables.is_held(atom, premise));
        let clauses = premise.cnf().clauses().iter().take_while(|_| has_alternatives);
        let within = |own: &Clause<Principal>| {
            let is_in = |principal: &Principal| {
                self.variables.is_in(&Atom::Known(principal.clone()), clause)
            };
            Condition::all(own.atoms().iter().map(is_in))
        };
        Condition::any(alone.chain(clauses.filter(|own| own.atoms().len() > 1).map(within)))
    }

    /// When whoever satisfies `premise` satisfies the known `conclusion`.
    fn confines(&self, premise: &Symbolic, conclusion: &Cnf<Principal>) -> Condition {
        if conclusion.is_anyone() {
            return Condition::TRUE;
        }
        let is_constant =
            |clause: &&Clause<Atom>| clause.atoms().iter().all(|atom| atom.constant().is_some());
        let (constant, varying): (Vec<_>, Vec<_>) = premise.clauses().iter().partition(is_constant);
        let constant: Vec<Clause<Principal>> = constant.into_iter().map(Atom::constants).collect();
        let is_unmet =
            |clause: &&Clause<Principal>| !constant.iter().any(|own| own.implies(clause));
        let mut unmet: Vec<Clause<Principal>> =
            conclusion.clauses().iter().filter(is_unmet).cloned().collect();
        // A single varying clause has to lie within every unmet one, and so within the principals
        // that they share. Asking only that keeps the SQL the same for labels of any size.
        if let Some(first) =
            unmet.first().filter(|_| varying.len() == 1 || unmet.len() > MAX_COMPARED)
        {
            let is_shared =
                |principal: &&Principal| unmet.iter().all(|clause| clause.contains(principal));
            unmet = vec![first.atoms().iter().filter(is_shared).cloned().collect()];
        }
        Condition::all(unmet.iter().map(|clause| {
            let is_in = |atom: &Atom| self.variables.is_among(atom, clause);
            Condition::any(varying.iter().map(|own| Condition::all(own.atoms().iter().map(is_in))))
        }))
    }
}
