//! What the rows give, and to whom.

use crate::tenancy::who::{Principals, Who};
use crate::tenancy::world::{Data, Grant, Row, World};

/// A row gives `principal` to whoever satisfies `holders`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fact {
    pub principal: Principals,
    pub holders: Who,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Grants(pub Vec<Fact>);

impl Fact {
    /// `tests` overrides the result of every `when`.
    pub fn of(grant: &Grant, data: &Data, row: &Row, tests: Option<bool>) -> Self {
        let principal = grant.principal.who_in(data, row, None).principals();
        Self { principal, holders: grant.holders.who_in(data, row, tests) }
    }
}

impl Grants {
    /// Everybody's grants.
    pub fn in_rows(world: &World, data: &Data) -> Self {
        Self::with_tests(world, data, None)
    }

    pub fn with_tests(world: &World, data: &Data, tests: Option<bool>) -> Self {
        let facts = world.grants.iter().flat_map(|grant| {
            data.0[grant.table].iter().map(move |row| Fact::of(grant, data, row, tests))
        });
        Self(facts.filter(|fact| fact.principal != 0 && fact.holders != Who::nobody()).collect())
    }

    /// What is given to a holder of these principals, in one step.
    pub fn given_to(&self, held: Principals) -> Principals {
        let given = self.0.iter().filter(|fact| fact.holders.admits(held));
        given.fold(0, |all, fact| all | fact.principal)
    }

    /// These principals, and all that they lead to.
    pub fn held_by(&self, own: Principals) -> Principals {
        let next = own | self.given_to(own);
        if next == own { own } else { self.held_by(next) }
    }

    /// The grants of a caller with these principals, each step of a chain included.
    pub fn of(&self, own: Principals) -> Self {
        let held = self.held_by(own);
        Self(self.0.iter().filter(|fact| fact.holders.admits(held)).cloned().collect())
    }

    pub fn without(&self, other: &Self) -> Self {
        Self(self.0.iter().filter(|fact| !other.0.contains(fact)).cloned().collect())
    }

    pub fn add(&mut self, other: &Self) {
        self.0.extend(other.without(self).0);
    }

    /// Whether each reader of `target` may read `source`, itself or by these grants.
    pub fn let_flow(&self, source: &Who, target: &Who) -> bool {
        target.sets().all(|reader| source.admits(self.held_by(reader)))
    }

    /// The same, where every reader of `target` has to be among the holders of one row.
    pub fn let_flow_by_one_row(&self, source: &Who, target: &Who) -> bool {
        let carries =
            |Fact { holders, .. }: &Fact| target.implies(holders) && self.let_flow(source, holders);
        target.implies(source) || self.0.iter().any(carries)
    }
}
