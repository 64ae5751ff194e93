//! The tables that policies reach, which are those that a pool has to follow closely.

use std::collections::BTreeSet;

use crate::Snapshot;
use crate::schema::{Table, TableId};

impl Snapshot {
    /// The tables that have entries, and those that a path or a grant reads.
    pub(crate) fn reached(&self) -> BTreeSet<TableId> {
        let on_paths = self.links().into_iter().map(|link| link.to);
        let granting =
            self.grants.iter().flat_map(|own| [own.table].into_iter().chain(own.linked_tables()));
        self.policies.keys().copied().chain(on_paths).chain(granting).collect()
    }

    /// The tables that no policy reaches, and the partitions that one reaches only through a parent,
    /// whose columns they share.
    pub fn distant_tables(&self) -> impl Iterator<Item = TableId> {
        let mut near = self.reached();
        let is_below = |table: &Table| table.ancestors.iter().any(|own| near.contains(own));
        let is_leaf = |table: &Table| table.is_partition && table.partition_key.is_empty();
        let below = self.schema.all_tables().filter(|(_, own)| is_below(own) && !is_leaf(own));
        near.extend(below.map(|(id, _)| id).collect::<Vec<_>>());
        let above = near.iter().flat_map(|&id| &self.schema.table(id).ancestors);
        near.extend(above.copied().collect::<Vec<_>>());
        let others = self.schema.all_tables().filter(|(_, table)| !table.is_lwebs());
        others.map(|(id, _)| id).filter(move |id| !near.contains(id))
    }

    /// The relations whose locks kept a view, or a table with entries, from being read in full.
    pub fn awaited_locks(&self) -> Vec<String> {
        let tables = self.policies.keys().map(|&id| &self.schema.table(id).awaits);
        let views = self.schema.views.iter().map(|view| &view.awaits);
        tables.chain(views).flatten().cloned().collect::<BTreeSet<_>>().into_iter().collect()
    }
}
