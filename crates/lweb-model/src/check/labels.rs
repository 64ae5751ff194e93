//! Between the product's labels and the model's.

use anyhow::Result;
use lweb::{Formula, Integrity, Principal};

use crate::model::{Caller, Label, Mode};

pub fn principals(caller: Caller) -> Vec<Principal> {
    caller.principals().filter_map(|name| name.parse().ok()).collect()
}

/// Runs `work` as a request.
pub async fn request<F: Future>(caller: Caller, mode: Mode, work: F) -> F::Output {
    let integrity = if mode == Mode::Strict { Integrity::Strict } else { Integrity::Vouched };
    lweb::tcb::act_as_with(principals(caller), integrity, "a generated case", work).await
}

pub fn current() -> Result<Label> {
    Ok(to_model(&lweb::context::current_label()?))
}

/// A principal that the model lacks is one that no caller holds.
pub fn to_model(label: &lweb::Label) -> Label {
    thread_local! {
        static HELD: Vec<Formula> = Caller::all().map(|caller| Formula::all_of(principals(caller))).collect();
    }
    let meets =
        |caller: Caller, formula| HELD.with(|held| held[usize::from(caller.0)].implies(formula));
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
