//! Following links, and what a write to one table must not do to those that link to it.

use super::{Relation, Row};

/// The database as it was before a statement.
#[derive(Clone, Copy)]
pub struct Links<'a> {
    pub relations: &'a [Relation],
    pub tables: &'a [Vec<Row>],
}

impl Links<'_> {
    /// The holder that an owner in this table leads to, whatever the caller may see. No row leads
    /// to 0, which is nobody.
    pub fn follow(self, table: usize, owner: usize) -> usize {
        let step = |link, &parent: &usize| Some(with_key(&self.tables[parent], link).next()?.owner);
        self.relations[table].path.iter().try_fold(owner, step).unwrap_or(0)
    }

    /// Whether a row of this table can change holder, and relabel no row whose path goes through
    /// it. This is judged on the two holders, whether or not there are such rows.
    pub fn keeps_labels(self, table: usize, old: usize, new: usize) -> bool {
        let mut below = self.relations.iter().filter(|other| other.path.contains(&table));
        below.all(|other| other.has_same_labels(old, new))
    }

    /// The foreign keys to this table: no row gains or loses its parent, or has two.
    pub fn keys_hold(self, table: usize, after: &[Row]) -> bool {
        let is_child = |relation: &Relation| relation.path.first() == Some(&table);
        let children = self.relations.iter().zip(self.tables).filter(|(own, _)| is_child(own));
        children.flat_map(|(_, rows)| rows).all(|child| {
            let parents = |rows| with_key(rows, child.owner).count();
            parents(after) <= 1 && parents(after) == parents(&self.tables[table])
        })
    }
}

pub fn with_key(rows: &[Row], key: usize) -> impl Iterator<Item = &Row> {
    rows.iter().filter(move |row| row.key == key)
}
