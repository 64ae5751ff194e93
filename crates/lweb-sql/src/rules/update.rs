//! UPDATE: the current label, the influence and each assignment's sources flow to the assigned
//! cell, under its old label and its new one. Whatever else is relabeled flows from old to new.

use lweb_policy::PolicyLabel;
use lweb_policy::schema::ColumnId;

use super::effects::Event;
use super::{Checks, Rules};
use crate::bound::{Aspect, Row, Value, View};
use crate::error::{Result, refuse};
use crate::ir::{BlockId, Expr, Literal, QueryId, Write};
use crate::plan::{OutputLabel, Side, Subject, Test, Violation};
use crate::rewrite::{self, Site};

impl Rules<'_> {
    pub(super) fn plain_update(
        &mut self,
        write: &Write,
        (block, query): (BlockId, QueryId),
    ) -> Result<()> {
        let mut checks = Checks::default();
        self.update(&mut checks, write)?;
        let policy = self.labeler.policy(write.table)?;
        let site = match write.assignments().iter().position(rewrite::can_carry) {
            Some(assignment) => Site::Set(block, assignment),
            // RETURNING sees only the new row, which will do if its dependencies are the old one's.
            None if checks.in_sql.is_empty()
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
        self.place(site, checks);
        Ok(())
    }

    pub(super) fn update(&mut self, checks: &mut Checks, write: &Write) -> Result<()> {
        let view = View::Old(write.target);
        let influence = self.labeler.influence(&self.flows.influence, view)?;
        let old = self.labeler.own_row(write.target)?;
        // Trusted code can waive the relabel rule and the influence, but never the old label.
        let (new, deciding) = match self.labeler.options.waived {
            true => (old.clone(), &OutputLabel::default()),
            false => (self.relabeled(checks, write, &old)?, &influence),
        };
        for &column in write.assignments().iter().flat_map(|assignment| &assignment.columns) {
            let sources =
                self.flows.assigned.get(&(write.target, column)).cloned().unwrap_or_default();
            let value = self.labeler.sources(&sources, view)?;
            for row in [&old, &new] {
                let cell = self.labeler.label(Aspect::Cell(column), row)?;
                self.write(checks, deciding, &value, &cell);
            }
        }

        let changed = self.changed(write);
        // A new key reaches its children under its cell's label, to which its sources have flowed.
        self.effects(checks, &old, Event::Update(changed.clone()), &influence)?;
        self.replace_on_update(write, &changed, &influence)
    }

    /// Checks the relabeling that the assignments cause, and returns the new row.
    fn relabeled(&mut self, checks: &mut Checks, write: &Write, old: &Row) -> Result<Row> {
        let (policy, mut new) = (self.labeler.policy(write.table)?, old.clone());
        let (vouched, checked): (Vec<ColumnId>, Vec<ColumnId>) = (self.changed(write).into_iter())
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
            let rule = self.labeler.rule(write.table, aspect)?;
            let Some(dependency) = rule.dependencies().find(|column| checked.contains(column))
            else {
                continue;
            };
            let (before, after) =
                (self.labeler.label(aspect, old)?, self.labeler.label(aspect, &new)?);
            let readers =
                Test::implies(Side::Symbolic(after.readers), Side::Symbolic(before.readers));
            let writers =
                Test::implies(Side::Symbolic(before.writers), Side::Symbolic(after.writers));
            let dependency = self.labeler.schema.column_name(write.table, dependency);
            self.require(
                checks,
                Test::all([readers, writers]),
                Violation::Relabel { dependency, target: before.origin },
            );
        }
        if !vouched.is_empty() {
            self.hand_over(checks, old, &vouched)?;
        }
        Ok(new)
    }

    fn new_value(&self, write: &Write, old: &Row, column: ColumnId) -> Value {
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
                Expr::Literal(Literal::Null) | Expr::Param(_) | Expr::Column(..) | Expr::Form(_),
            ) if replaces_null => Value::Unknown,
            // The check evaluates the value once more, which only a repeatable one allows.
            Some(value) if value.is_repeatable() => Value::Stored(value.clone()),
            _ => Value::Unknown,
        }
    }

    /// A `relabel` entry trusts the row's writers. Where anybody may write the row, that must not
    /// let a stranger take over the cells that the dependency guards.
    fn hand_over(
        &mut self,
        checks: &mut Checks,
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
        let cells = guarded.map(|(&column, rule)| (Aspect::Cell(column), !names(&rule.writers)));
        for (aspect, reading_will_do) in [(Aspect::Row, false)].into_iter().chain(cells) {
            let label = self.labeler.label(aspect, old)?;
            let writes =
                Test::implies(Side::Writers(Subject::Current), Side::Symbolic(label.writers));
            let test = if reading_will_do {
                Test::any(vec![writes, Test::cleared(label.readers)])
            } else {
                writes
            };
            self.require(checks, test, Violation::Integrity { source: None, target: label.origin });
        }
        Ok(())
    }

    /// The assigned columns, and those generated from them.
    fn changed(&self, write: &Write) -> Vec<ColumnId> {
        let assigned: Vec<ColumnId> =
            write.assignments().iter().flat_map(|set| set.columns.clone()).collect();
        self.with_generated(write.table, &assigned)
    }
}
