//! Policies that are valid, but probably not what was meant.

use lweb_policy::{Rule, Snapshot};
use serde::Serialize;

use crate::init::{NOT_REVIEWED, reachable};

#[derive(Serialize)]
pub struct Lint {
    pub lint: &'static str,
    pub message: String,
}

pub fn all(snapshot: &Snapshot) -> Vec<Lint> {
    let (schema, mut lints) = (snapshot.schema(), Vec::new());
    let mut report = |lint: &'static str, message: String| lints.push(Lint { lint, message });
    for (id, table) in reachable(schema) {
        let name = schema.table_name(id);
        let Some(policy) = snapshot.policy(id) else {
            report(
                "no-policy",
                format!(
                    "the table `{name}` has no policy, so every statement that uses it is refused"
                ),
            );
            continue;
        };
        if table.reuses_keys
            && policy.rules().flat_map(Rule::atoms).any(|atom| snapshot.generates(id, atom))
        {
            report(
                "reused-key",
                format!(
                    "the key of `{name}` names a principal, and without AUTOINCREMENT SQLite can \
                    give a deleted row's key to a new one"
                ),
            );
        }
    }
    for entry in snapshot
        .vouched()
        .rows()
        .iter()
        .filter(|entry| entry.reason.trim().eq_ignore_ascii_case(NOT_REVIEWED))
    {
        report(
            "not-reviewed",
            format!("the {} `{}` is trusted, but not reviewed", entry.kind, entry.name),
        );
    }
    lints
}
