//! Visibility: a row whose `@row` readers the caller is not among does not exist for it, and a cell
//! that it may not read reaches no operation that could reveal it.

use lweb_policy::schema::{ColumnId, TableId};

use super::{Rules, Site};
use crate::error::Result;
use crate::ir::{Expr, RelId};
use crate::label::Aspect;
use crate::plan::Hole;

impl Rules<'_> {
    /// Gives each table that is scanned the filter of its `@row`.
    pub(super) fn hide_rows(&mut self) -> Result<()> {
        for (relation, table) in self.statement.tables() {
            // The row that an INSERT conflicts with is not scanned. Meeting a hidden one is denied.
            if !self.statement.is_insert_target(relation)
                && let Some(test) = self.labeler.visibility(table, relation)?
            {
                let mut is_visible = self.labeler.additions.hole(Hole::Filter(test.clone()));
                let row = self.labeler.policy(table)?.row.iter();
                if row.flat_map(|own| own.readers.atoms()).any(|atom| !atom.links().is_empty()) {
                    self.labeler.additions.linked.push((relation, is_visible.clone()));
                    if !self.is_narrowed(relation, table) {
                        is_visible = self.labeler.additions.hole(Hole::Scan(test));
                    }
                }
                self.labeler.additions.filter(relation, is_visible);
                self.ruling.filtered.push(self.labeler.origin(table, Aspect::Row)?);
            }
        }
        Ok(())
    }

    /// Leaves out each row that is written or locked, if its labels have changed since the statement
    /// began.
    pub(super) fn skip_moved_rows(&mut self) -> Result<()> {
        let locks = self.statement.queries.iter().any(|query| !query.locks.is_empty());
        for (relation, table) in self.statement.tables() {
            let write = self.statement.write_to(relation);
            let is_upsert = write.is_some_and(|write| write.upsert().is_some());
            let meets_old_rows = write.map_or(locks, |write| write.insert().is_none() || is_upsert);
            if meets_old_rows
                && let Some(is_current) = self.labeler.has_current_labels(relation, table)?
            {
                match is_upsert {
                    true => self
                        .ruling
                        .placed
                        .push((Site::Conflict(self.statement[relation].block), is_current)),
                    false => self.labeler.additions.filter(relation, is_current),
                }
            }
        }
        Ok(())
    }

    /// A lookup by key stands for the row that the statement finds, so it too sees no hidden row.
    pub(super) fn hide_looked_up_rows(&mut self) -> Result<()> {
        for index in 0..self.labeler.additions.lookups.len() {
            let lookup = &self.labeler.additions.lookups[index];
            if let Some(of) = lookup.of {
                let test = self.labeler.visibility(self.labeler.table_of(of)?, lookup.relation)?;
                let is_visible = test.map(|test| self.labeler.additions.hole(Hole::Filter(test)));
                self.labeler.additions.lookups[index].terms.extend(is_visible);
            }
        }
        Ok(())
    }

    /// Masks each secret column that an expression could reveal by failing, and each that says
    /// `else null`.
    pub(super) fn mask_cells(&mut self) -> Result<()> {
        for &(relation, column) in &self.flows.masked {
            let table = self.labeler.table_of(relation)?;
            let readers = self.labeler.readers_beyond_row(table, column)?;
            let is_readable = self.labeler.is_readable(&readers, table, relation);
            self.ruling.masks.insert((relation, column.0), is_readable);
        }
        let nodes = self.statement.exprs().into_iter().flat_map(Expr::nodes);
        for (relation, column) in nodes.filter_map(Expr::as_masked) {
            let is_readable = self.labeler.is_unmasked(relation, ColumnId(column))?;
            if self.ruling.nulls.insert((relation, column), is_readable).is_none() {
                let table = self.labeler.table_of(relation)?;
                let origin = self.labeler.origin(table, Aspect::Cell(ColumnId(column)))?;
                self.ruling.filtered.push(origin);
            }
        }
        Ok(())
    }

    /// Whether an index is likely to find the rows of `relation` without the help of its filter.
    /// This only chooses between two ways to write that filter.
    fn is_narrowed(&self, relation: RelId, table: TableId) -> bool {
        let statement = self.statement;
        let definition = self.labeler.schema.table(table);
        let is_indexed = |(own, column): (RelId, usize)| {
            let column = ColumnId(column);
            own == relation
                && (definition.indexed.contains(&column) || definition.rowid == Some(column))
        };
        let block = statement[relation].block;
        let scanned = statement.scanned(block);
        let has_pins = self
            .labeler
            .pins
            .pinned
            .keys()
            .any(|(own, _)| *own != relation && scanned.contains(own));
        // With no pin anywhere, the first table has to find its own rows.
        let is_led_by = |(other, _): (RelId, usize)| {
            other != relation
                && (has_pins || scanned.first() != Some(&relation) || !scanned.contains(&other))
        };
        let equalities = statement[block].predicates().filter_map(Expr::as_equality);
        let mut joins = equalities.filter_map(|(a, b)| a.as_column().zip(b.as_column()));
        self.labeler.pins.pinned.keys().copied().any(is_indexed)
            || joins
                .any(|(a, b)| (is_indexed(a) && is_led_by(b)) || (is_indexed(b) && is_led_by(a)))
    }
}
