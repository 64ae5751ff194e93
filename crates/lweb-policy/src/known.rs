//! The columns that policies were written for, and how a schema has drifted from them.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt;

use crate::Snapshot;
use crate::drift::foreign_keys;
use crate::schema::{Column, Schema, Table, TableId};

/// A table's schema and name.
type Key = (String, String);

/// Tables as they were at some time, by schema and name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Known(pub BTreeMap<Key, KnownTable>);

/// One of them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct KnownTable {
    /// What it was known by apart from its name, or nothing if that does not last.
    pub identity: String,
    /// Its columns, in order.
    pub columns: Vec<KnownColumn>,
    /// Each of its foreign keys that a path follows, as `board_id -> boards(id)`.
    pub links: BTreeSet<String>,
}

/// One of its columns.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KnownColumn {
    /// Its name.
    pub name: String,
    /// See [`Column::number`].
    pub number: i64,
    /// Whether it had an entry, or a label named it.
    pub is_protected: bool,
}

/// A change that was made outside lweb, and that no policy has taken account of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Drift {
    /// The table, as `lweb_policy` names it.
    pub table: String,
    /// The columns that are new, or one of which may be `was`.
    pub columns: Vec<String>,
    /// The protected column whose values may now be under another name.
    pub was: Option<String>,
    /// The name that the table had, if it has taken another table's.
    pub old_name: Option<String>,
    /// The foreign key that a path followed, if the table no longer has it.
    pub link: Option<String>,
}

impl Drift {
    /// Whether data may have moved from under its entries, so that the whole table is refused.
    pub fn is_move(&self) -> bool {
        self.was.is_some() || self.old_name.is_some() || self.link.is_some()
    }
}

impl Known {
    /// The tables of a snapshot.
    pub fn of(snapshot: &Snapshot) -> Self {
        let schema = snapshot.schema();
        let followed = snapshot.followed_keys();
        let known = |(id, table): (TableId, &Table)| {
            let policy = snapshot.policies.get(&id);
            let column = |(id, own): (_, &Column)| KnownColumn {
                name: own.name.clone(),
                number: own.number,
                is_protected: policy
                    .is_some_and(|own| own.columns.contains_key(&id) || own.is_dependency(id)),
            };
            let columns = table.all_columns().filter(|(_, own)| !own.hidden).map(column).collect();
            // VACUUM changes what SQLite knows a table by.
            let identity = if schema.dialect.has_table_ids() { &table.identity } else { "" };
            let links = followed.get(&id).cloned().unwrap_or_default();
            (key(table), KnownTable { identity: identity.to_owned(), columns, links })
        };
        let own = schema.all_tables().filter(|(_, table)| !table.is_lwebs()).map(known);
        Self(own.filter(|(_, table)| !table.columns.is_empty()).collect())
    }

    /// Takes from `other` each table that this lacks.
    pub fn add_missing(&mut self, other: &Self) {
        let identities = self.identities();
        let is_new = |(key, table): &(&Key, &KnownTable)| {
            !identities.contains_key(table.identity.as_str()) && !self.0.contains_key(*key)
        };
        let new = other.0.iter().filter(is_new).map(|(key, table)| (key.clone(), table.clone()));
        self.0.extend(new.collect::<Vec<_>>());
    }

    /// How `schema` differs, whatever its policies now say.
    pub fn drift(&self, schema: &Schema) -> Vec<Drift> {
        let (mut all, identities) = (Vec::new(), self.identities());
        for (id, table) in schema.all_tables() {
            let by_identity = identities.get(table.identity.as_str()).copied();
            // The record follows a table whose schema has been renamed.
            let known = self.0.get(&key(table)).or_else(|| self.0.get(by_identity?));
            let Some(known) = known else { continue };
            let now: Vec<&Column> = table.columns.iter().filter(|column| !column.hidden).collect();
            let is_same = known.identity == table.identity;
            // PostgreSQL gives a column that is added a number that no other has had.
            let last = known.columns.last().filter(|_| is_same).map_or(i64::MAX, |own| own.number);
            let is_new = |own: &&Column| own.number > last || known.place(&own.name).is_none();
            let drift = |columns: Vec<&Column>, was: Option<&KnownColumn>| Drift {
                // Finding the name takes a search, which most tables can do without.
                table: if columns.is_empty() { String::new() } else { schema.table_name(id) },
                columns: columns.into_iter().map(|column| column.name.clone()).collect(),
                was: was.map(|column| column.name.clone()),
                old_name: None,
                link: None,
            };
            let old_key = match schema.dialect.has_table_ids() {
                true => by_identity,
                false => self.key_by_columns(schema, table),
            };
            if let Some((within, name)) = old_key.filter(|_| !is_same) {
                let old_name = Some(format!("{within}.{name}"));
                all.push(Drift { old_name, ..drift(now, None) });
                continue;
            }
            for link in known.links.difference(&foreign_keys(schema, id)) {
                all.push(Drift { link: Some(link.clone()), ..drift(now.clone(), None) });
            }
            all.push(drift(now.iter().copied().filter(is_new).collect(), None));
            for protected in known.columns.iter().filter(|own| own.is_protected) {
                all.push(drift(known.holders(protected, &now, last), Some(protected)));
            }
        }
        all.retain(|drift| !drift.columns.is_empty());
        all
    }

    /// The first name under which each identity is known.
    fn identities(&self) -> HashMap<&str, &Key> {
        let lasting = self.0.iter().rev().filter(|(_, own)| !own.identity.is_empty());
        lasting.map(|(key, own)| (own.identity.as_str(), key)).collect()
    }

    /// The name under which a table was known, if its columns tell that.
    fn key_by_columns(&self, schema: &Schema, table: &Table) -> Option<&Key> {
        if self.0.get(&key(table))?.has_columns_of(table) {
            return None;
        }
        // Its columns are no longer its own, but exactly those that another name has lost.
        let has_lost = |name: &Key, known: &KnownTable| {
            !schema.tables.iter().any(|own| key(own) == *name && known.has_columns_of(own))
        };
        let mut all = self.0.iter();
        all.find(|(name, known)| known.has_columns_of(table) && has_lost(name, known))
            .map(|(name, _)| name)
    }
}

impl KnownTable {
    fn has_columns_of(&self, table: &Table) -> bool {
        let now = table.columns.iter().filter(|column| !column.hidden);
        now.map(|column| &column.name).eq(self.columns.iter().map(|column| &column.name))
    }

    fn place(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// The columns that may hold what `protected` did, if its name may have passed to another.
    /// Those numbered above `last` have been added since.
    fn holders<'a>(
        &self,
        protected: &KnownColumn,
        now: &[&'a Column],
        last: i64,
    ) -> Vec<&'a Column> {
        let place = |name: &str| now.iter().position(|column| column.name == name);
        let (Some(old), Some(new)) = (self.place(&protected.name), place(&protected.name)) else {
            return Vec::new();
        };
        if now[new].number > last {
            return now
                .iter()
                .copied()
                .filter(|column| column.number == protected.number)
                .collect();
        }
        // Adding and dropping columns leaves the others in their order, with the new ones last. A
        // plain rename puts one new name ahead of it, for one old name that is gone.
        let ahead: Vec<&Column> =
            now[..new].iter().copied().filter(|own| self.place(&own.name).is_none()).collect();
        if ahead.len() > self.columns[..old].iter().filter(|own| place(&own.name).is_none()).count()
        {
            return ahead;
        }
        let kept: Vec<&Column> = now
            .iter()
            .copied()
            .filter(|own| own.number <= last && self.place(&own.name).is_some())
            .collect();
        let is_kept = |own: &&KnownColumn| kept.iter().any(|column| column.name == own.name);
        let in_its_place = kept.get(self.columns[..old].iter().filter(is_kept).count());
        in_its_place.copied().filter(|column| column.name != protected.name).into_iter().collect()
    }
}

fn key(table: &Table) -> Key {
    (table.schema.clone(), table.name.clone())
}

impl fmt::Display for Drift {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let table = &self.table;
        let columns = &self.columns;
        if let Some(old) = &self.old_name {
            return write!(
                f,
                "the table that was `{old}` was renamed to `{table}` outside lweb, whose entries were \
                written for another table: rename it back, or see that those entries fit it and \
                delete the rows of both from `lweb_known_columns`"
            );
        }
        if let Some(link) = &self.link {
            return write!(
                f,
                "the foreign key `{link}` of `{table}`, which a label follows, was changed outside \
                lweb: put it back, or see that the labels fit the new one and delete the table's rows \
                from `lweb_known_columns`"
            );
        }
        match &self.was {
            None => write!(
                f,
                "`{table}` has gained `{}` outside lweb, which is withheld until `lweb migrate` has \
                run: give it an entry if it is more secret than its row",
                columns.join("`, `")
            ),
            Some(was) => write!(
                f,
                "the columns of `{table}` were renamed or reordered outside lweb, and `{}` may hold \
                what the protected `{was}` did: give it no more readers than that, or if nothing has \
                moved, delete the table's rows from `lweb_known_columns`",
                columns.join("` or `")
            ),
        }
    }
}
