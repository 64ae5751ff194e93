//! Who can read and write each part of each table, once the entries are combined.

use lweb_label::Cnf;
use lweb_policy::schema::{Table, TableId};
use lweb_policy::{Atom, PolicyLabel, Snapshot};

use crate::init::reachable;

pub struct TableAccess {
    pub name: String,
    /// Empty if the table has no policy, or is refused.
    pub parts: Vec<Part>,
    /// Why it is refused although it has entries.
    pub refusal: Option<String>,
}

#[derive(PartialEq)]
pub struct Part {
    /// `@table`, `@row` or a column.
    pub scope: String,
    pub readers: Who,
    pub writers: Who,
    /// Whether it has an entry, and does not just take the label of its row.
    pub has_entry: bool,
}

/// A formula over names, so that it compares across schemas.
#[derive(PartialEq)]
pub struct Who(pub Cnf<String>);

impl std::fmt::Display for Who {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&self.0.to_string())
    }
}

pub fn tables(snapshot: &Snapshot) -> Vec<TableAccess> {
    let schema = snapshot.schema();
    let partitions = schema.all_tables().filter(|(id, own)| {
        own.is_partition && (snapshot.policy(*id).is_some() || snapshot.refusal(*id).is_some())
    });
    let access = |(id, table)| TableAccess {
        name: schema.table_name(id),
        parts: parts(snapshot, id, table),
        refusal: snapshot.refusal(id),
    };
    reachable(schema).chain(partitions).map(access).collect()
}

fn parts(snapshot: &Snapshot, id: TableId, table: &Table) -> Vec<Part> {
    let Some(policy) = snapshot.policy(id) else { return Vec::new() };
    let who = |half: &Cnf<Atom>| Who(snapshot.schema().spell_atoms(id, half));
    let part = |scope: &str, label: PolicyLabel, has_entry| Part {
        scope: scope.to_owned(),
        readers: who(&label.readers),
        writers: who(&label.writers),
        has_entry,
    };
    let mut parts = vec![part("@table", policy.table.clone(), true)];
    parts.extend(policy.row.as_ref().map(|_| part("@row", policy.existence(), true)));
    let columns = table.all_columns().filter(|(_, column)| !column.hidden);
    parts.extend(
        columns.map(|(id, own)| part(&own.name, policy.cell(id), policy.columns.contains_key(&id))),
    );
    parts
}
