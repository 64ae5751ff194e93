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
    EveryRow(usize, Box<Condition>),
    /// This lookup finds a row.
    SomeRow(usize),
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
            Atom::Keyed(kind, variable) => self.among(*variable, held.required(kind)),
            Atom::When(_) => self.names_anyone(atom),
            Atom::Known(_) | Atom::Unknown(_) => Condition::FALSE,
        }
    }

    /// When `atom` is satisfied by everybody.
    pub fn names_anyone(self, atom: &Atom) -> Condition {
        match atom {
            Atom::When(variable) => Condition::Value(ValueTest::True(*variable)),
            Atom::Known(_) | Atom::Keyed(..) | Atom::Unknown(_) => Condition::FALSE,
        }
    }

    /// When `atom` names nobody, or one of these principals.
    pub fn is_among(self, atom: &Atom, principals: &Clause<Principal>) -> Condition {
        let named = match atom {
            Atom::Known(principal) => Condition::of(principals.contains(principal)),
            Atom::Keyed(kind, variable) => {
                self.among(*variable, principals.atoms().iter().filter(|own| own.name() == kind))
            }
            Atom::When(_) | Atom::Unknown(_) => Condition::FALSE,
        };
        Condition::any([named, self.names_nobody(atom)])
    }

    /// When `atom` names nobody, or somebody whom `clause` names.
    pub fn is_in(self, atom: &Atom, clause: &Clause<Atom>) -> Condition {
        if clause.contains(atom) {
            return Condition::TRUE;
        }
        let matches = clause.atoms().iter().map(|other| match (atom, other) {
            (Atom::Keyed(kind, variable), Atom::Known(principal))
            | (Atom::Known(principal), Atom::Keyed(kind, variable))
                if principal.name() == kind =>
            {
                self.among(*variable, [principal])
            }
            (Atom::Keyed(ours, a), Atom::Keyed(theirs, b)) if ours == theirs => self.same(*a, *b),
            _ => Condition::FALSE,
        });
        Condition::any(matches.chain([self.names_nobody(atom)]))
    }

    /// When `atom` names nobody. A row that nobody can read is a safe target for any write. So with
    /// a nullable dependency, a check that would have failed in Rust is left to the database.
    fn names_nobody(self, atom: &Atom) -> Condition {
        match atom {
            Atom::Keyed(_, id) if self.all[id.0].is_nullable && !self.all[id.0].is_pin => {
                Condition::Value(ValueTest::Null(*id))
            }
            Atom::When(variable) => Condition::is_not_true(*variable),
            Atom::Known(_) | Atom::Keyed(..) | Atom::Unknown(_) => Condition::FALSE,
        }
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

    pub fn all(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::fold(conditions, true)
    }

    pub fn any(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::fold(conditions, false)
    }

    /// An AND if `neutral` is true, and otherwise an OR.
    fn fold(conditions: impl IntoIterator<Item = Self>, neutral: bool) -> Self {
        let mut earlier = Vec::new();
        let mut last = None;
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
