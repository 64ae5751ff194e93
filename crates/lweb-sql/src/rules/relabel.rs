//! Changing a dependency relabels cells of its row. Each one that is not overwritten has to flow
//! from its old label to its new one, unless the dependency has a `relabel` entry.

use std::sync::Arc;

use lweb_label::Cnf;
use lweb_policy::schema::ColumnId;
use lweb_policy::{Atom as PolicyAtom, Operation, PolicyLabel};

use super::Rules;
use super::require::Group;
use crate::error::Result;
use crate::ir::{Expr, Literal, Write};
use crate::label::{Aspect, DependencyValue, Row};
use crate::plan::{Origin, Side, Subject, SymbolicLabel, Test, Violation};

impl Rules<'_> {
    /// Checks the relabeling that the assignments cause, and returns the new row.
    pub(super) fn relabeled(&mut self, group: &mut Group, write: &Write, old: &Row) -> Result<Row> {
        let policy = self.labeler.policy(write.table)?;
        let (trusted, checked): (Vec<ColumnId>, Vec<ColumnId>) = (self.changed(write).into_iter())
            .filter(|&column| policy.is_dependency(column))
            .partition(|&column| self.labeler.snapshot.trusted().relabel(write.table, column));
        let new = self.updated(write, old, &checked);
        let columns = self.labeler.schema.table(write.table).all_columns();
        let kept = columns.filter(|(column, _)| write.assignment_to(*column).is_none());
        let cells = kept.map(|(column, _)| {
            (
                Aspect::Cell(column),
                policy.cell_of(column, policy.existence_in(Operation::Update)),
                None,
            )
        });
        // The writers of `@insert` have had their turn. They count only in how far the row is trusted.
        let rows = [
            (Aspect::Row, policy.existence_in(Operation::Update), None),
            (Aspect::Row, policy.existence_in(Operation::Delete), Some(Operation::Delete)),
            (Aspect::Row, policy.existence(), None),
        ];
        let rows = rows.into_iter().take(if policy.operations.is_empty() { 1 } else { 3 });
        for (place, (aspect, label, operation)) in rows.chain(cells).enumerate() {
            let Some(dependency) = label.dependencies().find(|column| checked.contains(column))
            else {
                continue;
            };
            let mut before = self.labeler.target_under(aspect, old, &label)?;
            if place == 2 && matches!(aspect, Aspect::Row) {
                Arc::make_mut(&mut before.origin).what += " (with the writers of all operations)";
            }
            let after = self.labeler.target_under(aspect, &new, &label)?;
            let implies = |a: &_, b: &_| {
                Test::implies(Side::Symbolic(Cnf::clone(a)), Side::Symbolic(Cnf::clone(b)))
            };
            let mut tests = vec![
                Test::flows(after.readers.clone(), Side::Symbolic(before.readers.clone())),
                implies(&before.writers, &after.writers),
            ];
            // Only those who may delete the row may let others do so.
            if operation == Some(Operation::Delete) {
                let may_delete = Test::implies(
                    Side::Writers(Subject::Current),
                    Side::Symbolic(before.writers.clone()),
                );
                tests.push(Test::any(vec![implies(&after.writers, &before.writers), may_delete]));
            }
            let dependency = self.labeler.schema.column_name(write.table, dependency);
            self.require(
                group,
                Test::all(tests),
                Violation::Relabel { dependency, target: explained(&before.origin, &after) },
            );
        }
        if !trusted.is_empty() {
            self.require_authority_to_relabel(group, old, &trusted)?;
        }
        Ok(new)
    }

    /// The row `old`, once the write has changed these columns of it.
    pub(super) fn updated(&self, write: &Write, old: &Row, columns: &[ColumnId]) -> Row {
        let mut new = old.clone();
        for &column in columns {
            let value = self.new_value(write, old, column);
            new.stored.extend((value != old.value(column)).then_some(column));
            new.values.insert(column, value);
        }
        new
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
        let names = |half: &Cnf<PolicyAtom>| {
            half.atoms()
                .flat_map(PolicyAtom::dependencies)
                .any(|column| dependencies.contains(column))
        };
        let guarded = policy
            .columns
            .iter()
            .filter(|(_, PolicyLabel { readers, writers })| names(readers) || names(writers));
        let cells = guarded.map(|(&column, label)| (Aspect::Cell(column), !names(&label.writers)));
        for (aspect, reading_will_do) in [(Aspect::Row, false)].into_iter().chain(cells) {
            let label = self.labeler.target_label(aspect, old, Operation::Update)?;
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
}

/// What an update writes, with the way round if part of its new label is not known.
pub(super) fn explained(origin: &Arc<Origin>, new: &SymbolicLabel) -> Arc<Origin> {
    if !new.has_unknown() {
        return origin.clone();
    }
    let what = format!(
        "{} (lweb cannot work out its new label: give each column that the label names a parameter, \
        or a column of a table in FROM)",
        origin.what
    );
    Arc::new(Origin { what, ..Origin::clone(origin) })
}
