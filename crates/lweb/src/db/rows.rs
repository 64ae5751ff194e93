//! Judges each row of a statement, and raises the label by it before it is handed over.
//!
//! Most requests never look at their label after they have read. So a row that is plainly within the
//! clearance is only noted, and the context works out its label when that is needed.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::fast::FixedState;
use lweb_label::Label;
use lweb_sql::{Plan, Report, Reports, Screen};

use super::Backend;
use super::statement::Run;
use crate::Denial;
use crate::context::Read;

/// How many different rows are remembered, so that one with the same dependencies is passed over.
const REMEMBERED: usize = 128;

pub(super) struct Rows<'a> {
    run: &'a Run,
    plan: &'a Arc<Plan>,
    /// It is made for the first row that needs one.
    screen: Option<Screen<'a>>,
    /// Those of the latest row.
    reports: Reports,
    count: usize,
    /// Whether the label is already as high as any further row could raise it.
    is_covered: bool,
    /// Reports that the label was raised by, each in the place that its hash gives.
    seen: Vec<Option<Box<[Report]>>>,
}

impl<'a> Rows<'a> {
    pub fn new(run: &'a Run, plan: &'a Arc<Plan>) -> Self {
        let is_covered = !plan.raises() && run.binds.is_empty();
        Self {
            run,
            plan,
            screen: None,
            reports: Reports::new(),
            count: 0,
            is_covered,
            seen: Vec::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Whether the latest row was fetched only for its reports.
    pub fn is_mismatch(&self) -> bool {
        self.count > 0 && self.plan.is_mismatch(&self.reports)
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

    /// Returns whether the row is one for the caller.
    pub fn raise_by<DB: Backend>(&mut self, row: &DB::Row) -> sqlx::Result<bool> {
        let mut is_new = self.count == 0;
        if is_new {
            self.reports.resize(self.plan.reports().len(), Report::Null);
        }
        for (&(column, kind), last) in self.plan.reports().iter().zip(&mut self.reports) {
            let report = DB::report(row, column, kind)?;
            if report != *last {
                (*last, is_new) = (report, true);
            }
        }
        self.count += 1;
        // Rows with the same dependencies have the same labels.
        if is_new {
            self.raise()?;
        }
        Ok(self.plan.returns_rows() && !self.is_mismatch())
    }

    fn raise(&mut self) -> Result<(), Denial> {
        let Run { context, binds, labeled_cells, .. } = self.run;
        let screen = self.screen.get_or_insert_with(|| self.plan.screen(&context.clearance));
        let passes = binds.is_empty() && screen.passes(&self.reports);
        if passes && (self.is_covered || self.was_seen()) {
            return Ok(());
        }
        let read = Read {
            plan: self.plan.clone(),
            clearance: context.clearance.clone(),
            reports: Some(self.reports.clone()),
            has_cells: !labeled_cells && !self.is_mismatch(),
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

    /// The first few rows are not worth a table.
    fn was_seen(&mut self) -> bool {
        if self.count <= 4 {
            return false;
        }
        if self.seen.is_empty() {
            self.seen = vec![None; REMEMBERED];
        }
        let place =
            &mut self.seen[FixedState::default().hash_one(&self.reports[..]) as usize % REMEMBERED];
        let was_seen = place.as_deref() == Some(&self.reports);
        if !was_seen {
            *place = Some(self.reports[..].into());
        }
        was_seen
    }
}
