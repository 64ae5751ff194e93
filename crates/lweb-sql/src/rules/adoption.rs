//! A row that takes a key takes the children that refer to it, and so relabels them.
//!
//! ```text
//! items: member(box_id.owner), under a deferred key
//! DELETE FROM boxes WHERE id = 1
//! INSERT INTO boxes VALUES (1, $1)      check: no row of items has box_id = t1.id
//! ```

use lweb_policy::schema::{Action, ColumnId, TableId};
use lweb_policy::{Dependent, Link};

use super::Rules;
use super::require::Group;
use crate::error::Result;
use crate::ir::{BlockId, Write, WriteKind};
use crate::label::Row;
use crate::plan::{Test, Violation};

impl Rules<'_> {
    /// A new row must not take the place of a row that has left children.
    pub(super) fn adopt_no_children(
        &mut self,
        group: &mut Group,
        write: &Write,
        block: BlockId,
    ) -> Result<()> {
        let row = self.labeler.written_row(write)?;
        let sees_new_rows = self.labeler.dialect.evaluation.returning_sees_new_rows;
        for dependent in self.dependents(write.table).iter().filter(|own| !own.link.is_reverse) {
            if sees_new_rows && (write.replaces || write.upsert().is_some()) {
                self.take_place(write, block, dependent)?;
            } else if self.may_have_orphans(write.table, dependent)
                && !self.is_vouched(write.table, dependent, &dependent.arrival)
            {
                let takes_none = self.has_no_children(&row, dependent);
                let namesake = self.namesake(&row, dependent);
                let test = match self.frees_keys(write.table, dependent) {
                    // Another write of the statement may give children to the row that had this key.
                    true if self.moves_children(dependent) => {
                        Test::all([takes_none, namesake.map_or(Test::FALSE, Test::no_row)])
                    }
                    // The row that an upsert met keeps its children.
                    false if write.upsert().is_some() => Test::any(
                        namesake.map(Test::SomeRow).into_iter().chain([takes_none]).collect(),
                    ),
                    true | false => takes_none,
                };
                self.require(group, test, self.adoption(write.table, dependent));
            }
        }
        Ok(())
    }

    /// Whether children can be waiting for a row with some key.
    fn may_have_orphans(&self, table: TableId, dependent: &Dependent) -> bool {
        self.labeler.dialect.evaluation.may_have_orphans
            || self.frees_keys(table, dependent)
            || dependent.link.key(self.labeler.schema).is_none_or(|key| key.is_deferrable)
    }

    /// Whether the statement could delete a row of `table`, or change the key that `dependent` arrives at.
    fn frees_keys(&self, table: TableId, dependent: &Dependent) -> bool {
        let schema = self.labeler.schema;
        let keeps_keys = |write: &Write| {
            let is_key = |column: &ColumnId| {
                let mut keys = schema.table(write.table).unique_keys.iter();
                match write.table == table {
                    true => dependent.arrival.contains(column),
                    false => keys.any(|key| key.columns.contains(column)),
                }
            };
            !matches!(write.kind, WriteKind::Delete) && !self.changed(write).iter().any(is_key)
        };
        self.statement
            .writes()
            .any(|(_, write)| !keeps_keys(write) && self.labeler.reaches(write, table))
    }

    /// Whether the statement could add a row that refers by this link, or point one elsewhere.
    fn moves_children(&self, dependent: &Dependent) -> bool {
        self.statement.writes().any(|(_, write)| {
            !matches!(write.kind, WriteKind::Delete)
                && self.labeler.reaches(write, dependent.link.from)
        })
    }

    /// Whether a row may change its key without taking children or leaving them. A key that is in
    /// use is denied whether or not it has children, since those may be hidden.
    pub(super) fn may_take_key(&mut self, old: &Row, new: &Row, dependent: &Dependent) -> Test {
        let key = dependent.link.key(self.labeler.schema);
        // The database checks even an immediate key only once the statement is over, and by then a
        // new row could have taken this one's key.
        let inserts = self.statement.writes().any(|(_, write)| write.insert().is_some());
        let leaves_children =
            key.is_none_or(|key| (key.is_deferrable || inserts) && key.on_update == Action::None);
        let is_free = self.namesake(new, dependent).map_or(Test::FALSE, Test::no_row);
        let takes_none = self.has_no_children(new, dependent);
        Test::all(
            [is_free, takes_none]
                .into_iter()
                .chain(leaves_children.then(|| self.has_no_children(old, dependent))),
        )
    }

    pub(super) fn has_no_children(&mut self, row: &Row, dependent: &Dependent) -> Test {
        let link =
            Link { from: row.table, near: dependent.arrival.clone(), ..dependent.link.reversed() };
        self.labeler.reach(row, &link).map_or(Test::FALSE, Test::no_row)
    }

    /// The lookup for the row that had this row's key before the statement.
    pub(super) fn namesake(&mut self, row: &Row, dependent: &Dependent) -> Option<usize> {
        let link =
            Link { from: row.table, near: dependent.arrival.clone(), ..dependent.link.clone() };
        self.labeler.reach(row, &link)
    }

    pub(super) fn adoption(&self, table: TableId, dependent: &Dependent) -> Violation {
        let name = self.labeler.schema.table_name(table);
        let cause = format!("adding a row of `{name}` with a key that is still referred to");
        self.reroute(cause, table, dependent, self.name_of(dependent))
    }
}
