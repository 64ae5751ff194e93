//! Cascades that make every delete from a table unsupported.

use std::collections::BTreeMap;

use lweb_label::Cnf;
use lweb_policy::schema::{Action, TableId};
use lweb_policy::{Operation, Snapshot};
use lweb_sql::{Options, Planner, quote_name, quote_text};

use super::Lint;

pub(super) fn lint(snapshot: &Snapshot, lints: &mut Vec<Lint>) {
    let planner = Planner::new(snapshot.clone());
    let mut parents: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for (id, policy) in snapshot.policies() {
        if policy.existence_in(Operation::Delete).writers != Cnf::nobody() {
            for cascade in unvouched(&planner, id) {
                parents.entry(cascade).or_default().push(snapshot.schema().table_name(id));
            }
        }
    }
    for (subject, parents) in parents {
        let message = format!(
            "every DELETE from `{}` is unsupported, since lweb cannot check its cascade by \
            `{subject}`: label the child by that key alone, or review the cascade and add to \
            `lweb_trusted` ('cascade', {}, '<why>')",
            parents.join("` or `"),
            quote_text(snapshot.schema().dialect, &subject)
        );
        lints.push(Lint { lint: "unsupported-delete", subject, message });
    }
}

/// The `cascade` entries without which no DELETE from a table is analysed.
pub fn unvouched(planner: &Planner, id: TableId) -> Vec<String> {
    let schema = planner.snapshot().schema();
    let mut keys = schema.tables.iter().flat_map(|table| &table.foreign_keys);
    if !keys.any(|key| key.parent == id && key.on_delete != Action::None) {
        return Vec::new();
    }
    let table = schema.table(id);
    let sql = format!("DELETE FROM {}.{}", quote_name(&table.schema), quote_name(&table.name));
    let refusal = planner.plan(&sql, Options::default(), &[]).err();
    let entries = refusal.into_iter().flat_map(|own| own.entries);
    entries.filter(|(kind, _)| *kind == "cascade").map(|(_, name)| name).collect()
}
