//! What a statement did to the rows, and which trusted entries it used for that.

use crate::sql::Statement;
use crate::world::{Data, ForeignKey, ID, Row, TABLES, World};

/// A row that differs, as it was and as it is.
#[derive(Clone, Copy, Debug)]
pub struct Change<'a> {
    pub table: usize,
    pub old: Option<&'a Row>,
    pub new: Option<&'a Row>,
}

pub struct Changes<'a> {
    world: &'a World,
    statement: &'a Statement,
    before: &'a Data,
    after: &'a Data,
    pub all: Vec<Change<'a>>,
}

impl<'a> Changes<'a> {
    pub fn new(
        world: &'a World,
        statement: &'a Statement,
        before: &'a Data,
        after: &'a Data,
    ) -> Self {
        let mut all = Vec::new();
        for table in 0..TABLES {
            let mut added: Vec<&Row> = after.0[table].iter().collect();
            let shift = if statement.target == Some(table) { statement.shift } else { 0 };
            for old in &before.0[table] {
                let find = |wanted| added.iter().position(|new| key(new) == wanted);
                let place = find(key(old)).or_else(|| find(key(old) + shift as i64));
                all.push(Change { table, old: Some(old), new: place.map(|own| added.remove(own)) });
            }
            all.extend(added.into_iter().map(|new| Change { table, old: None, new: Some(new) }));
        }
        all.retain(|change| change.old != change.new);
        Self { world, statement, before, after, all }
    }

    /// Whether a `relabel` entry was used, or a `cascade` entry on a path. Either may declassify.
    pub fn use_entry(&self) -> bool {
        self.all.iter().any(|change| self.unvouched(change).as_ref() != change.new)
    }

    /// The row as it would be without the part of its change that an entry vouches for.
    pub fn unvouched(&self, change: &Change<'_>) -> Option<Row> {
        let relabel = &self.world.tables[change.table].relabel;
        let (old, new) = match change.old.zip(change.new) {
            _ if self.relinks(change) => return change.old.cloned(),
            Some(both) => both,
            None if self.vouched_cascades(change).next().is_some() => return change.old.cloned(),
            None => return change.new.cloned(),
        };
        let cascaded: Vec<usize> =
            self.vouched_cascades(change).flat_map(ForeignKey::child_columns).collect();
        let is_vouched = |column| relabel.contains(&column) || cascaded.contains(&column);
        Some(std::array::from_fn(|own| if is_vouched(own) { &old[own] } else { &new[own] }.clone()))
    }

    /// The keys with a `cascade` entry by which this row lost its parent.
    pub fn vouched_cascades(&self, change: &Change<'_>) -> impl Iterator<Item = &ForeignKey> {
        self.cascades(change).filter(|key| key.is_vouched)
    }

    /// The keys by which this row followed its parent to a new key.
    pub fn followed(&self, change: &Change<'_>) -> impl Iterator<Item = &ForeignKey> {
        self.cascades(change).filter(move |key| {
            let is_its_parent = |parent: &Change<'_>| {
                let joins = |child: Option<&Row>, parent: Option<&Row>| {
                    child.zip(parent).is_some_and(|(child, parent)| key.joins(child, parent))
                };
                parent.table == key.parent
                    && joins(change.old, parent.old)
                    && joins(change.new, parent.new)
            };
            self.all.iter().any(is_its_parent)
        })
    }

    /// The keys with an action by which this row lost its parent, or may have.
    pub fn cascades(&self, change: &Change<'_>) -> impl Iterator<Item = &ForeignKey> {
        self.world.keys.iter().filter(move |key| {
            let Some(old) = change.old.filter(|_| key.child == change.table && key.acts()) else {
                return false;
            };
            let has_parent = |data: &Data| data.0[key.parent].iter().any(|own| key.joins(old, own));
            let is_replaced = self.statement.replaces && self.statement.target == Some(key.parent);
            has_parent(self.before) && (is_replaced || !has_parent(self.after))
        })
    }

    /// Whether one of these columns of a table has a `relabel` entry.
    pub fn is_entered(&self, table: usize, columns: Vec<usize>) -> bool {
        columns.iter().any(|own| self.world.tables[table].relabel.contains(own))
    }

    /// Whether a row came or went in a table where an entry for a link's column covers that.
    fn relinks(&self, change: &Change<'_>) -> bool {
        let is_covered = |key: &ForeignKey| {
            let as_child = key.child == change.table && self.world.follows(*key, true);
            let as_parent = key.parent == change.table && self.world.follows(*key, false);
            (as_child && self.is_entered(key.child, key.child_columns()))
                || (as_parent
                    && self.statement.replaces
                    && self.is_entered(key.parent, key.parent_columns()))
        };
        (change.old.is_none() || change.new.is_none() || self.statement.replaces)
            && self.world.keys.iter().any(is_covered)
    }
}

fn key(row: &Row) -> i64 {
    row[ID].as_deref().and_then(|digits| digits.parse().ok()).unwrap_or(0)
}
