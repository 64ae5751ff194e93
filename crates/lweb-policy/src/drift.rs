//! Keeps a schema change that no policy has taken account of from exposing a column.

use std::collections::BTreeMap;

use crate::Snapshot;
use crate::schema::{ColumnId, Named, Schema, Table, TableId};

/// The columns that each table had when its policy was last known to be meant for them.
#[derive(Debug, Default)]
pub struct Baseline(BTreeMap<(String, String), Vec<String>>);

impl Baseline {
    /// Takes every table as it is.
    pub fn of(snapshot: &Snapshot) -> Self {
        let mut baseline = Self::default();
        baseline.restrict(&mut snapshot.clone());
        baseline
    }

    /// Withholds each column that has appeared since with no entry, which could be a protected one
    /// under a new name. Refuses a table in which names may have moved. Says what it did.
    pub fn restrict(&mut self, snapshot: &mut Snapshot) -> Vec<String> {
        let mut changes = Vec::new();
        for (id, policy) in &snapshot.policies {
            let (table, name) = (snapshot.schema.table(*id), snapshot.schema.table_name(*id));
            let (now, key) = (names(table), (table.schema.clone(), table.name.clone()));
            let known = self.0.entry(key).or_insert_with(|| now.clone());
            known.retain(|column| now.contains(column));
            let is_unknown = |&(column, own): &(ColumnId, &crate::schema::Column)| {
                !own.hidden
                    && !known.contains(&own.name)
                    && !policy.columns.contains_key(&column)
                    && !policy.is_dependency(column)
            };
            let unknown: Vec<ColumnId> =
                table.all_columns().filter(is_unknown).map(|(id, _)| id).collect();
            // Adding and dropping columns leaves the old ones first, and in their order.
            let may_have_moved = !now.starts_with(known) && !policy.is_uniform();
            if may_have_moved || (table.is_virtual && !unknown.is_empty()) {
                snapshot.refused.insert(*id);
                changes.push(format!(
                    "the columns of `{name}` were renamed or reordered outside lweb, so the table \
                    is refused until the next lweb migration or a restart: review its policy first"
                ));
            }
            for column in unknown {
                changes.push(format!(
                    "`{}` appeared outside lweb, so it is withheld until it has an entry, the next \
                    lweb migration or a restart",
                    snapshot.schema.column_name(*id, column)
                ));
                snapshot.schema.tables[id.0].columns[column.0].hidden = true;
            }
        }
        changes
    }
}

impl Snapshot {
    /// Refuses each table that `schema` no longer has as it was, for when no newer policy is valid.
    pub fn refuse_changed(&mut self, schema: &Schema) {
        let is_changed = |id: &TableId| {
            let old = self.schema.table(*id);
            let Some(Named::Table(new)) = schema.find(Some(&old.schema), &old.name) else {
                return true;
            };
            let new = schema.table(new);
            !names(new).starts_with(&names(old)) || new.triggers.len() != old.triggers.len()
        };
        let changed: Vec<TableId> = self.policies.keys().copied().filter(is_changed).collect();
        self.refused.extend(changed);
    }
}

/// Without SQLite's implicit rowid, which always comes last.
fn names(table: &Table) -> Vec<String> {
    let declared =
        table.all_columns().filter(|(id, own)| !(own.hidden && table.rowid == Some(*id)));
    declared.map(|(_, column)| column.name.clone()).collect()
}
