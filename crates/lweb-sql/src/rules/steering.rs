//! What steers a write: the influence, apart from what feeds only the result.
//!
//! ```text
//! UPDATE posts SET body = $1 WHERE id = $2 RETURNING EXISTS (SELECT 1 FROM notes)
//! check:  posts flows to posts.body, and notes need not
//! ```
//!
//! A denial undoes the write. So if rows decide whether the result is denied, all of it steers.

use lweb_policy::TablePolicy;
use lweb_policy::schema::ColumnId;

use super::Rules;
use crate::error::Result;
use crate::flow::{OutputOnly, Source, Sources};
use crate::ir::{ROOT, RelId, Write};
use crate::label::Vantage;
use crate::plan::{Bound, ValueLabel};

impl Rules<'_> {
    /// The label of all that decides what is written.
    pub(super) fn steering(&mut self, vantage: Vantage) -> Result<ValueLabel> {
        let OutputOnly { relations, sources } = &self.flows.output_only;
        if (relations.is_empty() && sources.is_empty()) || self.rows_can_deny_output()? {
            return self.labeler.influence(&self.flows.influence, vantage);
        }
        self.read_every_new_row();
        let steering: Sources = self.flows.influence.difference(sources).cloned().collect();
        self.labeler.influence_without(&steering, relations, vantage)
    }

    /// Whether what feeds only the result has a say in whether the statement is denied.
    fn rows_can_deny_output(&mut self) -> Result<bool> {
        let read = self.labeler.sources(&self.flows.output_only.sources, Vantage::Gate)?;
        if read.bounds.iter().any(Bound::is_checked_by_lookup) {
            return Ok(true);
        }
        for (relation, column) in self.cells_of_outer_query() {
            let policy: &TablePolicy = self.labeler.policy(self.labeler.table_of(relation)?)?;
            let is_deniable = |write: &Write| match write.insert() {
                Some(_) => write.upsert().is_some() || policy.returned_on_insert().is_some(),
                None => !self.labeler.keeps_readers(write),
            };
            if policy.is_secret(column)
                || self.statement.write_of(relation).is_some_and(is_deniable)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The query round an INSERT chooses which new rows to return. Each is read as it is stored,
    /// so that this choice cannot decide whether one is denied.
    fn read_every_new_row(&mut self) {
        for (relation, column) in self.cells_of_outer_query() {
            if let Some(write) =
                self.statement.write_of(relation).filter(|own| own.insert().is_some())
            {
                self.labeler.additions.new_cells.insert((write.target, column));
            }
        }
    }

    /// The cells that are returned, unless the statement is itself a write. Its own RETURNING
    /// checks every row that it writes, whatever the subqueries there find.
    fn cells_of_outer_query(&self) -> Vec<(RelId, ColumnId)> {
        let root = self.statement.sole_block(ROOT).map(|block| &self.statement[block]);
        let is_checked: bool =
            root.is_none_or(|block| block.write.is_none()) && !self.labeler.options.labeled_cells;
        let cell = |source: &Source| match source {
            Source::Cell { path, column } | Source::MaskedCell { path, column } => {
                Some((*path.last()?, *column))
            }
            _ => None,
        };
        self.flows.outputs.iter().flatten().filter(|_| is_checked).filter_map(cell).collect()
    }
}
