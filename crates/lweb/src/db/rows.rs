//! Judges each row of a statement, and raises the label by it before it is handed over.
//!
//! A row's *reports* are the values in it that decide its labels, such as its owner's id.
//!
//! Most requests never look at their label after they have read. So a row that is plainly within the
//! clearance is only noted, and the context works out its label when that is needed.

use std::sync::Arc;

use foldhash::HashSet;
use lweb_label::{Formula, Label};
use lweb_sql::{Gained, Plan, QuickCheck, Report, ReportKind, Reports};

use super::backend::Backend;
use super::run::Run;
use crate::Denial;
use crate::context::Read;

/// The most sets of reports that are remembered.
const REMEMBERED: usize = 256;

pub(super) struct Rows<'a> {
    run: &'a Run,
    plan: &'a Arc<Plan>,
    /// A cheap test that a row is within the clearance. It is made when a row first needs it.
    quick_check: Option<QuickCheck<'a>>,
    /// The reports of the latest row that was decoded.
    reports: Reports,
    /// Whether a row has come.
    has_row: bool,
    /// Whether every further row can go to the caller unread.
    is_settled: bool,
    /// Whether the latest row was fetched only for its reports.
    is_mismatch: bool,
    /// Whether the label is already as high as any further row could raise it.
    is_covered: bool,
    /// The reports of rows that were handed over, each as its `raw_reports`.
    seen: Option<HashSet<Box<[u64]>>>,
    /// The undecoded reports of the latest row, and of the one before it. The first row has none.
    raw_reports: [Vec<u64>; 2],
    /// What the rows give to the caller, once the statement has succeeded.
    pub gained: Gained,
}

impl<'a> Rows<'a> {
    pub fn new(run: &'a Run, plan: &'a Arc<Plan>) -> Self {
        Self {
            run,
            plan,
            quick_check: None,
            reports: Reports::new(),
            has_row: false,
            is_settled: false,
            is_mismatch: false,
            is_covered: !plan.raises() && run.binds.is_empty(),
            seen: None,
            raw_reports: Default::default(),
            gained: Gained::default(),
        }
    }

    /// Whether no row has come yet.
    pub fn is_empty(&self) -> bool {
        !self.has_row
    }

    /// Whether the latest row was fetched only for its reports.
    pub fn is_mismatch(&self) -> bool {
        self.is_mismatch
    }

    /// The label of each cell of the latest row, if those were asked for.
    #[inline]
    pub fn labels(&self, row: &impl sqlx::Row) -> Vec<Label> {
        match (self.run.labeled_cells, self.plan.vouched()) {
            (false, _) => Vec::new(),
            // Reading a cell with this label raises nothing, even in strict mode.
            (true, Some(_)) => vec![Label::new(Formula::anyone(), Formula::nobody()); row.len()],
            (true, None) => {
                self.plan.cell_labels(&self.reports, &self.run.clearance, &self.run.binds)
            }
        }
    }

    /// Raises the label by a row, and returns whether the row is one for the caller. Rows with the
    /// same reports have the same labels, so a repeat needs no raise.
    #[inline]
    pub fn raise_by<DB: Backend>(&mut self, row: &DB::Row) -> sqlx::Result<bool> {
        // Once the label is covered, a row that is new costs no more than one that is not.
        let is_known =
            self.is_settled || (self.has_row && !self.is_covered && self.is_repeat::<DB>(row)?);
        if !is_known {
            self.judge::<DB>(row)?;
        }
        Ok(self.plan.returns_rows() && !self.is_mismatch)
    }

    /// Whether the label has been raised by these reports. Comparing them costs less than decoding.
    fn is_repeat<DB: Backend>(&mut self, row: &DB::Row) -> sqlx::Result<bool> {
        self.raw_reports.swap(0, 1);
        let [latest, previous] = &mut self.raw_reports;
        latest.clear();
        for &(column, kind) in self.plan.reports() {
            match kind {
                ReportKind::IsSet => latest.push(DB::is_cell_set(row, column)?.into()),
                _ => DB::append_raw_value(row, column, latest)?,
            }
        }
        if latest.iter().eq(&*previous) {
            return Ok(true);
        }
        let is_seen = self.seen.as_ref().is_some_and(|seen| seen.contains(&latest[..]));
        self.is_mismatch &= !is_seen;
        Ok(is_seen)
    }

    fn judge<DB: Backend>(&mut self, row: &DB::Row) -> sqlx::Result<()> {
        let (is_new, is_first) = (self.decode::<DB>(row)?, !self.has_row);
        self.has_row = true;
        self.is_mismatch = self.plan.is_mismatch(&self.reports);
        if is_new {
            self.raise()?;
            if self.plan.gives() {
                self.plan.gain(&self.reports, &self.run.standing.held, &mut self.gained);
            }
        }
        // The labels of cells are worked out from the decoded reports, which must be each row's own.
        if self.run.labeled_cells || self.is_mismatch {
            return Ok(());
        }
        // With no reports, every row is like this one. Otherwise no row may be left that could be
        // denied, raise the label, give a principal, or be other than the caller's.
        self.is_settled = self.plan.reports().is_empty()
            || (self.is_covered
                && self.run.binds.is_empty()
                && self.quick_check.as_ref().is_some_and(QuickCheck::is_empty)
                && !self.plan.gives()
                && !self.plan.may_mismatch());
        if is_new && !is_first && !self.is_covered {
            let seen = self.seen.get_or_insert_default();
            seen.extend((seen.len() < REMEMBERED).then(|| self.raw_reports[0][..].into()));
        }
        Ok(())
    }

    /// Decodes the row's reports, and returns whether they differ from the previous row's.
    fn decode<DB: Backend>(&mut self, row: &DB::Row) -> sqlx::Result<bool> {
        let mut is_new = self.is_empty();
        if is_new {
            self.reports.resize(self.plan.reports().len(), Report::Null);
        }
        for (&(column, kind), last) in self.plan.reports().iter().zip(&mut self.reports) {
            let report = DB::report(row, column, kind)?;
            if report != *last {
                *last = report;
                is_new = true;
            }
        }
        Ok(is_new)
    }

    fn raise(&mut self) -> Result<(), Denial> {
        let Run { context, clearance, excused, binds, labeled_cells, .. } = self.run;
        let quick_check = self.quick_check.get_or_insert_with(|| self.plan.quick_check(clearance));
        let passes = binds.is_empty() && quick_check.passes(&self.reports);
        if passes && self.is_covered {
            return Ok(());
        }
        let read = Read {
            plan: self.plan.clone(),
            clearance: clearance.clone(),
            reports: Some(self.reports.clone()),
            has_cells: !labeled_cells && !self.is_mismatch,
        };
        if !passes {
            let raised = context.monitor(|monitor| read.raise(binds, monitor));
            let violation = match raised {
                Err(violation) if excused.contains(&violation) => {
                    let all = self.plan.unreadable(&self.reports, clearance);
                    all.into_iter().find(|own| !excused.contains(own))
                }
                raised => raised.err(),
            };
            return violation
                .map_or(Ok(()), |own| Err(context.deny_in(&own, Some(self.run.scene()))));
        }
        if let Some(readers) = context.defer(read) {
            self.is_covered = self.plan.is_covered_by(&readers, clearance);
        }
        Ok(())
    }
}
