//! The library against real databases. `each` is compiled once for SQLite and once for PostgreSQL.
#![allow(clippy::duplicate_mod, clippy::panic, clippy::unwrap_used)]

mod bodies;
mod context;
mod layer;
mod log;
mod middleware;
#[cfg(feature = "postgres")]
mod postgres;
mod sink;
#[cfg(feature = "sqlite")]
mod sqlite;

use lweb::{Denial, Formula, Integrity, Label, Principal, Rule};

/// Runs `work` as a request by these comma-separated principals.
async fn request<F: Future>(principals: &str, work: F) -> F::Output {
    request_with(principals, Integrity::Vouched, work).await
}

async fn request_with<F: Future>(principals: &str, integrity: Integrity, work: F) -> F::Output {
    lweb::tcb::act_as_with(parse(principals), integrity, "a test", work).await
}

fn parse(principals: &str) -> Vec<Principal> {
    principals.split_terminator(',').map(|principal| principal.parse().unwrap()).collect()
}

/// The label of what one principal reads, and anybody writes.
fn read_by(principal: &str) -> Label {
    Label::new(Formula::all_of(parse(principal)), Formula::anyone())
}

/// Reads something that only this principal may.
fn read_secret(principal: &str) -> Result<&'static str, Denial> {
    let made = request("", async { lweb::label(read_by(principal), "the plan") });
    lweb::unlabel(futures_util::FutureExt::now_or_never(made).unwrap()?)
}

fn label() -> String {
    lweb::context::current_label().unwrap().to_string()
}

fn rule<T>(result: sqlx::Result<T>) -> Option<Rule> {
    result.err().map(|error| Denial::of(&error).unwrap_or_else(|| panic!("{error}")).rule())
}
