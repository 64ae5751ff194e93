//! UPDATE: the current label, the influence and each assignment's sources flow to the assigned
//! cell, under its old label and its new one. `relabel` and `dependents` judge what else it relabels.

use lweb_policy::Operation;
use lweb_policy::schema::ColumnId;

use super::cascade::Event;
use super::relabel::explained;
use super::require::Group;
use super::{Rules, Site};
use crate::error::{Result, refuse};
use crate::ir::{Assignment, BlockId, Expr, Literal, QueryId, Write};
use crate::label::{Aspect, Vantage};
use crate::plan::ValueLabel;

impl Rules<'_> {
    pub(super) fn plain_update(
        &mut self,
        write: &Write,
        block: BlockId,
        query: QueryId,
    ) -> Result<()> {
        let given = self.labeler.visibility(write.table, write.target)?;
        let mut group = Group { given, ..Group::default() };
        self.update(&mut group, write)?;
        let policy = self.labeler.policy(write.table)?;
        let site = match write.assignments().iter().position(can_carry_check) {
            // With FROM, SQLite works out every new value before it stores one.
            _ if self.labeler.has_disturbed_steps() && self.statement[block].from.is_none() => {
                Site::Where(block)
            }
            Some(assignment) => Site::Set(block, assignment),
            // RETURNING sees only the new row, which will do if its dependencies are the old one's.
            None if group.in_sql.is_empty()
                || !self.changed(write).iter().any(|&column| policy.is_dependency(column)) =>
            {
                Site::Returning(query)
            }
            None => {
                return refuse(
                    "an UPDATE that changes a dependency needs an assignment of the form `column = \
                    expression`",
                );
            }
        };
        self.place(site, group);
        Ok(())
    }

    pub(super) fn update(&mut self, group: &mut Group, write: &Write) -> Result<()> {
        let vantage = Vantage::OldRow(write.target);
        let influence = self.steering(vantage)?;
        let old = self.labeler.row_at_hand(write.target)?;
        // Trusted code can waive the relabel rule and the influence, but never the old label.
        let is_waived = self.labeler.options.waived;
        let new = if is_waived { old.clone() } else { self.relabeled(group, write, &old)? };
        let influence_to_check = if is_waived { &ValueLabel::default() } else { &influence };
        for column in write.assigned_columns() {
            let sources =
                self.flows.assigned.get(&(write.target, column)).cloned().unwrap_or_default();
            let value = self.labeler.sources(&sources, vantage)?;
            for row in [&old, &new] {
                let mut cell =
                    self.labeler.target_label(Aspect::Cell(column), row, Operation::Update)?;
                cell.origin = explained(&cell.origin, &cell);
                self.require_flow(group, influence_to_check, &value, &cell);
            }
        }

        let changed = self.changed(write);
        if !is_waived {
            self.update_dependents(group, write, &old, &changed);
            self.land_updated(group, write, &old, &changed)?;
        }
        // A new key reaches its children under its cell's label, to which its sources have flowed.
        self.cascade(group, &old, Event::Update(changed.clone()), &influence)?;
        self.replace_on_update(write, &changed, &influence)
    }

    /// The assigned columns, and those generated from them.
    pub(super) fn changed(&self, write: &Write) -> Vec<ColumnId> {
        let assigned: Vec<ColumnId> = write.assigned_columns().collect();
        self.with_generated(write.table, &assigned)
    }
}

/// Whether a CASE can go round the assigned value.
fn can_carry_check(assignment: &Assignment) -> bool {
    assignment.columns.len() == 1 && assignment.value != Expr::Literal(Literal::Default)
}
