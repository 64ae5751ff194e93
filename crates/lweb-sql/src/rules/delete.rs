//! DELETE: the current label and the influence flow to each row's existence label.

use lweb_policy::Operation;

use super::cascade::Event;
use super::require::Group;
use super::{Rules, Site};
use crate::error::{Result, refuse};
use crate::ir::{BlockId, QueryId, Write};
use crate::label::{Aspect, Row, Vantage};
use crate::plan::ValueLabel;

impl Rules<'_> {
    pub(super) fn delete(&mut self, write: &Write, block: BlockId, query: QueryId) -> Result<()> {
        let influence = self.steering(Vantage::OldRow(write.target))?;
        let row = self.labeler.row_at_hand(write.target)?;
        let given = self.labeler.visibility(write.table, write.target)?;
        let mut group = Group { given, ..Group::default() };
        self.remove(&mut group, &row, &influence)?;
        // A trigger can act on a row and then keep it, as a soft delete does, and RETURNING would
        // not see it.
        let triggers = &self.labeler.schema.table(write.table).triggers;
        let can_keep = triggers.iter().any(|trigger| trigger.on_delete && trigger.is_early);
        // In WHERE, the check could run before the join, on rows that it then leaves out.
        if can_keep && !group.in_sql.is_empty() && self.statement[block].from.is_some() {
            return refuse(
                "DELETE … USING cannot be checked on a table with a BEFORE DELETE trigger: use \
                WHERE EXISTS",
            );
        }
        let is_early = can_keep || self.labeler.has_disturbed_steps();
        self.place(if is_early { Site::Where(block) } else { Site::Returning(query) }, group);
        Ok(())
    }

    pub(super) fn remove(
        &mut self,
        group: &mut Group,
        row: &Row,
        influence: &ValueLabel,
    ) -> Result<()> {
        let existence = self.labeler.target_label(Aspect::Row, row, Operation::Delete)?;
        self.require_flow(group, influence, &ValueLabel::default(), &existence);
        self.keep_dependents_of(group, row, Operation::Delete, None);
        self.cascade(group, row, Event::Delete, influence)
    }
}
