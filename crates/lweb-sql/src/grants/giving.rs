//! What a row gives, from the values that the database reported of it.

use lweb_label::{Clause, Cnf, Formula, Key, Principal};
use smol_str::SmolStr;

use crate::atom::Report;
use crate::plan::Plan;

/// A principal that a row gives, and to whom.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Granted {
    /// What is given.
    pub principal: Principal,
    /// Who holds it by that row.
    pub holders: Formula,
}

/// What the rows that a statement stored give to its caller.
#[derive(Debug, Default)]
pub struct Gained {
    /// The principals that did not exist before.
    pub founded: Vec<Principal>,
    /// What the rows give by grants.
    pub granted: Vec<Granted>,
}

/// An atom of policy text, with the position of the report that fills it in.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Slot {
    Known(Principal),
    Keyed(SmolStr, usize),
    When(usize),
    /// No SQL can tell whom it names.
    Nobody,
}

/// A grant, as it applies to a reported row.
#[derive(Debug)]
pub(crate) struct Giving {
    pub principal: Slot,
    pub holders: Cnf<Slot>,
}

/// The principals that the key of an inserted row names.
#[derive(Debug)]
pub(crate) struct NewPrincipals {
    pub principals: Vec<Slot>,
    /// For an upsert or a REPLACE, what the caller would have needed if a row had had that key. A
    /// caller who lacks it, and was not denied, has inserted the row.
    pub old_row_needs: Option<Cnf<Slot>>,
}

/// How a statement can add to its caller's principals.
#[derive(Debug, Default)]
pub(crate) struct Gains {
    pub new: Vec<NewPrincipals>,
    pub givings: Vec<Giving>,
    /// Whether it can also do so in a way that its rows do not report.
    pub is_incomplete: bool,
}

impl Slot {
    fn principals(&self, reports: &[Report]) -> Vec<Principal> {
        match self {
            Self::Known(principal) => vec![principal.clone()],
            Self::Keyed(kind, report) => {
                let keys: &[Key] = match reports.get(*report) {
                    Some(Report::Key(key)) => std::slice::from_ref(key),
                    Some(Report::Keys(keys)) => keys,
                    _ => &[],
                };
                keys.iter().map(|key| Principal::keyed(kind, key.clone())).collect()
            }
            Self::When(_) | Self::Nobody => Vec::new(),
        }
    }

    fn names_anyone(&self, reports: &[Report]) -> bool {
        matches!(self, Self::When(report) if reports.get(*report) == Some(&Report::Flag(true)))
    }
}

fn formula(slots: &Cnf<Slot>, reports: &[Report]) -> Formula {
    let is_open = |own: &&Clause<Slot>| !own.atoms().iter().any(|slot| slot.names_anyone(reports));
    let fill =
        |own: &Clause<Slot>| own.atoms().iter().flat_map(|slot| slot.principals(reports)).collect();
    Formula::from_cnf(slots.clauses().iter().filter(is_open).map(fill).collect())
}

impl Giving {
    /// Adds what a row gives to a caller who holds all these principals.
    pub fn give(&self, reports: &[Report], held: &[&Formula], granted: &mut Vec<Granted>) {
        let holders = formula(&self.holders, reports);
        let is_met = |clause| held.iter().any(|own| own.cnf().implies_clause(clause));
        if holders.cnf().clauses().iter().all(is_met) {
            let principals = self.principal.principals(reports).into_iter();
            granted.extend(
                principals.map(|principal| Granted { principal, holders: holders.clone() }),
            );
        }
    }
}

impl Plan {
    /// Whether its rows can give the caller principals.
    #[inline]
    pub fn gives(&self) -> bool {
        !self.gains.new.is_empty() || !self.gains.givings.is_empty()
    }

    /// Adds what a stored row gives. `held` is all that the caller held when the statement began.
    pub fn gain(&self, reports: &[Report], held: &Formula, gained: &mut Gained) {
        let (founded, granted) = (gained.founded.len(), gained.granted.len());
        for NewPrincipals { principals, old_row_needs } in &self.gains.new {
            if old_row_needs.as_ref().is_none_or(|needs| !held.implies(&formula(needs, reports))) {
                gained.founded.extend(principals.iter().flat_map(|own| own.principals(reports)));
            }
        }
        // What the row has given so far may be among the holders of its next grant.
        for giving in &self.gains.givings {
            let given = gained.granted[granted..].iter().map(|own| &own.principal);
            let given = Formula::all_of(gained.founded[founded..].iter().chain(given).cloned());
            giving.give(reports, &[held, &given], &mut gained.granted);
        }
    }

    /// Whether the grants have to be read again after it, since it may have added to them unseen.
    pub fn outdates_grants(&self) -> bool {
        self.gains.is_incomplete
    }
}
