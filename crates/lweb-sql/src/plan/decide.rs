//! A test and a caller to what is left for the database to decide.
//!
//! One formula implies another if each clause of the second contains a clause of the first.
//! With terms in the clauses, that unfolds into ANDs and ORs of comparisons.

use std::borrow::Cow;
use std::sync::LazyLock;

use lweb_label::{Clause, Cnf, Formula, Key, Label, Principal};
use smallvec::SmallVec;

use super::{Atom, Caller, Plan, Side, Subject, Symbolic, TermId, Test, raise};
use crate::syntax;

/// Past this many clauses in the current label, a target is compared with what they share.
const MAX_COMPARED: usize = 16;
/// What stands in for a current label that was not given: one that flows nowhere.
static UNKNOWN: LazyLock<Label> =
    LazyLock::new(|| Label::new(Formula::nobody(), Formula::anyone()));

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Condition {
    And(Vec<Condition>),
    Or(Vec<Condition>),
    Among(TermId, SmallVec<[Key; 1]>),
    Same(TermId, TermId),
    Null(TermId),
    True(TermId),
    NotTrue(TermId),
    EveryRow(usize, Box<Condition>),
    SomeRow(usize),
}

impl Condition {
    pub const TRUE: Self = Self::And(Vec::new());
    pub const FALSE: Self = Self::Or(Vec::new());

    fn of(holds: bool) -> Self {
        if holds { Self::TRUE } else { Self::FALSE }
    }

    pub fn is_true(&self) -> bool {
        matches!(self, Self::And(all) if all.is_empty())
    }

    pub fn is_false(&self) -> bool {
        matches!(self, Self::Or(any) if any.is_empty())
    }

    fn all(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::fold(conditions, true)
    }

    fn any(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::fold(conditions, false)
    }

    /// An AND if `neutral` is true, and otherwise an OR.
    fn fold(conditions: impl IntoIterator<Item = Self>, neutral: bool) -> Self {
        let (mut earlier, mut last) = (Vec::new(), None);
        for condition in conditions {
            if condition.is_true() || condition.is_false() {
                if condition.is_true() != neutral {
                    return condition;
                }
            } else if last.as_ref() != Some(&condition) {
                earlier.extend(last.replace(condition));
            }
        }
        match last {
            Some(only) if earlier.is_empty() => only,
            last => {
                earlier.extend(last);
                if neutral { Self::And(earlier) } else { Self::Or(earlier) }
            }
        }
    }
}

pub(super) struct Decider<'p, 'c> {
    pub plan: &'p Plan,
    pub caller: Caller<'c>,
}

enum Value<'a> {
    Known(Cow<'a, Formula>),
    Symbolic(&'a Symbolic),
}

impl Decider<'_, '_> {
    pub fn test(&self, test: &Test) -> Condition {
        match test {
            Test::Implies(premise, conclusion) => {
                self.implies(&self.side(premise), &self.side(conclusion))
            }
            Test::All(tests) => Condition::all(tests.iter().map(|test| self.test(test))),
            Test::Any(tests) => Condition::any(tests.iter().map(|test| self.test(test))),
            Test::EveryRow(lookup, test) => match self.test(test) {
                holds if holds.is_true() => holds,
                condition => Condition::EveryRow(*lookup, Box::new(condition)),
            },
            Test::SomeRow(lookup) => Condition::SomeRow(*lookup),
            Test::Absent(term) => Condition::NotTrue(*term),
        }
    }

    fn side<'a>(&'a self, side: &'a Side) -> Value<'a> {
        let label = |subject: &Subject| match subject {
            Subject::Current => Some(self.caller.current.unwrap_or_else(|| &UNKNOWN)),
            Subject::Param(number) => {
                self.caller.binds.iter().find(|(own, _)| own == number).map(|(_, label)| label)
            }
        };
        // A value with no label adds nothing to the current one.
        Value::Known(match side {
            Side::Symbolic(formula) => return Value::Symbolic(formula),
            Side::Clearance => Cow::Borrowed(self.caller.clearance),
            Side::Readers(subject) => label(subject)
                .map_or_else(|| Cow::Owned(Formula::anyone()), |l| Cow::Borrowed(l.readers())),
            Side::Writers(subject) => label(subject)
                .map_or_else(|| Cow::Owned(Formula::nobody()), |l| Cow::Borrowed(l.writers())),
            Side::Held(limit) => {
                Cow::Owned(Formula::from_cnf(raise::held(limit, self.caller.clearance).collect()))
            }
        })
    }

    fn implies(&self, premise: &Value<'_>, conclusion: &Value<'_>) -> Condition {
        match (premise, conclusion) {
            (Value::Known(a), Value::Known(b)) => Condition::of(a.implies(b)),
            (Value::Known(a), Value::Symbolic(b)) => {
                Condition::all(b.clauses().iter().map(|clause| self.satisfies(a, clause)))
            }
            (Value::Symbolic(a), Value::Known(b)) => self.confines(a, b.cnf()),
            (Value::Symbolic(a), Value::Symbolic(b)) => {
                Condition::all(b.clauses().iter().map(|clause| {
                    let within = |own: &Clause<Atom>| {
                        Condition::all(own.atoms().iter().map(|atom| self.is_in(atom, clause)))
                    };
                    Condition::any(self.vacuous(clause).chain(a.clauses().iter().map(within)))
                }))
            }
        }
    }

    /// Whether whoever satisfies `premise` satisfies `clause`.
    fn satisfies(&self, premise: &Formula, clause: &Clause<Atom>) -> Condition {
        // Only strict mode leaves alternatives in a premise. A clearance has none to search for.
        let has_alternatives = self.plan.strict && !std::ptr::eq(premise, self.caller.clearance);
        if Atom::has_held(clause, premise)
            || (has_alternatives && premise.cnf().implies_clause(&Atom::constants(clause)))
        {
            return Condition::TRUE;
        }
        let alone = clause.atoms().iter().map(|atom| match atom {
            Atom::Keyed(name, term) => self.among(*term, premise.required(name)),
            Atom::When(term) => Condition::True(*term),
            Atom::Known(_) | Atom::Unknown(_) => Condition::FALSE,
        });
        let wide = premise
            .cnf()
            .clauses()
            .iter()
            .take_while(|_| has_alternatives)
            .filter(|own| own.atoms().len() > 1);
        let within = |own: &Clause<Principal>| {
            Condition::all(own.atoms().iter().map(|p| self.is_in(&Atom::Known(p.clone()), clause)))
        };
        Condition::any(alone.chain(wide.map(within)))
    }

    /// Whether whoever satisfies `premise` satisfies the known `conclusion`.
    fn confines(&self, premise: &Symbolic, conclusion: &Cnf<Principal>) -> Condition {
        if conclusion.is_anyone() {
            return Condition::TRUE;
        }
        let (varying, constant): (Vec<_>, Vec<_>) = premise
            .clauses()
            .iter()
            .partition(|clause| clause.atoms().iter().any(|atom| !matches!(atom, Atom::Known(_))));
        let constant: Vec<Clause<Principal>> = constant.into_iter().map(Atom::constants).collect();
        let mut open: Vec<Clause<Principal>> = conclusion
            .clauses()
            .iter()
            .filter(|clause| !constant.iter().any(|own| own.implies(clause)))
            .cloned()
            .collect();
        // With one clause to choose from this loses nothing, and it keeps the SQL the same.
        if let Some(first) =
            open.first().filter(|_| varying.len() == 1 || open.len() > MAX_COMPARED)
        {
            open = vec![
                first
                    .atoms()
                    .iter()
                    .filter(|p| open.iter().all(|clause| clause.contains(p)))
                    .cloned()
                    .collect(),
            ];
        }
        Condition::all(open.iter().map(|clause| {
            let is_in = |atom: &Atom| match atom {
                Atom::Known(principal) => Condition::of(clause.contains(principal)),
                Atom::Keyed(name, term) => Condition::any([
                    self.among(*term, clause.atoms().iter().filter(|p| p.name() == name)),
                    self.null(*term),
                ]),
                Atom::When(term) => Condition::NotTrue(*term),
                Atom::Unknown(_) => Condition::FALSE,
            };
            Condition::any(varying.iter().map(|own| Condition::all(own.atoms().iter().map(is_in))))
        }))
    }

    /// Whether `atom` names nobody, or somebody in `clause`.
    fn is_in(&self, atom: &Atom, clause: &Clause<Atom>) -> Condition {
        if clause.contains(atom) {
            return Condition::TRUE;
        }
        let matches = clause.atoms().iter().map(|other| match (atom, other) {
            (Atom::Keyed(name, term), Atom::Known(principal))
            | (Atom::Known(principal), Atom::Keyed(name, term))
                if principal.name() == name =>
            {
                self.among(*term, [principal])
            }
            (Atom::Keyed(name, a), Atom::Keyed(other, b)) if name == other => self.same(*a, *b),
            _ => Condition::FALSE,
        });
        let void = match atom {
            Atom::Keyed(_, term) => self.null(*term),
            Atom::When(term) => Condition::NotTrue(*term),
            Atom::Known(_) | Atom::Unknown(_) => Condition::FALSE,
        };
        Condition::any(matches.chain([void]))
    }

    /// The ways in which `clause` asks for nothing.
    fn vacuous(&self, clause: &Clause<Atom>) -> impl Iterator<Item = Condition> {
        clause.atoms().iter().filter_map(|atom| {
            if let Atom::When(term) = atom { Some(Condition::True(*term)) } else { None }
        })
    }

    fn among<'a>(
        &self,
        term: TermId,
        principals: impl IntoIterator<Item = &'a Principal>,
    ) -> Condition {
        let (syntax, class) = (syntax::of(self.plan.dialect), self.plan.terms[term.0].class);
        let keys = principals
            .into_iter()
            .filter_map(Principal::key)
            .filter(|key| syntax.can_hold(class, key));
        let keys: SmallVec<[Key; 1]> = keys.cloned().collect();
        if keys.is_empty() { Condition::FALSE } else { Condition::Among(term, keys) }
    }

    fn same(&self, a: TermId, b: TermId) -> Condition {
        let is_single =
            |term: TermId| matches!(&self.plan.terms[term.0].operands[..], [only] if !only.array);
        match (is_single(a), is_single(b)) {
            (true, _) if !self.plan.terms[a.0].pinned => Condition::Same(a, b),
            (_, true) => Condition::Same(b, a),
            _ => Condition::FALSE,
        }
    }

    fn null(&self, term: TermId) -> Condition {
        let own = &self.plan.terms[term.0];
        if own.nullable && !own.pinned { Condition::Null(term) } else { Condition::FALSE }
    }
}
