//! A caller with made-up keys, who stands for all that have the same kinds of principal.
//!
//! A plan that spells out no key can only compare the caller's keys with each other, and with rows.
//! So it treats two callers alike if the keys of one can be swapped for those of the other, in order.

use std::mem::discriminant;

use lweb_label::{Clause, Formula, Key, KeyRepr, Label, Principal};
use smallvec::SmallVec;
use uuid::Uuid;

use super::Caller;

/// A caller with more principals has no stand-in.
const MAX_PRINCIPALS: usize = 16;

/// The keys of a caller's principals, in their order.
pub(super) type Keys<'a> = SmallVec<[&'a Key; MAX_PRINCIPALS]>;

#[derive(Debug)]
pub(super) struct StandIn {
    clearance: Formula,
    current: Option<Label>,
    is_alone: bool,
}

impl StandIn {
    /// A caller's keys, if it can have a stand-in. It can if its principals, and which of those it
    /// has read as, are all that there is to know of it.
    pub fn keys_of(caller: Caller<'_>) -> Option<Keys<'_>> {
        let Caller { clearance, current, binds, acts_for: _, released, excused, is_alone: _ } =
            caller;
        let is_own = |own: &Principal| own.key().is_none() || clearance.cnf().requires(own);
        let is_plain = binds.is_empty()
            && released.is_empty()
            && excused.is_empty()
            && clearance.cnf().clauses().len() <= MAX_PRINCIPALS
            && current.is_none_or(|label| {
                label.writers() == clearance
                    && label.readers().cnf().atoms().count() <= MAX_PRINCIPALS
                    && label.readers().cnf().atoms().all(is_own)
            });
        let mut keys = Keys::new();
        for clause in is_plain.then(|| clearance.cnf().clauses())? {
            let [principal] = clause.atoms() else { return None };
            keys.extend(principal.key());
        }
        Some(keys)
    }

    /// The stand-in for a caller who can have one. No two series have a key in common.
    pub fn new(like: Caller<'_>, series: u8) -> Self {
        let swap = |principal: &Principal| match principal.key().zip(place(like, principal)) {
            Some((key, place)) => Principal::keyed(principal.name(), made_up(key, series, place)),
            None => principal.clone(),
        };
        let swap_all = |formula: &Formula| {
            let clause = |own: &Clause<Principal>| own.atoms().iter().map(swap).collect();
            Formula::from_cnf(formula.cnf().clauses().iter().map(clause).collect())
        };
        let clearance: Formula = swap_all(like.clearance);
        let current =
            like.current.map(|own| Label::new(swap_all(own.readers()), clearance.clone()));
        Self { clearance, current, is_alone: like.is_alone }
    }

    pub fn caller(&self) -> Caller<'_> {
        Caller {
            current: self.current.as_ref(),
            is_alone: self.is_alone,
            ..Caller::new(&self.clearance)
        }
    }

    /// Whether it is the stand-in for a caller who can have one.
    pub fn is_like(&self, caller: Caller<'_>) -> bool {
        let sort = |own: &Principal| own.key().map(|key| discriminant(key.repr()));
        let is_same_sort =
            |a: &Principal, b: &Principal| a.name() == b.name() && sort(a) == sort(b);
        let is_same_place = |a: &Principal, b: &Principal| {
            is_same_sort(a, b) && place(self.caller(), a) == place(caller, b)
        };
        self.is_alone == caller.is_alone
            && is_each(&self.clearance, caller.clearance, is_same_sort)
            && match (&self.current, caller.current) {
                (Some(a), Some(b)) => is_each(a.readers(), b.readers(), is_same_place),
                (a, b) => a.is_none() && b.is_none(),
            }
    }
}

/// Where a principal comes among a caller's own.
fn place(caller: Caller<'_>, principal: &Principal) -> Option<u8> {
    (0..=u8::MAX)
        .zip(caller.clearance.cnf().atoms())
        .find(|own| own.1 == principal)
        .map(|own| own.0)
}

/// A key of the same sort as `like`. A later place has a greater one.
fn made_up(like: &Key, series: u8, place: u8) -> Key {
    let bytes: [u8; 3] = [1, series, place];
    let number: u32 = u32::from_be_bytes([0, 1, series, place]);
    match like.repr() {
        KeyRepr::Integer(_) => number.into(),
        KeyRepr::Uuid(_) => Uuid::from_u128(number.into()).into(),
        KeyRepr::Blob(_) => bytes[..].into(),
        KeyRepr::Text(_) => format!("k{}", hex::encode(bytes)).into(),
    }
}

/// Whether two formulas have clauses of the same lengths, whose principals pair off.
fn is_each(a: &Formula, b: &Formula, is_pair: impl Fn(&Principal, &Principal) -> bool) -> bool {
    let (a, b) = (a.cnf().clauses(), b.cnf().clauses());
    a.len() == b.len()
        && a.iter().zip(b).all(|(a, b)| {
            a.atoms().len() == b.atoms().len()
                && a.atoms().iter().zip(b.atoms()).all(|(a, b)| is_pair(a, b))
        })
}
