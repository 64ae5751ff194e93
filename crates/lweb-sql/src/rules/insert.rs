//! INSERT: the current label and the influence flow to the row's existence and to each supplied
//! cell, and each value's sources to its own cell, judged on the row as stored.

use std::sync::Arc;

use lweb_label::{Cnf, Formula};
use lweb_policy::schema::ColumnId;
use lweb_policy::{Atom as PolicyAtom, Operation, PolicyLabel};

use super::cascade::Event;
use super::require::{Group, Unsettled};
use super::{Rules, Site};
use crate::atom::Atom;
use crate::error::Result;
use crate::flow::Source;
use crate::ir::{BlockId, Body, Expr, Insert, Literal, Overriding, QueryId, ROOT, Write};
use crate::label::{Aspect, DependencyValue, Labeler, Row, Vantage, unmet};
use crate::plan::{SymbolicLabel, Test, ValueLabel};

/// How many rows of literals are judged before the statement is sent.
const MAX_LITERAL_ROWS: usize = 8;
/// How many rows of an upsert are judged as they are proposed, and not only as they are stored.
const MAX_PROPOSED_ROWS: usize = 32;

impl Rules<'_> {
    pub(super) fn insert(
        &mut self,
        write: &Write,
        insert: &Insert,
        block: BlockId,
        query: QueryId,
    ) -> Result<()> {
        self.triggers(write.table, &Event::Insert)?;
        let mut stored = self.labeler.written_row(write)?;
        // A new key is nobody's yet, so no secret flows to it, whatever it turns out to be.
        let keys = stored.fresh.iter().flat_map(PolicyAtom::dependencies);
        stored.values = keys.map(|&key| (key, DependencyValue::Unavailable)).collect();
        for row in self.literal_rows(write, insert, &stored) {
            self.add_row(&mut Group::new(Unsettled::IsDropped), write, &row)?;
        }
        let mut group = Group::default();
        if let Some(proposed) = self.as_proposed((write, insert), &stored)? {
            let mut early = Group::default();
            self.add_row(&mut early, write, &proposed)?;
            self.place(Site::Proposed(block), early);
        } else {
            self.add_row(&mut group, write, &stored)?;
        }
        self.return_row(&mut group, write, &stored)?;
        let row = self.labeler.written_row(write)?;
        self.keep_dependents_of(&mut group, &row, Operation::Insert, None);
        self.adopt_no_children(&mut group, write, block)?;
        self.refuse_twin_keys(&mut group, write)?;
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
        let proposed = self.proposed_by_upsert(write, row)?;
        self.flow_into(group, write, |labeler, aspect| {
            let mut target = labeler.target_label(aspect, row, Operation::Insert)?;
            if let Some(proposed) = &proposed {
                let mut of_all = Cnf::anyone();
                for own in proposed {
                    of_all =
                        of_all.and(&labeler.target_label(aspect, own, Operation::Insert)?.writers);
                }
                target.writers = target.writers.or(&of_all);
            }
            Ok(target)
        })
    }

    /// RETURNING also sees the rows that an upsert updated, which need not be ones that the caller
    /// could have added. It is enough that the caller could add every row that the upsert proposes.
    fn proposed_by_upsert(&self, write: &Write, row: &Row) -> Result<Option<Vec<Row>>> {
        let mut triggers = self.labeler.schema.table(write.table).triggers.iter();
        let may_change = self.labeler.dialect.evaluation.triggers_change_rows
            && triggers.any(|trigger| trigger.on_insert && trigger.is_early);
        let has_scopes = !self.labeler.policy(write.table)?.operations.is_empty();
        if may_change || write.upsert().is_none() || !has_scopes {
            return Ok(None);
        }
        Ok(self.proposed(write, row).filter(|rows| rows.len() <= MAX_PROPOSED_ROWS))
    }

    /// Where RETURNING relies on the readers of `@insert`, they are readers of the new row too.
    fn return_row(&mut self, group: &mut Group, write: &Write, row: &Row) -> Result<()> {
        let policy = self.labeler.policy(write.table)?;
        let is_returned = self.flows.outputs.iter().flatten().any(|source| {
            matches!(source, Source::Cell { path, .. } | Source::MaskedCell { path, .. }
                if path.last() == Some(&write.written))
        });
        let Some(returned) = policy.returned_on_insert().filter(|_| is_returned) else {
            return Ok(());
        };
        let readers = unmet(&policy.existence().readers, row);
        group.unless = Some(Test::cleared(self.labeler.formula(&readers, row)));
        self.flow_into(group, write, |labeler, aspect| {
            let readers = match aspect {
                Aspect::Cell(column) => policy.cell_of(column, returned.clone()).readers,
                Aspect::Table | Aspect::Row => returned.readers.clone(),
            };
            let label = PolicyLabel { readers, ..PolicyLabel::public() };
            let mut target = labeler.target_under(aspect, row, &label)?;
            Arc::make_mut(&mut target.origin).what += " (in RETURNING, under `@insert`)";
            Ok(target)
        })?;
        group.unless = None;
        Ok(())
    }

    /// Requires that all which an INSERT stores flows to the labels that `target` gives.
    fn flow_into(
        &mut self,
        group: &mut Group,
        write: &Write,
        target: impl Fn(&mut Labeler<'_>, Aspect) -> Result<SymbolicLabel>,
    ) -> Result<()> {
        let vantage = Vantage::NewRow(write.target);
        let influence = self.steering(vantage)?;
        let existence = target(&mut self.labeler, Aspect::Row)?;
        self.require_flow(group, &influence, &ValueLabel::default(), &existence);
        for column in self.labeler.supplied(write) {
            let sources =
                self.flows.inserted.get(&(write.target, column)).cloned().unwrap_or_default();
            let value = self.labeler.sources(&sources, vantage)?;
            let cell = target(&mut self.labeler, Aspect::Cell(column))?;
            self.require_flow(group, &influence, &value, &cell);
        }
        Ok(())
    }

    /// The row in the way is read to find the conflict, and then updated.
    fn upsert(&mut self, write: &Write, block: BlockId, reads_as_new: bool) -> Result<()> {
        // A founder may hold no principal yet that could pass these checks, and has to pass them
        // only if there is a conflict. A test that the database makes keeps them from being settled
        // ahead of that.
        let unless = reads_as_new.then(|| self.holds(Expr::FALSE));
        let mut before = Group { unless: unless.clone(), ..Group::default() };
        let mut after = Group { unless, ..Group::default() };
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

    /// One row for each of an INSERT's VALUES: `base`, with the constants that it is sure to store.
    pub(super) fn proposed(&self, write: &Write, base: &Row) -> Option<Vec<Row>> {
        let insert = write.insert().filter(|insert| insert.overriding != Some(Overriding::User))?;
        let table = self.labeler.schema.table(write.table);
        let [arm] = &self.statement[insert.source?].arms[..] else { return None };
        let Body::Values(rows) = &arm.body else { return None };
        let known = |(&id, value): (&ColumnId, &Expr)| {
            // REPLACE stores the default in place of a NULL that the column refuses.
            let may_default = (write.replaces || table.replaces_nulls)
                && table.column(id).has_default
                && table.column(id).not_null;
            let may_be_null = *value == Expr::NULL || !matches!(value, Expr::Literal(_));
            (value.is_constant() && !(may_default && may_be_null))
                .then(|| (id, DependencyValue::Stored(value.clone())))
        };
        let row = |values: &Vec<Expr>| {
            let mut row = base.clone();
            row.values.extend(insert.columns.iter().zip(values).filter_map(known));
            row
        };
        Some(rows.iter().map(row).collect())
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
        let policy = self.labeler.snapshot.policy(write.table);
        let is_left_to_database = |column: ColumnId| {
            let labels = policy.into_iter().flat_map(|policy| policy.labels());
            let mut atoms = labels.flat_map(PolicyLabel::atoms);
            atoms.any(|atom| {
                let compares =
                    matches!(atom, PolicyAtom::When(_, own) if !own.constants().is_empty());
                atom.dependencies().contains(&column)
                    && (compares || self.labeler.is_linked(write.table, atom))
            })
        };
        let literal = |(&column, value): (&ColumnId, &Expr)| match value {
            Expr::Literal(Literal::Default | Literal::Null) => None,
            _ if is_left_to_database(column) => None,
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
            let readers = self
                .labeler
                .target_label(Aspect::Table, &Row::unknown(write.table), Operation::Insert)?
                .readers;
            self.ruling.rowid_readers =
                Some(Formula::from_cnf(readers.clauses().iter().map(Atom::constants).collect()));
        }
        Ok(())
    }
}
