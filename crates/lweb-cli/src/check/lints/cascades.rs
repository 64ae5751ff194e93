//! Cascades that make every delete from a table unsupported.

use lweb_policy::schema::{Action, TableId};
use lweb_sql::{Options, Planner, quote_name};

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
