//! What a plan does, for `lweb explain` and for audit mode.

use std::sync::Arc;

use super::decide::Decider;
use super::{Caller, Origin, OutputLabel, Plan, Violation};

impl Plan {
    /// What decides which rows it returns or changes.
    pub fn influence(&self) -> impl Iterator<Item = &Arc<Origin>> {
        origins(&self.influence)
    }

    /// The cells that it returns.
    pub fn returned(&self) -> impl Iterator<Item = &Arc<Origin>> {
        self.outputs.iter().flat_map(origins)
    }

    /// The rows and cells that it writes.
    pub fn written(&self) -> &[Arc<Origin>] {
        &self.written
    }

    /// The tables of which it sees only the caller's rows.
    pub fn filtered(&self) -> &[Arc<Origin>] {
        &self.filtered
    }

    /// Whether it names a table with a column that is withheld.
    pub fn withholds(&self) -> bool {
        self.withholds
    }

    /// Whether running it twice can give another result, or have another effect.
    pub fn is_volatile(&self) -> bool {
        self.volatile
    }

    /// Whether the verdict on it, or its raise, can depend on what the database holds.
    pub fn depends_on_rows(&self) -> bool {
        !self.holes.is_empty() || !self.reports.is_empty() || self.returned().next().is_some()
    }

    /// What would be wrong if each check that this caller leaves to the database failed.
    pub fn open_checks(&self, caller: Caller<'_>) -> Vec<&Violation> {
        let decider = Decider { plan: self, caller };
        let open = self.checks.iter().filter(|check| !decider.test(&check.test).is_true());
        open.map(|check| &check.violation).collect()
    }
}

fn origins(label: &OutputLabel) -> impl Iterator<Item = &Arc<Origin>> {
    label.bounds.iter().map(|bound| &bound.origin)
}
