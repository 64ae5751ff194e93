//! Visibility: a row whose `@row` readers the caller is not among does not exist for it, and a cell
//! that it may not read reaches no operation that could reveal it.

use lweb_policy::schema::TableId;

use super::Rules;
use crate::error::Result;
use crate::ir::{Expr, RelId};
use crate::label::Aspect;

impl Rules<'_> {
    /// Gives each table that is scanned the filter of its `@row`.
    pub(super) fn hide_rows(&mut self) -> Result<()> {
        for (relation, table) in self.statement.tables() {
            // The row that an INSERT conflicts with is not scanned. Meeting a hidden one is denied.
            if !self.statement.is_insert_target(relation)
                && let Some(is_visible) = self.is_visible(table, relation)?
            {
                self.labeler.additions.filter(relation, is_visible);
                self.ruling.filtered.push(self.labeler.origin(table, Aspect::Row)?);
            }
        }
        Ok(())
    }

    /// A lookup by key stands for the row that the statement finds, so it too sees no hidden row.
    pub(super) fn hide_looked_up_rows(&mut self) -> Result<()> {
        for index in 0..self.labeler.additions.lookups.len() {
            let lookup = &self.labeler.additions.lookups[index];
            if lookup.is_by_key {
                let is_visible = self.is_visible(lookup.table, lookup.relation)?;
                self.labeler.additions.lookups[index].terms.extend(is_visible);
            }
        }
        Ok(())
    }

    /// Masks each secret column that an expression could reveal by failing.
    pub(super) fn mask_cells(&mut self) -> Result<()> {
        for &(relation, column) in &self.flows.masked {
            let table = self.labeler.table_of(relation)?;
            let readers = self.labeler.readers_beyond_row(table, column)?;
            let is_readable = self.labeler.is_readable(&readers, table, relation);
            self.ruling.masks.insert((relation, column.0), is_readable);
        }
        Ok(())
    }

    /// The condition on a row of `relation`, unless anyone may see every row.
    fn is_visible(&mut self, table: TableId, relation: RelId) -> Result<Option<Expr>> {
        let label =
            self.labeler.policy(table)?.row.as_ref().filter(|label| !label.readers.is_anyone());
        Ok(label.map(|label| self.labeler.is_readable(&label.readers, table, relation)))
    }
}
