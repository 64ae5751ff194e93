use std::fmt;

use crate::cnf::FEW;
use crate::{Clause, Cnf, Principal};

/// Who may do something: principals joined by AND and OR.
///
/// Formulas that mean the same are equal. One that a policy's path gave, as in
/// `team(members[person_id].team_id)`, prints only those of the path's principals that the caller holds.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Formula(Cnf<Principal>);

impl Formula {
    /// Satisfied by every caller, even one with no principals.
    pub fn anyone() -> Self {
        Self(Cnf::anyone())
    }

    /// Satisfied by no caller.
    pub fn nobody() -> Self {
        Self(Cnf::nobody())
    }

    /// Satisfied by a caller who holds one of `principals`.
    pub fn any_of(principals: impl IntoIterator<Item = Principal>) -> Self {
        Self(Cnf::any_of(principals))
    }

    /// Satisfied by a caller who holds all of `principals`.
    pub fn all_of(principals: impl IntoIterator<Item = Principal>) -> Self {
        Self(Cnf::all_of(principals))
    }

    /// Satisfied by a caller who satisfies both.
    pub fn and(&self, other: &Self) -> Self {
        Self(self.0.and(&other.0))
    }

    /// Satisfied by a caller who satisfies either.
    pub fn or(&self, other: &Self) -> Self {
        Self(self.0.or(&other.0))
    }

    /// Whether every caller who satisfies this satisfies `other`.
    #[inline]
    pub fn implies(&self, other: &Self) -> bool {
        self.0.implies(&other.0)
    }

    #[doc(hidden)]
    pub fn cnf(&self) -> &Cnf<Principal> {
        &self.0
    }

    #[doc(hidden)]
    pub fn from_cnf(cnf: Cnf<Principal>) -> Self {
        Self(cnf)
    }

    /// The clauses that start with a principal called `name`.
    #[doc(hidden)]
    pub fn named(&self, name: &str) -> &[Clause<Principal>] {
        let clauses = self.0.clauses();
        if clauses.len() <= FEW {
            let is_named = |own: &&Clause<Principal>| {
                own.atoms().first().is_some_and(|first| first.name() == name)
            };
            let rest = &clauses[clauses.iter().take_while(|own| !is_named(own)).count()..];
            return &rest[..rest.iter().take_while(is_named).count()];
        }
        let compare = |clause: &Clause<Principal>| {
            clause.atoms().first().map(Principal::name).cmp(&Some(name))
        };
        let rest = &clauses[clauses.partition_point(|clause| compare(clause).is_lt())..];
        &rest[..rest.partition_point(|clause| compare(clause).is_eq())]
    }

    /// The principals called `name` that whoever satisfies this must hold.
    #[doc(hidden)]
    pub fn required(&self, name: &str) -> impl Iterator<Item = &Principal> + use<'_> {
        self.named(name).iter().filter_map(|clause| match clause.atoms() {
            [only] => Some(only),
            _ => None,
        })
    }
}

impl From<Principal> for Formula {
    fn from(principal: Principal) -> Self {
        Self::any_of([principal])
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |clause: &Clause<Principal>| {
            clause.atoms().iter().filter(|own| !own.is_concealed()).cloned().collect()
        };
        self.0.clauses().iter().map(shown).collect::<Cnf<Principal>>().fmt(f)
    }
}

impl fmt::Debug for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
