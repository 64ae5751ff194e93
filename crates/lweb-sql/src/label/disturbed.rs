//! Whether a write changes the rows that a label's path passes through, while it runs.
//!
//! A path is followed in the database as it was before the statement. On SQLite a subquery sees
//! what the statement has changed so far, so there it has to be evaluated before the first change.

use std::collections::BTreeSet;

use lweb_policy::schema::TableId;
use lweb_policy::{Atom as PolicyAtom, PolicyLabel};

use super::{Labeler, Rows};
use crate::ir::{Write, WriteKind};

impl Labeler<'_> {
    /// Whether a subquery could see a change on one of the paths in a table's labels.
    pub fn has_disturbed_paths(&self, table: TableId) -> bool {
        let labels = self.snapshot.policy(table).into_iter().flat_map(|own| own.labels());
        let mut links = labels.flat_map(PolicyLabel::atoms).flat_map(PolicyAtom::all_links);
        links.any(|link| self.is_disturbed(link.to))
    }

    /// The same, of any link that the labels so far have followed, or any row that they find again.
    pub fn has_disturbed_steps(&self) -> bool {
        self.additions.checks_come_first ||
        self.additions.lookups.iter().any(|lookup| {
            matches!(lookup.rows, Rows::Table(table, _) if lookup.step.is_some() && self.is_disturbed(table))
        })
    }

    /// Whether a write could change the rows of `table`, by itself or through cascades.
    pub fn reaches(&self, write: &Write, table: TableId) -> bool {
        let mut reached = BTreeSet::from([write.table]);
        let mut pending = vec![write.table];
        let only_adds = write.insert().is_some() && write.upsert().is_none() && !write.replaces;
        while let Some(parent) = pending.pop().filter(|_| !only_adds) {
            for (child, own) in self.schema.all_tables() {
                let cascades =
                    own.foreign_keys.iter().any(|key| key.parent == parent && key.has_action());
                pending.extend((cascades && reached.insert(child)).then_some(child));
            }
        }
        let is_above = |a: TableId, b: TableId| self.schema.table(b).ancestors.contains(&a);
        reached.iter().any(|&own| own == table || is_above(own, table) || is_above(table, own))
    }

    fn is_disturbed(&self, table: TableId) -> bool {
        let disturbs =
            |write: &Write| !self.leaves_paths_alone(write) && self.reaches(write, table);
        self.dialect.evaluation.returning_sees_new_rows
            && self.statement.writes().any(|(_, write)| disturbs(write))
    }

    /// Whether it is an UPDATE of columns that no path reads and no foreign key refers to.
    fn leaves_paths_alone(&self, write: &Write) -> bool {
        let table = self.schema.table(write.table);
        let followed = self.snapshot.policy(write.table).into_iter().flat_map(|own| &own.followed);
        let keys = table.unique_keys.iter().flat_map(|key| &key.columns);
        let read = table.with_inputs(&followed.chain(keys).copied().collect::<Vec<_>>());
        matches!(write.kind, WriteKind::Update(_))
            && !write.assigned_columns().any(|column| read.contains(&column))
    }
}
