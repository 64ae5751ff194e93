//! A statement changes only the rows and cells that its caller may write.

use anyhow::{Result, ensure};

use super::Case;
use super::two_runs::Step;
use crate::model::Caller;
use crate::sql::Statement;
use crate::world::{COLUMNS, ID, Row, Table};

pub fn check(case: &Case<'_>, steps: &[Step]) -> Result<()> {
    for (position, (statement, step)) in case.request.iter().zip(steps).enumerate() {
        for (number, table) in case.world.tables.iter().enumerate() {
            let judge = Judge { table, statement, caller: case.caller };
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

    /// A NULL could be a default, which needs no authority.
    fn inserts(&self, row: &Row) -> bool {
        let as_new_principal = self.statement.oracle.is_some() && self.table.has_writers_by(ID);
        let mut supplied = self.assignable().filter(|&column| row[column].is_some());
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
