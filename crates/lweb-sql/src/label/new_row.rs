//! The labels of the rows that a write stores, where a value leaves them other than as a plain cell
//! of RETURNING: through an aggregate, a whole row, a set operation or another write.

use lweb_policy::PolicyLabel;
use lweb_policy::schema::{ColumnId, TableId};

use super::cell::dependencies;
use super::{Aspect, DependencyValue, Labeler, Row, Vantage, unmet};
use crate::error::{Result, refuse};
use crate::ir::{Expr, Literal, Overriding, RelId, Write};
use crate::plan::Bound;

impl Labeler<'_> {
    /// A bound on a column of the rows that the write to `target` stores.
    pub(super) fn new_cell(
        &mut self,
        target: RelId,
        column: ColumnId,
        vantage: Vantage,
    ) -> Result<Option<Bound>> {
        let Some(write) = self.statement.write_to(target) else {
            return refuse("a new row has no write");
        };
        let policy = self.policy(write.table)?;
        // A value that the statement gives steers its own write by its own sources, and so does not
        // count again here. A secret that a default draws does.
        let is_own_check = [Vantage::OldRow(target), Vantage::NewRow(target)].contains(&vantage);
        let inputs =
            self.column(write.table, column).inputs.clone().unwrap_or_else(|| vec![column]);
        let is_drawn = policy.is_secret(column)
            && inputs.iter().any(|&own| self.statement.is_defaulted(write, own));
        if is_own_check && !is_drawn {
            return Ok(None);
        }
        let mut row = Row { fresh: self.fresh(write)?, ..Row::unknown(write.table) };
        let cell = policy.cell(column);
        let readers = unmet(&cell.readers, &row);
        let writers = self.options.strict.then_some(cell.writers);
        if readers.is_anyone() && writers.is_none() {
            return Ok(None);
        }
        let atoms = || readers.atoms().chain(writers.iter().flat_map(|own| own.atoms()));
        for dependency in dependencies(&readers, writers.as_ref()) {
            // The gate could not follow a link to a row that the statement has yet to store.
            let is_link = atoms()
                .any(|atom| !atom.links().is_empty() && atom.dependencies().contains(&dependency));
            let stored = self.stored_in_every_row(write, dependency).filter(|_| !is_link);
            row.values.insert(
                dependency,
                stored.map_or(DependencyValue::Unpinned, DependencyValue::Stored),
            );
        }
        let mut bound = self.bound_over(Aspect::Cell(column), &readers, writers.as_ref(), &row)?;
        // The statement does not say whose the rows are, so the write tests each as it stores it.
        if bound.is_unpinned {
            bound.readers.iter_mut().for_each(|own| own.is_enforced_elsewhere = true);
            self.additions.new_cells.insert((target, column));
        }
        Ok(Some(bound))
    }

    /// The constant that a write gives a column in every row, if there is one.
    fn stored_in_every_row(&self, write: &Write, column: ColumnId) -> Option<Expr> {
        let mut values = Vec::from_iter(write.assignment_to(column).map(|own| &own.value));
        match write.insert() {
            Some(insert) if insert.overriding == Some(Overriding::User) => return None,
            Some(insert) => {
                let index = insert.columns.iter().position(|&own| own == column)?;
                values.extend(self.statement.values_at(insert.source?, index));
            }
            None => {}
        }
        let first = *values.first()?;
        (first.is_constant() && values.iter().all(|value| *value == first)).then(|| first.clone())
    }

    /// The label of the sequence that numbers a column: that of the table's length, and of any cell
    /// that holds one of its values.
    pub(super) fn sequence(&mut self, table: TableId, column: ColumnId) -> Result<Bound> {
        let policy = self.policy(table)?;
        let readers = policy.table.readers.and(&self.readers_beyond_row(table, column)?);
        let aspect = if policy.is_secret(column) { Aspect::Cell(column) } else { Aspect::Table };
        let writers = Some(&policy.table.writers).filter(|_| self.options.strict);
        self.bound_over(aspect, &readers, writers, &self.any_row(table)?)
    }

    /// A row of which nothing is known.
    pub fn any_row(&self, table: TableId) -> Result<Row> {
        let dependencies = self.policy(table)?.labels().flat_map(PolicyLabel::dependencies);
        Ok(Row {
            values: dependencies.map(|own| (own, DependencyValue::Unpinned)).collect(),
            ..Row::unknown(table)
        })
    }

    /// A row as `write` has stored it.
    pub fn written_row(&self, write: &Write) -> Result<Row> {
        let mut row = Row { fresh: self.fresh(write)?, ..Row::of(write.table, write.written) };
        if write.insert().is_some() {
            row.stored = self.schema.table(write.table).all_columns().map(|(id, _)| id).collect();
            row.inserted_by = Some(write.target);
        }
        Ok(row)
    }

    /// The columns for which an INSERT gives some row a value of its own.
    pub fn supplied(&self, write: &Write) -> Vec<ColumnId> {
        let Some((insert, source)) =
            write.insert().and_then(|insert| Some((insert, insert.source?)))
        else {
            return Vec::new();
        };
        let rowid = self.schema.table(write.table).rowid;
        let is_supplied = |&(index, &column): &(usize, &ColumnId)| {
            let is_default = |value: &&Expr| match value {
                Expr::Literal(Literal::Null) => rowid == Some(column),
                other => **other == Expr::Literal(Literal::Default),
            };
            !self.statement.values_at(source, index).iter().all(is_default)
        };
        insert.columns.iter().enumerate().filter(is_supplied).map(|(_, &column)| column).collect()
    }
}
