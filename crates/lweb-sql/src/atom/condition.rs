//! Questions about an atom, as conditions on its variable for the database to decide.

use lweb_label::{Clause, Formula, Key, Principal};
use smallvec::SmallVec;

use super::{Atom, Variable, VariableId};
use crate::dialect::KeySyntax;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Condition {
    And(Vec<Condition>),
    Or(Vec<Condition>),
    Value(ValueTest),
    /// It holds of each row that this lookup finds.
    EveryRow(Step, Box<Condition>),
    /// It holds of some row that this lookup finds.
    SomeRow(Step, Box<Condition>),
}

/// A lookup, as one subquery of a condition.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Step {
    pub lookup: usize,
    /// Whether it is known to find at most one row.
    pub is_single: bool,
}

/// A condition on one variable, or on two.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ValueTest {
    Among(VariableId, SmallVec<[Key; 1]>),
    /// The first has a single value, and the second has that same key.
    Same(VariableId, VariableId),
    Null(VariableId),
    True(VariableId),
    NotTrue(VariableId),
}

/// A plan's variables.
#[derive(Clone, Copy)]
pub(crate) struct Variables<'a> {
    pub all: &'a [Variable],
    pub syntax: &'static dyn KeySyntax,
}

impl Variables<'_> {
    /// When `atom` alone is satisfied by whoever satisfies `held`. A constant never is here, since
    /// a plan settles those itself.
    pub fn is_held(self, atom: &Atom, held: &Formula) -> Condition {
        match atom {
            Atom::Keyed(kind, id) => self.for_some(*id, self.among(*id, held.required(kind))),
            Atom::When(_) => self.names_anyone(atom),
            Atom::Known(_) | Atom::Unknown(_) => Condition::FALSE,
        }
    }

    /// When `atom` is satisfied by everybody.
    pub fn names_anyone(self, atom: &Atom) -> Condition {
        let Atom::When(id) = *atom else { return Condition::FALSE };
        let is_true = self.for_some(id, Condition::Value(ValueTest::True(id)));
        let unless = self.all[id.0].route.unless;
        Condition::all([is_true].into_iter().chain(unless.map(|own| own.every(Condition::FALSE))))
    }

    /// When `atom` names nobody but these principals.
    pub fn is_among(self, atom: &Atom, principals: &Clause<Principal>) -> Condition {
        match atom {
            Atom::Known(principal) => Condition::of(principals.contains(principal)),
            Atom::Keyed(kind, id) => self.for_each_key(*id, |id| {
                self.among(id, principals.atoms().iter().filter(|own| own.name() == kind))
            }),
            Atom::When(id) => self.is_off(*id),
            Atom::Unknown(_) => Condition::FALSE,
        }
    }

    /// When `atom` names nobody but those whom `clause` names.
    pub fn is_in(self, atom: &Atom, clause: &Clause<Atom>) -> Condition {
        let others = clause.atoms().iter();
        match atom {
            _ if clause.contains(atom) => Condition::TRUE,
            Atom::Known(principal) => Condition::any(others.map(|other| match other {
                Atom::Keyed(kind, id) if principal.name() == kind => {
                    self.for_some(*id, self.among(*id, [principal]))
                }
                _ => Condition::FALSE,
            })),
            Atom::Keyed(kind, id) => self.for_each_key(*id, |ours| {
                Condition::any(others.map(|other| match other {
                    Atom::Known(principal) if principal.name() == kind => {
                        self.among(ours, [principal])
                    }
                    Atom::Keyed(own, id) if own == kind => self.for_some(*id, self.same(ours, *id)),
                    _ => Condition::FALSE,
                }))
            }),
            Atom::When(id) => self.is_off(*id),
            Atom::Unknown(_) => Condition::FALSE,
        }
    }

    /// When a flag names nobody.
    fn is_off(self, id: VariableId) -> Condition {
        let route = &self.all[id.0].route;
        let is_off =
            route.steps.iter().rfold(Condition::is_not_true(id), |own, step| step.every(own));
        Condition::any(
            [is_off].into_iter().chain(route.unless.map(|own| own.some(Condition::TRUE))),
        )
    }

    /// When `holds` is true of one of a variable's values.
    fn for_some(self, id: VariableId, holds: Condition) -> Condition {
        self.all[id.0].route.steps.iter().rfold(holds, |own, step| step.some(own))
    }

    /// When `holds` is true of each key that a variable has. A NULL names nobody, and a row that
    /// nobody can read is a safe target for any write. So with a nullable dependency, a check that
    /// would have failed in Rust is left to the database.
    fn for_each_key(
        self,
        id: VariableId,
        holds: impl FnOnce(VariableId) -> Condition,
    ) -> Condition {
        let id = self.all[id.0].route.twin.unwrap_or(id);
        let variable = &self.all[id.0];
        let is_null = (variable.is_nullable && !variable.is_pin).then_some(ValueTest::Null(id));
        let holds = Condition::any([holds(id)].into_iter().chain(is_null.map(Condition::Value)));
        variable.route.steps.iter().rfold(holds, |own, step| step.every(own))
    }

    fn among<'p>(
        self,
        id: VariableId,
        principals: impl IntoIterator<Item = &'p Principal>,
    ) -> Condition {
        let class = self.all[id.0].sql.class;
        let keys = principals.into_iter().filter_map(Principal::key);
        let keys: SmallVec<[Key; 1]> =
            keys.filter(|key| self.syntax.can_hold(class, key)).cloned().collect();
        if keys.is_empty() {
            Condition::FALSE
        } else {
            Condition::Value(ValueTest::Among(id, keys))
        }
    }

    fn same(self, a: VariableId, b: VariableId) -> Condition {
        let is_single =
            |id: VariableId| matches!(&self.all[id.0].sql.operands[..], [only] if !only.is_array);
        match (is_single(a), is_single(b)) {
            (true, _) if !self.all[a.0].is_pin => Condition::Value(ValueTest::Same(a, b)),
            (_, true) => Condition::Value(ValueTest::Same(b, a)),
            _ => Condition::FALSE,
        }
    }
}

impl Step {
    /// A lookup that may find any number of rows.
    pub fn of(lookup: usize) -> Self {
        Self { lookup, is_single: false }
    }

    pub fn every(self, holds: Condition) -> Condition {
        if holds.is_true() { holds } else { Condition::EveryRow(self, Box::new(holds)) }
    }

    pub fn some(self, holds: Condition) -> Condition {
        if holds.is_false() { holds } else { Condition::SomeRow(self, Box::new(holds)) }
    }
}

impl Condition {
    pub const TRUE: Self = Self::And(Vec::new());
    pub const FALSE: Self = Self::Or(Vec::new());

    pub fn of(holds: bool) -> Self {
        if holds { Self::TRUE } else { Self::FALSE }
    }

    pub fn is_not_true(variable: VariableId) -> Self {
        Self::Value(ValueTest::NotTrue(variable))
    }

    pub fn is_true(&self) -> bool {
        matches!(self, Self::And(all) if all.is_empty())
    }

    pub fn is_false(&self) -> bool {
        matches!(self, Self::Or(any) if any.is_empty())
    }

    /// Whether `other` plainly holds wherever this does.
    pub fn includes(&self, other: &Self) -> bool {
        other.is_true() || self == other || matches!(self, Self::And(all) if all.contains(other))
    }

    /// The one key that a variable has wherever this holds, if it leaves no other.
    pub fn only_key(&self, id: VariableId) -> Option<&Key> {
        match self {
            Self::Value(ValueTest::Among(own, keys)) if *own == id && keys.len() == 1 => {
                keys.first()
            }
            Self::SomeRow(step, inner) if step.is_single => inner.only_key(id),
            Self::And(all) => all.iter().find_map(|own| own.only_key(id)),
            _ => None,
        }
    }

    /// Adds to `found` each of these lookups that finds a row wherever this holds, outermost first.
    pub fn needed_lookups(&self, among: &[usize], found: &mut Vec<usize>) {
        match self {
            Self::SomeRow(step, inner) if among.contains(&step.lookup) => {
                found.extend((!found.contains(&step.lookup)).then_some(step.lookup));
                inner.needed_lookups(among, found);
            }
            Self::And(all) => all.iter().for_each(|own| own.needed_lookups(among, found)),
            _ => {}
        }
    }

    pub fn all(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::fold(conditions, true)
    }

    pub fn any(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::fold(conditions, false)
    }

    /// An AND if `neutral` is true, and otherwise an OR.
    fn fold(conditions: impl IntoIterator<Item = Self>, neutral: bool) -> Self {
        let mut earlier: Vec<Self> = Vec::new();
        let mut last: Option<Self> = None;
        for condition in conditions {
            if condition.is_true() || condition.is_false() {
                if condition.is_true() != neutral {
                    return condition;
                }
            } else if last.as_ref() != Some(&condition) {
                match earlier
                    .iter_mut()
                    .chain(&mut last)
                    .find(|own| own.shares_rows(&condition, neutral))
                {
                    Some(own) => own.merge(condition, neutral),
                    None => earlier.extend(last.replace(condition)),
                }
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

    /// Whether one subquery can ask the AND, or the OR, of two conditions. A planner can join that
    /// one, where it could not join two under an OR.
    fn shares_rows(&self, other: &Self, is_and: bool) -> bool {
        match (self, other) {
            (Self::SomeRow(a, _), Self::SomeRow(b, _)) => a == b && (a.is_single || !is_and),
            (Self::EveryRow(a, _), Self::EveryRow(b, _)) => a == b && (a.is_single || is_and),
            _ => false,
        }
    }

    fn merge(&mut self, other: Self, is_and: bool) {
        if let (Self::SomeRow(_, ours), Self::SomeRow(_, theirs))
        | (Self::EveryRow(_, ours), Self::EveryRow(_, theirs)) = (self, other)
        {
            **ours = Self::fold([std::mem::replace(&mut **ours, Self::TRUE), *theirs], is_and);
        }
    }
}
