//! A statement changes only the rows and cells that its caller may write. Advancing a table's
//! sequence counts as adding a row to it, and as reading its length.

use anyhow::{Result, ensure};

use super::Case;
use super::two_runs::Step;
use crate::model::Caller;
use crate::sql::Statement;
use crate::world::{COLUMNS, ID, Row, Table};

pub fn check(case: &Case<'_>, steps: &[Step]) -> Result<()> {
    for (position, (statement, step)) in case.request.iter().zip(steps).enumerate() {
        if let Some(number) = statement.advances.filter(|_| step.reply.is_done()) {
            let whole = case.world.tables[number].whole.label();
            ensure!(
                whole.is_read_by(case.caller) && whole.is_written_by(case.caller),
                "statement {position} advanced the sequence of table {number}"
            );
        }
        for (number, table) in case.world.tables.iter().enumerate() {
            let token = case.tokens[0].0[number];
            let judge = Judge { table, statement, caller: case.caller, token };
            for (old, new) in step.changes(number) {
                ensure!(judge.allows(old, new), "statement {position} made {old:?} into {new:?}");
            }
        }
    }
    Ok(())
}

struct Judge<'a> {
    table: &'a Table,
    statement: &'a Statement,
    caller: Caller,
    /// What the table's secret default gives.
    token: usize,
}

impl Judge<'_> {
    fn allows(&self, old: Option<&Row>, new: Option<&Row>) -> bool {
        let anew = || {
            old.is_none_or(|old| self.table.lets_write_row(old, self.caller))
                && new.is_none_or(|new| self.inserts(new))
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
            || (self.table.lets_write_row(row, self.caller)
                && supplied.all(|column| self.table.lets_write_cell(row, column, self.caller)))
    }

    fn updates(&self, old: &Row, new: &Row) -> bool {
        let is_relabeled = self.table.relabel.is_some_and(|column| old[column] != new[column]);
        self.assignable().filter(|&column| old[column] != new[column]).all(|column| {
            self.table.lets_write_cell(old, column, self.caller)
                && (is_relabeled || self.table.lets_write_cell(new, column, self.caller))
        })
    }

    fn assignable(&self) -> impl Iterator<Item = usize> {
        (0..COLUMNS.len()).filter(|&column| !self.table.is_generated(column))
    }
}
