//! Who can read and write each part of each table, once the entries are combined.

use std::collections::BTreeMap;

use lweb_label::Cnf;
use lweb_policy::schema::{Table, TableId};
use lweb_policy::{Atom, Grant, Operation, PolicyLabel, Snapshot};

use super::who::Who;
use crate::init::reachable;

pub struct TableAccess {
    pub name: String,
    /// Empty if the table has no policy, or is refused.
    pub parts: Vec<Part>,
    /// Why it is refused although it has entries.
    pub refusal: Option<String>,
    /// Where the paths in its labels lead, link by link: `card_id`, then `card_id.board_id`.
    pub links: BTreeMap<String, Destination>,
}

/// The table that a link reaches, and the columns at which it arrives.
#[derive(PartialEq)]
pub struct Destination {
    pub table: String,
    pub columns: Vec<String>,
}

#[derive(PartialEq)]
pub struct Part {
    /// `@table`, `@row`, an operation or a column.
    pub scope: String,
    /// For an operation, those whom it adds to the readers of the row.
    pub readers: Who,
    pub writers: Who,
    /// Whether it has an entry, and does not just take the label of its row.
    pub has_entry: bool,
    /// Whether it is NULL to those who may not read it.
    pub is_masked: bool,
}

impl Part {
    pub fn is_operation(&self) -> bool {
        Operation::ALL.iter().any(|own| own.scope() == self.scope)
    }

    /// Its readers as they are listed. `nobody` would say of an operation that it hides the row.
    pub fn readers_text(&self) -> String {
        if self.is_operation() && self.readers == Who::nobody() {
            "-".to_owned()
        } else if self.is_masked {
            format!("{} else null", self.readers)
        } else {
            self.readers.to_string()
        }
    }
}

/// Each grant, as a sentence without its full stop.
pub fn grants(snapshot: &Snapshot) -> Vec<String> {
    let schema = snapshot.schema();
    let describe = |grant: &Grant| {
        format!(
            "each row of `{}` gives `{}` to `{}`",
            schema.table_name(grant.table),
            schema.spell_atom(grant.table, &grant.principal),
            schema.spell(grant.table, &grant.holders)
        )
    };
    snapshot.grants().map(describe).collect()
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
        links: links(snapshot, id),
    };
    reachable(schema).chain(partitions).map(access).collect()
}

fn parts(snapshot: &Snapshot, id: TableId, table: &Table) -> Vec<Part> {
    let Some(policy) = snapshot.policy(id) else { return Vec::new() };
    let who = |half: &Cnf<Atom>| Who::new(snapshot.schema(), id, half);
    let part = |scope: &str, label: PolicyLabel, has_entry| Part {
        scope: scope.to_owned(),
        readers: who(&label.readers),
        writers: who(&label.writers),
        has_entry,
        is_masked: false,
    };
    let mut parts = vec![part("@table", policy.table.clone(), true)];
    let within_table = |entry: &PolicyLabel| PolicyLabel {
        readers: policy.table.readers.and(&entry.readers),
        writers: policy.table.writers.and(&entry.writers),
    };
    parts.extend(policy.row.as_ref().map(|entry| part("@row", within_table(entry), true)));
    for operation in Operation::ALL.into_iter().filter(|_| !policy.operations.is_empty()) {
        let entry = policy.operations.get(&operation);
        let readers = entry.map_or_else(Cnf::nobody, |own| within_table(own).readers);
        let label = PolicyLabel { readers, ..policy.existence_in(operation) };
        parts.push(part(operation.scope(), label, entry.is_some()));
    }
    for (id, column) in table.all_columns().filter(|(_, column)| !column.hidden) {
        let label = policy.cell_of(id, policy.existence_in(Operation::Update));
        let cell = part(&column.name, label, policy.columns.contains_key(&id));
        parts.push(Part { is_masked: policy.is_masked(id), ..cell });
    }
    parts
}

fn links(snapshot: &Snapshot, id: TableId) -> BTreeMap<String, Destination> {
    let schema = snapshot.schema();
    let labels = snapshot.policy(id).into_iter().flat_map(|policy| policy.labels());
    let mut links = BTreeMap::new();
    for atom in labels.flat_map(PolicyLabel::atoms) {
        let mut way = Vec::new();
        for link in atom.links() {
            way.push(schema.spell_link(link));
            let name = |&column: &_| schema.table(link.to).column(column).name.clone();
            let columns = link.far.iter().map(name).collect();
            links.insert(way.join("."), Destination { table: schema.table_name(link.to), columns });
        }
    }
    links
}
