//! The tables whose new rows are new principals.
//!
//! ```text
//! teams: readers `team(id)`, writers `boss(id)`
//! INSERT INTO teams (name) VALUES ($1)      makes team:7 and boss:7, if the new key is 7
//! ```

use crate::schema::{ColumnId, Schema, TableId};
use crate::{Atom, Grant, Path, PolicyLabel, Snapshot};

impl Snapshot {
    /// Whether `atom` names a brand-new principal when the database generates `table`'s key.
    ///
    /// If another table made keys of that kind too, this one's could collide with them.
    pub fn generates(&self, table: TableId, atom: &Atom) -> bool {
        self.is_new_by(self.schema.table(table).generated_key(), table, atom)
    }

    /// Whether it does whoever chooses the key, since the table has a `founder` entry.
    pub fn founds(&self, table: TableId, atom: &Atom) -> bool {
        self.trusted().founder(table) && self.is_new_by(own_key(&self.schema, table), table, atom)
    }

    /// The column whose value in a row that has just been inserted is sure to be no other row's.
    pub fn founding_key(&self, table: TableId) -> Option<ColumnId> {
        own_key(&self.schema, table)
    }

    /// Why a `founder` entry for a table would give nothing, if it would.
    pub fn founder_fault(&self, table: TableId) -> Option<String> {
        let Some(key) = own_key(&self.schema, table) else {
            return Some(
                "the table needs a primary key of one column that is no foreign key, and that \
                 is unique at all times and over all of its rows"
                    .to_owned(),
            );
        };
        let labels = self.policies.get(&table).into_iter().flat_map(|policy| policy.labels());
        let is_keyed =
            |atom: &&Atom| matches!(atom, Atom::Keyed(_, path) if *path == Path::own(key));
        let mut kinds = labels.flat_map(PolicyLabel::atoms).filter(is_keyed).filter_map(Atom::kind);
        let Some(first) = kinds.next() else {
            return Some(format!(
                "no label of the table names a principal by its key, as `team({})` would",
                self.schema.table(table).column(key).name
            ));
        };
        let rivalry = |kind: &str| {
            let rival = self.schema.table_name(self.rival(table, kind)?);
            Some(format!(
                "`{rival}` also makes keys of the kind `{kind}`, which a new row could take: \
                 give each table a kind of its own"
            ))
        };
        [first].into_iter().chain(kinds).find_map(rivalry)
    }

    fn is_new_by(&self, key: Option<ColumnId>, table: TableId, atom: &Atom) -> bool {
        let Atom::Keyed(kind, path) = atom else { return false };
        key.is_some_and(|key| *path == Path::own(key)) && self.rival(table, kind).is_none()
    }

    /// Another table whose new keys some label or grant takes for principals of this kind.
    fn rival(&self, table: TableId, kind: &str) -> Option<TableId> {
        let in_labels = self.policies().flat_map(|(id, policy)| {
            policy.labels().flat_map(PolicyLabel::atoms).map(move |atom| (id, atom))
        });
        let in_grants =
            self.grants.iter().flat_map(|own: &Grant| own.atoms().map(|atom| (own.table, atom)));
        let of_kind = in_labels.chain(in_grants).filter(|(_, atom)| atom.kind() == Some(kind));
        let ends =
            of_kind.filter_map(|(id, atom)| atom.path().map(|own| (own.end(id), own.column)));
        let makes_keys = |&(other, column): &(TableId, ColumnId)| {
            let chosen = own_key(&self.schema, other).filter(|_| self.trusted().founder(other));
            other != table && chosen.or(self.schema.table(other).generated_key()) == Some(column)
        };
        let mut sources = ends.flat_map(|(end, column)| self.schema.key_sources(end, column));
        sources.find(makes_keys).map(|(other, _)| other)
    }
}

/// The primary key, if it is one column and no foreign key, and no two rows can share a value.
fn own_key(schema: &Schema, id: TableId) -> Option<ColumnId> {
    let table = schema.table(id);
    let primary = table.unique_keys.iter().find(|key| key.primary && key.plain)?;
    let [column] = primary.columns[..] else { return None };
    let is_foreign = table.foreign_keys.iter().any(|key| key.columns.contains(&column));
    (!is_foreign && table.ancestors.is_empty() && !table.is_virtual).then_some(column)
}
