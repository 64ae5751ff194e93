//! UPDATE: the current label, the influence and each assignment's sources flow to the assigned
//! cell, under its old label and its new one. Whatever else is relabeled flows from old to new.

use lweb_policy::PolicyLabel;
use lweb_policy::schema::ColumnId;

use super::cascade::Event;
use super::require::Group;
use super::{Rules, Site};
use crate::error::{Result, refuse};
use crate::ir::{Assignment, BlockId, Expr, Literal, QueryId, Write};
use crate::label::{Aspect, DependencyValue, Row, Vantage};
use crate::plan::{Side, Subject, Test, ValueLabel, Violation};

impl Rules<'_> {
    pub(super) fn plain_update(
        &mut self,
        write: &Write,
        block: BlockId,
        query: QueryId,
    ) -> Result<()> {
        let mut group = Group::default();
        self.update(&mut group, write)?;
        let policy = self.labeler.policy(write.table)?;
        let site = match write.assignments().iter().position(can_carry_check) {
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
        let influence = self.labeler.influence(&self.flows.influence, vantage)?;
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
                let cell = self.labeler.target_label(Aspect::Cell(column), row)?;
                self.require_flow(group, influence_to_check, &value, &cell);
            }
        }

        let changed = self.changed(write);
        // A new key reaches its children under its cell's label, to which its sources have flowed.
        self.cascade(group, &old, Event::Update(changed.clone()), &influence)?;
        self.replace_on_update(write, &changed, &influence)
    }

    /// Checks the relabeling that the assignments cause, and returns the new row.
    fn relabeled(&mut self, group: &mut Group, write: &Write, old: &Row) -> Result<Row> {
        let policy = self.labeler.policy(write.table)?;
        let mut new = old.clone();
        let (trusted, checked): (Vec<ColumnId>, Vec<ColumnId>) = (self.changed(write).into_iter())
            .filter(|&column| policy.is_dependency(column))
            .partition(|&column| self.labeler.snapshot.trusted().relabel(write.table, column));
        for &column in &checked {
            new.values.insert(column, self.new_value(write, old, column));
        }
        let kept = self
            .labeler
            .schema
            .table(write.table)
            .all_columns()
            .filter(|(column, _)| write.assignment_to(*column).is_none());
        for aspect in [Aspect::Row].into_iter().chain(kept.map(|(column, _)| Aspect::Cell(column)))
        {
            let label = self.labeler.policy_label(write.table, aspect)?;
            let Some(dependency) = label.dependencies().find(|column| checked.contains(column))
            else {
                continue;
            };
            let before = self.labeler.target_label(aspect, old)?;
            let after = self.labeler.target_label(aspect, &new)?;
            let readers =
                Test::implies(Side::Symbolic(after.readers), Side::Symbolic(before.readers));
            let writers =
                Test::implies(Side::Symbolic(before.writers), Side::Symbolic(after.writers));
            let dependency = self.labeler.schema.column_name(write.table, dependency);
            self.require(
                group,
                Test::all([readers, writers]),
                Violation::Relabel { dependency, target: before.origin },
            );
        }
        if !trusted.is_empty() {
            self.require_authority_to_relabel(group, old, &trusted)?;
        }
        Ok(new)
    }

    fn new_value(&self, write: &Write, old: &Row, column: ColumnId) -> DependencyValue {
        let table = self.labeler.schema.table(write.table);
        // Under REPLACE, SQLite stores the default in place of a NULL that the column refuses.
        let replaces_null =
            table.column(column).not_null && (write.replaces || table.replaces_nulls);
        match write
            .assignment_to(column)
            .filter(|set| set.columns.len() == 1)
            .map(|set| set.value.bare())
        {
            Some(value) if value.as_column() == Some((write.target, column.0)) => old.value(column),
            Some(
                Expr::Literal(Literal::Null) | Expr::Param(_) | Expr::Column(..) | Expr::Apply(_),
            ) if replaces_null => DependencyValue::Unavailable,
            // The check evaluates the value once more, which only a repeatable one allows.
            Some(value) if value.is_repeatable() => DependencyValue::Stored(value.clone()),
            _ => DependencyValue::Unavailable,
        }
    }

    /// A `relabel` entry trusts the row's writers. Where anybody may write the row, that must not
    /// let a stranger take over the cells that the dependency guards.
    fn require_authority_to_relabel(
        &mut self,
        group: &mut Group,
        old: &Row,
        dependencies: &[ColumnId],
    ) -> Result<()> {
        let policy = self.labeler.policy(old.table)?;
        let names = |half: &lweb_label::Cnf<lweb_policy::Atom>| {
            half.atoms()
                .filter_map(lweb_policy::Atom::dependency)
                .any(|column| dependencies.contains(&column))
        };
        let guarded = policy
            .columns
            .iter()
            .filter(|(_, PolicyLabel { readers, writers })| names(readers) || names(writers));
        let cells = guarded.map(|(&column, label)| (Aspect::Cell(column), !names(&label.writers)));
        for (aspect, reading_will_do) in [(Aspect::Row, false)].into_iter().chain(cells) {
            let label = self.labeler.target_label(aspect, old)?;
            let writes =
                Test::implies(Side::Writers(Subject::Current), Side::Symbolic(label.writers));
            let test = if reading_will_do {
                Test::any(vec![writes, Test::cleared(label.readers)])
            } else {
                writes
            };
            self.require(group, test, Violation::Integrity { source: None, target: label.origin });
        }
        Ok(())
    }

    /// The assigned columns, and those generated from them.
    fn changed(&self, write: &Write) -> Vec<ColumnId> {
        let assigned: Vec<ColumnId> = write.assigned_columns().collect();
        self.with_generated(write.table, &assigned)
    }
}

/// Whether a CASE can go round the assigned value.
fn can_carry_check(assignment: &Assignment) -> bool {
    assignment.columns.len() == 1 && assignment.value != Expr::Literal(Literal::Default)
}
