//! Reading: the caller must be among the readers of all that a statement reads, and the current
//! label is raised by it.

use std::sync::Arc;

use super::require::Group;
use super::{Rules, Site};
use crate::atom::ReportKind;
use crate::error::Result;
use crate::flow::Source;
use crate::ir::{Effect, Expr, ROOT, Safety};
use crate::label::{Aspect, Vantage};
use crate::plan::{Bound, ValueLabel};

impl Rules<'_> {
    /// Every statement reads its table labels and its influence, before it examines a row.
    pub(super) fn read_influence(&mut self) -> Result<()> {
        let mut influence = self.labeler.influence(&self.flows.influence, Vantage::Gate)?;
        influence.join(self.stored_checks(Vantage::Gate)?);
        influence.join(self.labeler.sources(&self.flows.read_back, Vantage::Gate)?);
        influence.join(self.labeler.masked_sources(&self.flows.masked_influence)?);
        let mut gate = Group::default();
        self.require_readable(&mut gate, &influence);
        self.place(Site::Gate, gate);
        self.ruling.influence = influence;
        Ok(())
    }

    /// The label of what storing a row evaluates. The statement may not name those cells, so their
    /// origins say why they are read.
    pub(super) fn stored_checks(&mut self, vantage: Vantage) -> Result<ValueLabel> {
        let mut label = self.labeler.sources(&self.flows.stored_checks, vantage)?;
        for bound in &mut label.bounds {
            Arc::make_mut(&mut bound.origin).what +=
                " (an index or a generated column can fail on it)";
        }
        Ok(label)
    }

    /// Where no bound says whose a write's new rows are, the write reads their cells as it stores them.
    pub(super) fn read_new_cells(&mut self) -> Result<()> {
        for (block, write) in self.statement.writes() {
            let row = self.labeler.written_row(write)?;
            let mut group = Group::default();
            for (target, column) in self.labeler.additions.new_cells.clone() {
                if target == write.target {
                    let cell = self.labeler.whole(Aspect::Cell(column), &row)?;
                    self.require_readable(&mut group, &ValueLabel::of(cell));
                }
            }
            self.place(Site::Returning(self.query_of(block)?), group);
        }
        Ok(())
    }

    /// Finds the label of each returned column. A SELECT gets no check here, since
    /// `Plan::raise_cells` tests each row as it comes back. A write gets one in RETURNING, so that
    /// a denial undoes it.
    pub(super) fn read_outputs(&mut self) -> Result<()> {
        let is_labeled = self.labeler.options.labeled_cells;
        let mut group = Group::default();
        let mut seen = Vec::new();
        for sources in &self.flows.outputs {
            let mut label = ValueLabel::default();
            for source in sources {
                match source {
                    Source::Cell { path, column } => {
                        label.bounds.extend(self.labeler.returned_cell(path, *column, false)?)
                    }
                    Source::MaskedCell { path, column } => {
                        label.bounds.extend(self.labeler.returned_cell(path, *column, true)?)
                    }
                    Source::Param(number) => label.params.push(*number),
                    // These are part of the influence.
                    Source::AnyRow(..)
                    | Source::MaskedAnyRow(..)
                    | Source::NewRow(..)
                    | Source::Sequence(..) => {}
                }
            }
            // Columns often share a label, and one raise serves them all.
            label.bounds.retain(|bound| is_labeled || is_new(bound, &mut seen));
            // By the time a row is handed over the write is done, so the database has to refuse it.
            if self.statement.writes().next().is_some() && !is_labeled {
                self.require_readable(&mut group, &label);
            }
            self.ruling.outputs.push(label);
        }
        self.place(Site::Returning(ROOT), group);
        Ok(())
    }

    /// Has a plain SELECT by key return its row whether or not the other terms match, with a flag
    /// that says if they did. The raise is then by that row, and not by all that the caller can see.
    pub(super) fn report_mismatch(&mut self) {
        let statement = self.statement;
        let additions = &self.labeler.additions;
        let Some(id) = statement.sole_block(ROOT) else { return };
        let query = &statement[ROOT];
        let block = &statement[id];
        let [relation] = statement.scanned(id)[..] else { return };
        let table = additions.lookup_by_key(relation).and(statement.table_of(relation));
        let policy = table.and_then(|table| self.labeler.snapshot.policy(table));
        let mut readers =
            policy.iter().flat_map(|policy| &policy.row).flat_map(|row| row.readers.atoms());
        let filters = additions.filters.get(&relation).into_iter().flatten();
        let pins = filters.filter(|term| !matches!(term, Expr::Hole(_))).count();
        let outputs = block.outputs.iter().map(|output| &output.value);
        let mut evaluated =
            outputs.chain(&query.order).chain(&block.distinct_on).flat_map(Expr::nodes);
        let applies = readers.any(|atom| atom.path().is_some())
            && block.filter.len() > pins
            && self.labeler.is_in_every_row(relation, ROOT)
            && statement.writes().next().is_none()
            && query.locks.is_empty()
            && evaluated.all(is_inert);
        if applies {
            let matches = Expr::choose(Expr::all(block.filter.clone()), Expr::TRUE, Expr::FALSE);
            self.ruling.match_report = Some(additions.reports.len());
            self.labeler.additions.report(statement, ReportKind::Flag, matches, false);
        }
    }
}

/// Whether evaluating this on a row that the statement did not ask for can go unnoticed.
fn is_inert(node: &Expr) -> bool {
    let has_effect = node.as_call().is_some_and(|call| call.effect != Effect::None);
    match node {
        Expr::Subquery(..) => false,
        Expr::Apply(apply) => apply.safety != Safety::Fallible && !has_effect,
        _ => true,
    }
}

/// Whether a bound asks for something that none of those `seen` does. If so it joins them.
fn is_new(bound: &Bound, seen: &mut Vec<Bound>) -> bool {
    let is_same = |other: &Bound| {
        (&other.readers, &other.writers, other.present, other.is_masked)
            == (&bound.readers, &bound.writers, bound.present, bound.is_masked)
            // A read that is released must not stand in for one that is not.
            && (!other.origin.is_releasable || other.origin == bound.origin)
            && bound.otherwise.is_none()
            && other.otherwise.is_none()
    };
    let is_new =
        (!bound.readers.is_empty() || bound.writers.is_some()) && !seen.iter().any(is_same);
    seen.extend(is_new.then(|| bound.clone()));
    is_new
}
