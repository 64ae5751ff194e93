use std::sync::Arc;

use lweb_label::{Formula, Label};
use lweb_sql::{Evidence, Monitor, Plan, Reports, Violation};

/// What a statement has read, in the form in which the database reported it.
pub(crate) struct Read {
    pub plan: Arc<Plan>,
    pub clearance: Formula,
    /// `None` if there was no row.
    pub reports: Option<Reports>,
    /// Whether the row's cells were read, as well as whatever decided which rows there are.
    pub has_cells: bool,
}

impl Read {
    /// Raises the label in `monitor` by what was read. It fails if that is past the clearance.
    pub fn raise(
        &self,
        binds: &[(usize, Label)],
        monitor: &mut dyn Monitor,
    ) -> Result<(), Violation> {
        let plan = &self.plan;
        let evidence = self.reports.as_deref().map_or(Evidence::None, Evidence::Row);
        // A write's influence was checked in its SQL, which would have failed and given no row. So
        // it is not denied again here.
        plan.raise_influence(evidence, &self.clearance, binds, monitor)
            .or_else(|violation| if plan.writes() { Ok(()) } else { Err(violation) })?;
        let cells = self.reports.as_deref().filter(|_| self.has_cells);
        cells.map_or(Ok(()), |reports| plan.raise_cells(reports, &self.clearance, binds, monitor))
    }
}
