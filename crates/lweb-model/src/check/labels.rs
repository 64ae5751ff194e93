//! Between the product's labels and the model's.

use std::sync::LazyLock;

use anyhow::Result;
use lweb::{Formula, Integrity, Labeled, Principal, tcb};
use sqlx::types::Uuid;

use crate::model::{Caller, Label, Mode};
use crate::world::World;

pub fn principals(caller: Caller) -> Vec<Principal> {
    caller.principals().filter_map(|name| name.parse().ok()).collect()
}

/// Where organisations have UUIDs, a member holds each under both of its keys.
pub fn held(caller: Caller, world: &World) -> Vec<Principal> {
    if world.has_uuids { with_uuids(caller) } else { principals(caller) }
}

fn with_uuids(caller: Caller) -> Vec<Principal> {
    let numbers = caller.principals().filter_map(|own| own.strip_prefix("org:")?.parse().ok());
    let by_uuid = numbers.map(|number| Principal::keyed("org", Uuid::from_u128(number)));
    principals(caller).into_iter().chain(by_uuid).collect()
}

/// Runs `work` as a request.
pub async fn request<F: Future>(principals: Vec<Principal>, mode: Mode, work: F) -> F::Output {
    let integrity = if mode == Mode::Strict { Integrity::Strict } else { Integrity::Vouched };
    tcb::act_as_with(principals, integrity, "a generated case", work).await
}

/// Endorsed first, so that looking leaves both halves of the current label alone.
pub fn peek<T>(value: Labeled<T>) -> T {
    tcb::declassify(tcb::endorse(value, "the test compares it"), "the test compares it")
}

pub fn current() -> Result<Label> {
    Ok(to_model(&lweb::context::current_label()?))
}

/// A principal that the model lacks is one that no caller holds.
pub fn to_model(label: &lweb::Label) -> Label {
    static HELD: LazyLock<Vec<Formula>> = LazyLock::new(|| each_caller(principals));
    as_met_by(&HELD, label)
}

/// The same in a world whose organisations may have UUIDs.
pub fn to_model_in(world: &World, label: &lweb::Label) -> Label {
    static HELD: LazyLock<Vec<Formula>> = LazyLock::new(|| each_caller(with_uuids));
    if world.has_uuids { as_met_by(&HELD, label) } else { to_model(label) }
}

fn each_caller(held: fn(Caller) -> Vec<Principal>) -> Vec<Formula> {
    Caller::all().map(|caller| Formula::all_of(held(caller))).collect()
}

fn as_met_by(held: &[Formula], label: &lweb::Label) -> Label {
    let meets = |caller: Caller, formula| held[usize::from(caller.0)].implies(formula);
    Label::of(|caller| meets(caller, label.readers()), |caller| meets(caller, label.writers()))
}

pub fn from_model(label: Label) -> lweb::Label {
    // Each caller that falls short gives a clause: one of the principals that it lacks.
    let formula = |meets: fn(Label, Caller) -> bool| {
        let lacking = Caller::all().filter(|&caller| !meets(label, caller));
        let clauses = lacking
            .map(|caller| Formula::any_of(principals(Caller(Caller::EVERYBODY.0 ^ caller.0))));
        clauses.fold(Formula::anyone(), |all, clause| all.and(&clause))
    };
    lweb::Label::new(formula(Label::is_read_by), formula(Label::is_written_by))
}
