//! A statement changes only the rows and cells that its caller may write. Advancing a table's
//! sequence counts as adding a row to it, and as reading its length. Paths are followed in the
//! database as it was before the statement.

use anyhow::{Result, ensure};

use super::Case;
use super::changes::Change;
use super::two_runs::Step;
use crate::Database;
use crate::model::Caller;
use crate::sql::Statement;
use crate::world::{COLUMNS, ForeignKey, ID, Operation, Row, State, Table};

pub fn check(case: &Case<'_>, steps: &[Step]) -> Result<()> {
    for (position, (statement, step)) in case.request.iter().zip(steps).enumerate() {
        if let Some(number) = statement.advances.filter(|_| step.reply.is_done()) {
            let whole = case.world.tables[number].whole.label();
            ensure!(
                whole.is_read_by(case.caller) && whole.is_written_by(case.caller),
                "statement {position} advanced the sequence of table {number}"
            );
        }
        let changes = step.changes(case.world, statement);
        for change @ &Change { table, old, new } in &changes.all {
            let vouched = changes.vouched_cascades(change).flat_map(ForeignKey::child_columns);
            let cascaded: Vec<usize> = vouched.collect();
            let judge = |data| Judge {
                table: &case.world.tables[table],
                state: case.world.state(data),
                statement,
                caller: case.caller,
                token: case.tokens[0].0[table],
                cascaded: cascaded.clone(),
                followed: changes.followed(change).flat_map(ForeignKey::child_columns).collect(),
            };
            // On SQLite, each row of an INSERT sees those that came before it, which have lower keys.
            let mut so_far = step.before.clone();
            if case.world.database == Database::Sqlite && old.is_none() {
                let earlier = changes.all.iter().take_while(|own| own.new != new);
                let added = earlier.filter(|own| own.table == table && own.old.is_none());
                so_far.0[table].extend(added.filter_map(|own| own.new.cloned()));
            }
            ensure!(
                judge(&step.before).allows(old, new) || judge(&so_far).allows(old, new),
                "statement {position} made {old:?} into {new:?} in table {table}"
            );
        }
    }
    Ok(())
}

struct Judge<'a> {
    table: &'a Table,
    state: State<'a>,
    statement: &'a Statement,
    caller: Caller,
    /// What the table's secret default gives.
    token: usize,
    /// The columns of the keys with a `cascade` entry by which the row lost its parent.
    cascaded: Vec<usize>,
    /// The columns of the keys that still lead to the same parent, though they changed with its key.
    followed: Vec<usize>,
}

impl Judge<'_> {
    fn allows(&self, old: Option<&Row>, new: Option<&Row>) -> bool {
        let anew = || {
            old.is_none_or(|old| {
                self.may_write(Operation::Delete, old) || !self.cascaded.is_empty()
            }) && new.is_none_or(|new| self.inserts(new))
        };
        match old.zip(new) {
            Some((old, new)) => self.updates(old, new) || (self.statement.replaces && anew()),
            None => anew(),
        }
    }

    /// A value that equals the default could be the default, which needs no authority.
    fn inserts(&self, row: &Row) -> bool {
        let as_new_principal = self.statement.registers && self.table.has_writers_by(ID);
        let mut supplied = self
            .assignable()
            .filter(|&column| row[column] != self.table.default(column, self.token));
        as_new_principal
            || (self.may_write(Operation::Insert, row)
                && supplied.all(|column| self.may_assign(Operation::Insert, row, column)))
    }

    fn updates(&self, old: &Row, new: &Row) -> bool {
        let differs = |column: &usize| old[*column] != new[*column];
        let is_relabeled = self.table.relabel.iter().chain(&self.cascaded).any(differs);
        let assigned = self.assignable().filter(differs);
        // Before the statement, only its old key finds a parent that the row followed.
        let new: &Row = &std::array::from_fn(|own| {
            if self.followed.contains(&own) { &old[own] } else { &new[own] }.clone()
        });
        assigned.filter(|column| !self.cascaded.contains(column)).all(|column| {
            self.may_assign(Operation::Update, old, column)
                && (is_relabeled || self.may_assign(Operation::Update, new, column))
        })
    }

    fn may_write(&self, how: Operation, row: &Row) -> bool {
        self.state.lets_write_row(self.table, how, row, self.caller)
    }

    fn may_assign(&self, how: Operation, row: &Row, column: usize) -> bool {
        self.state.lets_write_cell(self.table, how, (row, column), self.caller)
    }

    fn assignable(&self) -> impl Iterator<Item = usize> {
        (0..COLUMNS.len()).filter(|&column| !self.table.is_generated(column))
    }
}
