//! The most that a readable row could raise a caller's label by, when its dependencies are unknown.
//!
//! Take `admin | user(id)` and a caller who holds `user:1` and `user:2`. A row that it may read has
//! the readers `admin | user:1` or `admin | user:2`, so the two together bound them all.

use lweb_label::{Clause, Formula, Principal};
use smallvec::SmallVec;

use crate::atom::Atom;
use crate::plan::{ClauseBound, Coarse};

/// The readers to assume when the row is not known: one clause for each principal in `held` that
/// could make a row readable. If `held` meets the clause's constants, such as `admin`, they are the
/// only clause.
pub(super) fn clauses<'a>(
    bound: &'a ClauseBound,
    held: &'a Formula,
) -> impl Iterator<Item = Clause<Principal>> {
    with_each(Atom::constants(&bound.clause), candidates(bound, held), held)
}

/// The principals in `held` that a dependency of the clause could name.
pub(super) fn candidates<'a>(
    bound: &'a ClauseBound,
    held: &'a Formula,
) -> impl Iterator<Item = &'a Principal> {
    let named = bound.clause.atoms().iter().filter_map(Atom::kind);
    let mut kinds: SmallVec<[&str; 4]> =
        named.chain(&bound.unpinned_kinds).map(|kind| kind.as_str()).collect();
    kinds.sort_unstable();
    kinds.dedup();
    kinds
        .into_iter()
        .flat_map(|kind| held.required(kind))
        .filter(|principal| principal.key().is_some())
}

/// `base` if `held` meets it, and otherwise `base` with each of the candidates in turn.
pub(super) fn with_each<'a, I: Iterator<Item = &'a Principal>>(
    base: Clause<Principal>,
    candidates: I,
    held: &Formula,
) -> impl Iterator<Item = Clause<Principal>> + use<'a, I> {
    let is_met = held.cnf().implies_clause(&base);
    let additions = candidates.take_while(move |_| !is_met).map(Some).chain(is_met.then_some(None));
    additions.map(move |principal| base.atoms().iter().chain(principal).cloned().collect())
}

/// Whether knowing a row could give a lower label than `coarse` does. For a member of one tenant,
/// whose rows have no other readers, it could not.
pub(super) fn is_loose(coarse: &Coarse, held: &Formula) -> bool {
    let most: usize = usize::from(!coarse.has_other_readers);
    coarse.clauses.iter().any(|bound| {
        (coarse.has_other_readers && Atom::has_held(&bound.clause, held))
            || (!bound.unpinned_kinds.is_empty() && candidates(bound, held).nth(most).is_some())
    })
}
