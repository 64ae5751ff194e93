//! Judges each row of a statement, and raises the label by it before it is handed over.
//!
//! Most requests never look at their label after they have read. So a row that is plainly within the
//! clearance is only noted, and the context works out its label when that is needed.

use std::sync::Arc;

use foldhash::HashSet;
use lweb_label::Label;
use lweb_sql::{Plan, QuickCheck, Report, ReportKind, Reports};

use super::Backend;
use super::statement::Run;
use crate::Denial;
use crate::context::Read;

/// How often the reports must change before they are worth remembering, and how many then are.
const FEW_CHANGES: usize = 3;
const REMEMBERED: usize = 256;

pub(super) struct Rows<'a> {
    run: &'a Run,
    plan: &'a Arc<Plan>,
    /// It is made for the first row that needs one.
    quick_check: Option<QuickCheck<'a>>,
    /// The latest that were decoded.
    reports: Reports,
    /// How often they have changed, counting the first row.
    changes: usize,
    is_mismatch: bool,
    /// Whether the label is already as high as any further row could raise it.
    is_covered: bool,
    /// The reports of rows that were handed over, as [`spell`](Self::spell) gives them.
    seen: Option<HashSet<Box<[u8]>>>,
    spelling: Vec<u8>,
}

impl<'a> Rows<'a> {
    pub fn new(run: &'a Run, plan: &'a Arc<Plan>) -> Self {
        Self {
            run,
            plan,
            quick_check: None,
            reports: Reports::new(),
            changes: 0,
            is_mismatch: false,
            is_covered: !plan.raises() && run.binds.is_empty(),
            seen: None,
            spelling: Vec::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.changes == 0
    }

    /// Whether the latest row was fetched only for its reports.
    pub fn is_mismatch(&self) -> bool {
        self.is_mismatch
    }

    /// The label of each cell of the latest row, if those were asked for.
    #[inline]
    pub fn labels(&self) -> Vec<Label> {
        if self.run.labeled_cells {
            self.plan.cell_labels(&self.reports, &self.run.binds)
        } else {
            Vec::new()
        }
    }

    /// Returns whether the row is one for the caller. Rows with the same reports have the same
    /// labels, so a repeat is passed over.
    pub fn raise_by<DB: Backend>(&mut self, row: &DB::Row) -> sqlx::Result<bool> {
        let remembers = self.changes > FEW_CHANGES && !self.is_covered && !self.run.labeled_cells;
        if remembers {
            self.spell::<DB>(row)?;
            if self.seen.as_ref().is_some_and(|seen| seen.contains(&self.spelling[..])) {
                self.is_mismatch = false;
                return Ok(self.plan.returns_rows());
            }
        }
        let is_new = self.decode::<DB>(row)?;
        self.is_mismatch = self.plan.is_mismatch(&self.reports);
        if is_new {
            self.changes += 1;
            self.raise()?;
        }
        if remembers && !self.is_mismatch {
            let seen = self.seen.get_or_insert_default();
            seen.extend((seen.len() < REMEMBERED).then(|| self.spelling[..].into()));
        }
        Ok(self.plan.returns_rows() && !self.is_mismatch)
    }

    /// Puts in `spelling` the bytes that decide the row's reports.
    fn spell<DB: Backend>(&mut self, row: &DB::Row) -> sqlx::Result<()> {
        self.spelling.clear();
        for &(column, kind) in self.plan.reports() {
            match kind {
                ReportKind::IsSet => {
                    let is_set = DB::report(row, column, kind)? == Report::Flag(true);
                    self.spelling.push(is_set.into());
                }
                _ => DB::spell(row, column, &mut self.spelling)?,
            }
        }
        Ok(())
    }

    /// Returns whether the reports have changed.
    fn decode<DB: Backend>(&mut self, row: &DB::Row) -> sqlx::Result<bool> {
        let mut is_new = self.is_empty();
        if is_new {
            self.reports.resize(self.plan.reports().len(), Report::Null);
        }
        for (&(column, kind), last) in self.plan.reports().iter().zip(&mut self.reports) {
            let report = DB::report(row, column, kind)?;
            if report != *last {
                (*last, is_new) = (report, true);
            }
        }
        Ok(is_new)
    }

    fn raise(&mut self) -> Result<(), Denial> {
        let Run { context, binds, labeled_cells, .. } = self.run;
        let quick_check =
            self.quick_check.get_or_insert_with(|| self.plan.quick_check(&context.clearance));
        let passes = binds.is_empty() && quick_check.passes(&self.reports);
        if passes && self.is_covered {
            return Ok(());
        }
        let read = Read {
            plan: self.plan.clone(),
            clearance: context.clearance.clone(),
            reports: Some(self.reports.clone()),
            has_cells: !labeled_cells && !self.is_mismatch,
        };
        if !passes {
            let raised = context.monitor(|monitor| read.raise(binds, monitor));
            return raised.map_err(|violation| context.deny(&violation));
        }
        if let Some(readers) = context.defer(read) {
            self.is_covered = self.plan.is_covered_by(&readers, &context.clearance);
        }
        Ok(())
    }
}
