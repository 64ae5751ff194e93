//! What a request has to hold by now, and the most that it may.
//!
//! The two differ because lweb reads grants only now and then. A grant whose row is gone may still
//! be held, and one whose row came about inside `to_labeled` may not be held yet.

use super::Grants;
use crate::tenancy::request::{Conflict, Scope, Statement};
use crate::tenancy::who::{Principals, Who};
use crate::tenancy::world::{A, Data, ID, Keys, Row, Text, World};

#[derive(Clone, Default)]
pub struct Ledger {
    /// From the authenticator.
    pub own: Principals,
    /// Named by the keys of rows that the request added, and that were not there before.
    pub founded: Principals,
    /// Those of them that an upsert or a REPLACE need not have given.
    doubtful: Principals,
    /// Each grant that the request has had, in any state of the database that still stands.
    pub ever: Grants,
    /// Grants that need not count before the next reading.
    unannounced: Grants,
    pub history: History,
}

/// How principals were gained or missed. Only the tally uses it.
#[derive(Clone, Copy, Default)]
pub struct History {
    pub at_first: Principals,
    /// Given to anybody by a row that the request wrote.
    pub offered: Principals,
    pub by_founder: Principals,
    pub by_upsert: Principals,
    /// Gained in a transaction or savepoint that then committed.
    pub committed: Principals,
    pub rolled_back: Principals,
    /// Gained in a `to_labeled` that has ended.
    pub confined: Principals,
    /// Named by a key that an upsert or a REPLACE found taken.
    pub taken: Principals,
}

impl Ledger {
    pub fn new(world: &World, data: &Data, own: Principals) -> Self {
        let mut ledger =
            Self { own, ever: Grants::in_rows(world, data).of(own), ..Self::default() };
        ledger.history.at_first = ledger.at_most();
        ledger
    }

    /// The principals that it is sure to have without any grant.
    pub fn ungranted(&self) -> Principals {
        self.own | (self.founded & !self.doubtful)
    }

    /// The grants that have to count.
    pub fn at_least(&self, world: &World, data: &Data) -> Grants {
        Grants::in_rows(world, data).without(&self.unannounced).of(self.ungranted())
    }

    pub fn at_most(&self) -> Principals {
        self.ever.0.iter().fold(self.own | self.founded, |all, fact| all | fact.principal)
    }

    /// Takes account of a write, from what it really did.
    pub fn wrote(
        &mut self,
        world: &World,
        statement: &Statement,
        is_vouched: bool,
        [before, after]: [&Data; 2],
    ) {
        let (shape, key) = (&statement.shape, statement.values[ID]);
        let founds = !is_vouched && !shape.supplied().is_empty();
        let new =
            if founds { world.founded_by(shape.table, key, !shape.generates_key()) } else { 0 };
        let may_conflict = shape.conflict() != Conflict::Fails;
        match (before.find(shape.table, key), after.find(shape.table, key)) {
            (None, Some(row)) if new != 0 => {
                if self.could_have_changed(world, statement, row) {
                    self.doubtful |= new & !self.founded;
                }
                // lweb takes it that no earlier row gives anything to a new principal.
                let held = self.at_least(world, before).held_by(self.ungranted());
                let mut through_new = Grants::in_rows(world, after).of(held | new);
                let earlier = Grants::in_rows(world, before).0;
                through_new.0.retain(|fact| earlier.contains(fact) && !fact.holders.admits(held));
                self.unannounced.add(&through_new);
                self.founded |= new;
                if world.tables[shape.table].keys == Keys::Founder {
                    self.history.by_founder |= new;
                }
                if may_conflict {
                    self.history.by_upsert |= new;
                }
            }
            (Some(_), _) if may_conflict => self.history.taken |= new,
            _ => {}
        }
        let added = Grants::in_rows(world, after).without(&Grants::in_rows(world, before));
        self.history.offered |= added.given_to(Principals::MAX);
        self.notice(world, after);
    }

    /// The ledger after a scope, given the ledger and the rows from before it.
    pub fn leave(
        self,
        world: &World,
        scope: Scope,
        outer: Self,
        [before, after]: [&Data; 2],
    ) -> Self {
        let (gained, history) = (self.at_most() & !outer.at_most(), self.history);
        let mut ledger = if scope == Scope::Committed { self } else { Self { history, ..outer } };
        match scope {
            Scope::Committed => ledger.history.committed |= gained,
            Scope::RolledBack | Scope::Dropped => ledger.history.rolled_back |= gained,
            Scope::ToLabeled => {
                ledger.history.confined |= gained;
                let added = Grants::in_rows(world, after).without(&Grants::in_rows(world, before));
                ledger.unannounced.add(&added);
                ledger.notice(world, after);
            }
        }
        ledger
    }

    fn notice(&mut self, world: &World, data: &Data) {
        self.ever.add(&Grants::in_rows(world, data).of(self.at_most()));
    }

    /// Whether a conflict could have changed some old row with this row's key.
    fn could_have_changed(&self, world: &World, statement: &Statement, row: &Row) -> bool {
        let table = &world.tables[statement.shape.table];
        let could_hold = |text: &Text| {
            let in_some_row = |atom: &Text| match atom {
                Text::Admin | Text::Keyed(_, ID) => atom.who(row),
                _ => Who::anyone(),
            };
            text.fold(&in_some_row).admits(self.at_most())
        };
        match statement.shape.conflict() {
            Conflict::Fails | Conflict::DoesNothing => false,
            Conflict::Updates => {
                could_hold(&table.row.readers) && could_hold(table.cell_writers(A))
            }
            Conflict::Replaces => {
                !statement.shape.generates_key() && could_hold(&table.row.writers)
            }
        }
    }
}
