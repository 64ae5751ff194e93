//! Whether a plan names some kind of principal. One that names no granted kind needs no grants.

use super::Slot;
use crate::plan::{Plan, Search};

/// Whether the verdict on a plan, its SQL or its raise can depend on holding one of these kinds.
pub(crate) fn names_any(plan: &Plan, kinds: &[&str]) -> bool {
    let search = Search(&|kind, _| kinds.contains(&kind));
    let is_named = |slot: &Slot| match slot {
        Slot::Known(principal) => search.principal(principal),
        Slot::Keyed(kind, _) => search.kind(kind),
        Slot::When(_) | Slot::Nobody => false,
    };
    let outputs = plan.raises.outputs.iter().flat_map(|label| &label.bounds);
    let mut rowid_readers = plan.raises.rowid_readers.iter().flat_map(|own| own.cnf().atoms());
    let holders = plan.gains.givings.iter().map(|giving| &giving.holders);
    !kinds.is_empty()
        && (plan.tests().any(|test| search.test(test))
            || plan.raises.influence.bounds.iter().chain(outputs).any(|bound| search.bound(bound))
            || rowid_readers.any(|principal| search.principal(principal))
            || holders.flat_map(|own| own.atoms()).any(is_named))
}
