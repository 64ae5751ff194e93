//! INSERT: the current label and the influence flow to the row's existence and to each supplied
//! cell, and each value's sources to its own cell, judged on the row as stored.

use lweb_label::Formula;
use lweb_policy::schema::ColumnId;

use super::cascade::Event;
use super::require::{Group, Unsettled};
use super::{Rules, Site};
use crate::atom::Atom;
use crate::error::Result;
use crate::flow::Source;
use crate::ir::{BlockId, Body, Expr, Insert, Literal, QueryId, ROOT, Write};
use crate::label::{Aspect, DependencyValue, Row, Vantage};
use crate::plan::ValueLabel;

/// How many rows of literals are judged before the statement is sent.
const MAX_LITERAL_ROWS: usize = 8;

impl Rules<'_> {
    pub(super) fn insert(
        &mut self,
        write: &Write,
        insert: &Insert,
        block: BlockId,
        query: QueryId,
    ) -> Result<()> {
        self.triggers(write.table, &Event::Insert)?;
        let fresh = self.labeler.fresh(write)?;
        // A new key is nobody's yet, so no secret flows to it, whatever it turns out to be.
        let values = fresh
            .iter()
            .filter_map(lweb_policy::Atom::dependency)
            .map(|key| (key, DependencyValue::Unavailable))
            .collect();
        let stored = Row { fresh, values, ..Row::of(write.table, write.written) };
        for row in self.literal_rows(write, insert, &stored) {
            self.add_row(&mut Group::new(Unsettled::IsDropped), write, &row)?;
        }
        let mut group = Group::default();
        self.add_row(&mut group, write, &stored)?;
        self.place(Site::Returning(query), group);

        if write.replaces {
            self.replace(write, insert, block)?;
        }
        if write.upsert().is_some() {
            self.upsert(write, block, !stored.fresh.is_empty())?;
        } else if query == ROOT {
            self.reveal_rowid(write)?;
        }
        Ok(())
    }

    fn add_row(&mut self, group: &mut Group, write: &Write, row: &Row) -> Result<()> {
        let vantage = Vantage::NewRow(write.target);
        let influence = self.labeler.influence(&self.flows.influence, vantage)?;
        let existence = self.labeler.target_label(Aspect::Row, row)?;
        self.require_flow(group, &influence, &ValueLabel::default(), &existence);
        for column in self.labeler.supplied(write) {
            let sources =
                self.flows.inserted.get(&(write.target, column)).cloned().unwrap_or_default();
            let value = self.labeler.sources(&sources, vantage)?;
            let cell = self.labeler.target_label(Aspect::Cell(column), row)?;
            self.require_flow(group, &influence, &value, &cell);
        }
        Ok(())
    }

    /// The row in the way is read to find the conflict, and then updated.
    fn upsert(&mut self, write: &Write, block: BlockId, reads_as_new: bool) -> Result<()> {
        let mut before = Group::default();
        let mut after = Group::default();
        let influence =
            self.labeler.influence(&self.flows.influence, Vantage::OldRow(write.target))?;
        let existence = self.labeler.whole(Aspect::Row, &Row::of(write.table, write.target))?;
        self.require_readable(&mut before, &ValueLabel::of(existence));
        self.require_readable(&mut before, &influence);
        let stored = self.stored_checks(Vantage::OldRow(write.target))?;
        self.require_readable(&mut after, &stored);
        self.update(&mut after, write)?;
        // RETURNING reads as the new principal, which a row that was already there does not name.
        let is_read_as_new = reads_as_new && !self.labeler.options.labeled_cells;
        for source in self.flows.outputs.iter().flatten().filter(|_| is_read_as_new) {
            if let Source::Cell { path, column } = source
                && path.last() == Some(&write.written)
            {
                let cell = self
                    .labeler
                    .whole(Aspect::Cell(*column), &Row::of(write.table, write.target))?;
                self.require_readable(&mut after, &ValueLabel::of(cell));
            }
        }
        self.place(Site::Upsert(block), after);
        self.place(Site::Conflict(block), before);
        Ok(())
    }

    /// The rows whose dependencies are literals, so that a denial comes before any constraint.
    fn literal_rows(&self, write: &Write, insert: &Insert, stored: &Row) -> Vec<Row> {
        let table = self.labeler.schema.table(write.table);
        let arms = insert.source.map_or(&[][..], |source| &self.statement[source].arms);
        let ([arm], false) = (arms, table.triggers.iter().any(|trigger| trigger.on_insert)) else {
            return Vec::new();
        };
        let rows: Vec<Vec<&Expr>> = match &arm.body {
            Body::Values(rows) => {
                rows.iter().take(MAX_LITERAL_ROWS).map(|row| row.iter().collect()).collect()
            }
            Body::Block(block) => {
                vec![self.statement[*block].outputs.iter().map(|output| &output.value).collect()]
            }
            Body::Nested(_) => Vec::new(),
        };
        let literal = |(&column, value): (&ColumnId, &Expr)| match value {
            Expr::Literal(Literal::Default | Literal::Null) => None,
            Expr::Literal(_) => Some((column, DependencyValue::Stored(value.clone()))),
            _ => None,
        };
        let row = |values: Vec<&Expr>| {
            let mut row = stored.clone();
            row.values.extend(insert.columns.iter().zip(values).filter_map(literal));
            row
        };
        rows.into_iter().map(row).collect()
    }

    /// `last_insert_rowid` tells the length of the table, and a cell of the new row.
    fn reveal_rowid(&mut self, write: &Write) -> Result<()> {
        let policy = self.labeler.policy(write.table)?;
        if self
            .labeler
            .schema
            .table(write.table)
            .rowid
            .is_some_and(|rowid| !policy.is_secret(rowid))
        {
            let readers =
                self.labeler.target_label(Aspect::Table, &Row::unknown(write.table))?.readers;
            self.ruling.rowid_readers =
                Some(Formula::from_cnf(readers.clauses().iter().map(Atom::constants).collect()));
        }
        Ok(())
    }
}
