//! INSERT: the current label and the influence flow to the row's existence and to each supplied
//! cell, and each value's sources to its own cell, judged on the row as stored.

use lweb_label::Formula;
use lweb_policy::schema::ColumnId;

use super::effects::Event;
use super::{Checks, Rules, When};
use crate::bound::{Aspect, Row, Value, View};
use crate::error::Result;
use crate::flow::Source;
use crate::ir::{BlockId, Body, Expr, Insert, Literal, QueryId, ROOT, Write};
use crate::plan::{Atom, OutputLabel};
use crate::rewrite::Site;

/// How many rows of literals are judged before the statement is sent.
const MAX_FORESEEN: usize = 8;

impl Rules<'_> {
    pub(super) fn insert(
        &mut self,
        write: &Write,
        insert: &Insert,
        (block, query): (BlockId, QueryId),
    ) -> Result<()> {
        self.triggers(write.table, &Event::Insert)?;
        let fresh = self.labeler.fresh(write)?;
        // A new key is nobody's yet, so no secret flows to it, whatever it turns out to be.
        let values = fresh
            .iter()
            .filter_map(lweb_policy::Atom::dependency)
            .map(|key| (key, Value::Unknown))
            .collect();
        let stored = Row { fresh, values, ..Row::of(write.table, write.written) };
        for row in self.foreseen(write, insert, &stored) {
            self.add_row(&mut Checks::new(When::Dropped), write, &row)?;
        }
        let mut checks = Checks::default();
        self.add_row(&mut checks, write, &stored)?;
        self.place(Site::Returning(query), checks);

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

    fn add_row(&mut self, checks: &mut Checks, write: &Write, row: &Row) -> Result<()> {
        let view = View::New(write.target);
        let influence = self.labeler.influence(&self.flows.influence, view)?;
        let existence = self.labeler.label(Aspect::Row, row)?;
        self.write(checks, &influence, &OutputLabel::default(), &existence);
        for column in self.labeler.supplied(write) {
            let sources =
                self.flows.inserted.get(&(write.target, column)).cloned().unwrap_or_default();
            let (value, cell) = (
                self.labeler.sources(&sources, view)?,
                self.labeler.label(Aspect::Cell(column), row)?,
            );
            self.write(checks, &influence, &value, &cell);
        }
        Ok(())
    }

    /// The row in the way is read to find the conflict, and then updated.
    fn upsert(&mut self, write: &Write, block: BlockId, reads_as_new: bool) -> Result<()> {
        let (mut before, mut after) = (Checks::default(), Checks::default());
        let influence = self.labeler.influence(&self.flows.influence, View::Old(write.target))?;
        let existence = self.labeler.whole(Aspect::Row, &Row::of(write.table, write.target))?;
        self.read(&mut before, &OutputLabel { bounds: vec![existence], params: Vec::new() });
        self.read(&mut before, &influence);
        self.update(&mut after, write)?;
        // RETURNING reads as the new principal, which a row that was already there does not name.
        for source in self
            .flows
            .outputs
            .iter()
            .flatten()
            .filter(|_| reads_as_new && !self.labeler.options.labeled_cells)
            .cloned()
            .collect::<Vec<_>>()
        {
            if let Source::Cell { path, column } = source
                && path.last() == Some(&write.written)
            {
                let cell = self
                    .labeler
                    .whole(Aspect::Cell(column), &Row::of(write.table, write.target))?;
                self.read(&mut after, &OutputLabel { bounds: vec![cell], params: Vec::new() });
            }
        }
        self.place(Site::Upsert(block), after);
        self.place(Site::Conflict(block), before);
        Ok(())
    }

    /// The rows whose dependencies are literals, so that a denial comes before any constraint.
    fn foreseen(&self, write: &Write, insert: &Insert, stored: &Row) -> Vec<Row> {
        let table = self.labeler.schema.table(write.table);
        let arms = insert.source.map_or(&[][..], |source| &self.labeler.statement[source].arms);
        let ([arm], false) = (arms, table.triggers.iter().any(|trigger| trigger.on_insert)) else {
            return Vec::new();
        };
        let rows: Vec<Vec<&Expr>> = match &arm.body {
            Body::Values(rows) => {
                rows.iter().take(MAX_FORESEEN).map(|row| row.iter().collect()).collect()
            }
            Body::Block(block) => vec![
                self.labeler.statement[*block].outputs.iter().map(|output| &output.value).collect(),
            ],
            Body::Nested(_) => Vec::new(),
        };
        let literal = |(&column, value): (&ColumnId, &Expr)| match value {
            Expr::Literal(Literal::Default | Literal::Null) => None,
            Expr::Literal(_) => Some((column, Value::Stored(value.clone()))),
            _ => None,
        };
        let row = |values: Vec<&Expr>| {
            let mut row = stored.clone();
            row.values.extend(insert.columns.iter().zip(values).filter_map(literal));
            row
        };
        rows.into_iter().map(row).collect()
    }

    fn reveal_rowid(&mut self, write: &Write) -> Result<()> {
        let policy = self.labeler.policy(write.table)?;
        if self
            .labeler
            .schema
            .table(write.table)
            .rowid
            .is_some_and(|rowid| !policy.is_secret(rowid))
        {
            let readers = self.labeler.label(Aspect::Table, &Row::unknown(write.table))?.readers;
            self.labeler.plan.rowid_readers =
                Some(Formula::from_cnf(readers.clauses().iter().map(Atom::constants).collect()));
        }
        Ok(())
    }
}
