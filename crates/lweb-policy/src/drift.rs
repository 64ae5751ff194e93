//! Keeps a schema change that no policy has taken account of from exposing a column.

use std::collections::{BTreeMap, BTreeSet};

use crate::schema::{ColumnId, ForeignKey, Named, Schema, TableId};
use crate::{Drift, Snapshot};

impl Snapshot {
    /// Withholds each new column, and refuses each table in which a protected one may have moved.
    pub fn restrict(&mut self, drift: Vec<Drift>) {
        for mut drift in drift {
            if drift.link.is_some() {
                self.restrict_link(drift);
                continue;
            }
            let schema = &self.schema;
            let Some((&id, policy)) =
                self.policies.iter().find(|(id, _)| schema.table_name(**id) == drift.table)
            else {
                continue;
            };
            if drift.old_name.is_some() {
                self.drifted.insert(id);
                self.drift.push(drift);
                continue;
            }
            let open = |name: &String| {
                let column = schema.find_column(id, name);
                column
                    .filter(|&own| !policy.columns.contains_key(&own) && !policy.is_dependency(own))
            };
            let columns: Vec<_> = drift.columns.iter().filter_map(open).collect();
            let readers =
                |name: &String| schema.find_column(id, name).map(|own| policy.cell(own).readers);
            let is_settled = match &drift.was {
                Some(was) => schema.find_column(id, was).is_none_or(|was| {
                    let mut all = drift.columns.iter().filter_map(readers);
                    !policy.is_dependency(was)
                        && all.all(|own| own.implies(&policy.cell(was).readers))
                }),
                None => columns.is_empty(),
            };
            if is_settled {
                continue;
            }
            drift.columns.retain(|name| drift.was.is_some() || open(name).is_some());
            // A full-text search reads every column.
            if drift.was.is_some() || schema.table(id).is_virtual {
                self.drifted.insert(id);
            }
            for column in columns.into_iter().filter(|_| drift.was.is_none()) {
                let column = &mut self.schema.tables[id.0].columns[column.0];
                column.hidden = true;
                column.is_withheld = true;
            }
            self.drift.push(drift);
        }
        if !self.drift.is_empty() {
            self.judge();
        }
    }

    /// Refuses a table if a path follows another foreign key from the same columns as before.
    fn restrict_link(&mut self, drift: Drift) {
        let old = drift.link.as_deref().unwrap_or_default();
        let columns = |link: &str| link.split_once(ARROW).map(|(columns, _)| columns.to_owned());
        let is_replaced = |(id, links): &(TableId, BTreeSet<String>)| {
            self.schema.table_name(*id) == drift.table
                && links.iter().any(|new| new != old && columns(new) == columns(old))
        };
        if let Some((id, _)) = self.followed_keys().into_iter().find(is_replaced) {
            self.drifted.insert(id);
            self.drift.push(drift);
        }
    }

    /// The foreign keys that paths follow, by the table that holds them.
    pub(crate) fn followed_keys(&self) -> BTreeMap<TableId, BTreeSet<String>> {
        let mut all: BTreeMap<TableId, BTreeSet<String>> = BTreeMap::new();
        for link in self.links() {
            let (child, _) = link.child();
            let key = link.key(&self.schema).map(|key| describe(&self.schema, child, key));
            all.entry(child).or_default().extend(key);
        }
        all
    }

    /// What [`restrict`](Self::restrict) has acted on.
    pub fn drift(&self) -> &[Drift] {
        &self.drift
    }

    /// Refuses each table that `schema` no longer has as it was, for when no newer policy is valid.
    pub fn refuse_changed(&mut self, schema: &Schema) {
        let followed = self.followed_keys();
        let is_changed = |id: &TableId| {
            let old = self.schema.table(*id);
            let Some(Named::Table(new)) = schema.find(Some(&old.schema), &old.name) else {
                return true;
            };
            let ((columns, rest), (now, now_rest)) =
                (outline(&self.schema, *id), outline(schema, new));
            let has_lost_key =
                followed.get(id).is_some_and(|keys| !keys.is_subset(&foreign_keys(schema, new)));
            let hides_rows =
                schema.table(new).row_security.is_enabled && !self.dependents(*id).is_empty();
            !now.starts_with(&columns) || rest != now_rest || has_lost_key || hides_rows
        };
        let changed: Vec<TableId> = self.reached().into_iter().filter(is_changed).collect();
        self.drifted.extend(changed);
        self.judge();
    }
}

const ARROW: &str = " -> ";

/// The foreign keys of a table that a path could follow.
pub(crate) fn foreign_keys(schema: &Schema, id: TableId) -> BTreeSet<String> {
    let keys = schema.table(id).declared_keys().filter(|key| key.is_enforced);
    keys.map(|key| describe(schema, id, key)).collect()
}

/// `board_id -> boards(id)`. It stays the same if the schema that holds both tables is renamed.
fn describe(schema: &Schema, child: TableId, key: &ForeignKey) -> String {
    let names = |table: TableId, columns: &[ColumnId]| {
        let names = columns.iter().map(|&own| schema.table(table).column(own).name.as_str());
        names.collect::<Vec<_>>().join(", ")
    };
    let parent = schema.table(key.parent);
    let is_near = parent.schema == schema.table(child).schema;
    format!(
        "{}{ARROW}{}{}({})",
        names(child, &key.columns),
        if is_near { String::new() } else { format!("{}.", parent.schema) },
        parent.name,
        names(key.parent, &key.parent_columns)
    )
}

/// A table's columns, and all else that decides what a statement on it reads and writes.
fn outline(schema: &Schema, id: TableId) -> (Vec<String>, Vec<String>) {
    let table = schema.table(id);
    let columns = table.columns.iter().filter(|own| !own.hidden || own.is_withheld);
    let columns = columns.map(|own| format!("{} {} {:?}", own.name, own.number, own.inputs));
    let mut rest = vec![table.identity.clone()];
    rest.extend(table.triggers.iter().map(|trigger| format!("{trigger:?}")));
    rest.extend(schema.holders(id).map(|holder| features(schema, holder)));
    for other in &schema.tables {
        let keys = other.foreign_keys.iter().filter(|key| key.parent == id && key.has_action());
        let cascades = keys.map(|key| (key.on_delete, key.on_update));
        rest.extend(cascades.map(|actions| format!("{} {actions:?}", other.name)));
    }
    (columns.collect(), rest)
}

/// What the rules for refusing a table look at, with other tables by name.
fn features(schema: &Schema, id: TableId) -> String {
    let table = schema.table(id);
    let name = |other: TableId| &schema.table(other).name;
    let ancestors: Vec<_> = table.ancestors.iter().copied().map(name).collect();
    let generated: Vec<_> =
        table.columns.iter().filter_map(|own| Some((own.number, own.inputs.as_ref()?))).collect();
    let own_checks: Vec<_> =
        table.checks.iter().filter(|own| !own.is_inherited && !ancestors.is_empty()).collect();
    let computed: Vec<_> = table
        .computations
        .iter()
        .filter(|_| !ancestors.is_empty())
        .map(|own| &own.inputs)
        .collect();
    let reads = [&table.copies, &table.row_security.reads].map(|reads| {
        let sources = reads.sources.iter().map(|source| (name(source.table), &source.columns));
        (sources.collect::<Vec<_>>(), &reads.calls)
    });
    format!(
        "{} {} {:?} {ancestors:?} {generated:?} {computed:?} {own_checks:?} {reads:?} {} {:?}",
        table.name,
        table.is_foreign,
        table.unknown_features,
        table.row_security.scans_own_table,
        table.row_security.risks
    )
}
