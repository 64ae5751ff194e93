//! What a plan does, for the executor, `lweb explain` and audit mode.

use std::sync::Arc;

use lweb_policy::TrustedRow;

use super::{Origin, Plan, ValueLabel, Violation};
use crate::atom::ReportKind;

impl Plan {
    /// What decides which rows it returns or changes.
    pub fn influence(&self) -> impl Iterator<Item = &Arc<Origin>> {
        origins(&self.raises.influence)
    }

    /// The cells that it returns.
    pub fn returned(&self) -> impl Iterator<Item = &Arc<Origin>> {
        self.raises.outputs.iter().flat_map(origins)
    }

    /// The rows and cells that it writes.
    pub fn written(&self) -> &[Arc<Origin>] {
        &self.summary.written
    }

    /// The tables of which it sees only the caller's rows, and the columns that may be masked.
    pub fn filtered(&self) -> &[Arc<Origin>] {
        &self.summary.filtered
    }

    /// Whether it names a table with a column that is withheld.
    pub fn withholds(&self) -> bool {
        self.summary.withholds
    }

    /// Whether no policy bears on it: it names no table, checks nothing and raises nothing.
    pub fn is_same_for_all(&self) -> bool {
        !self.summary.names_tables && self.checks.all.is_empty() && !self.raises()
    }

    /// Whether running it twice can give another result, or have another effect.
    pub fn is_volatile(&self) -> bool {
        self.summary.is_volatile
    }

    /// Whether it may take or free an advisory lock, which a rollback does not undo.
    pub fn takes_session_lock(&self) -> bool {
        self.summary.takes_session_lock
    }

    /// Whether it can change rows.
    pub fn writes(&self) -> bool {
        self.summary.writes
    }

    /// Whether it asked for rows. If not, any that come back are lweb's own.
    pub fn returns_rows(&self) -> bool {
        self.summary.returns_rows
    }

    /// The highest placeholder number in the statement as it was written.
    pub fn parameters(&self) -> usize {
        self.summary.parameters
    }

    /// How many columns the statement asked for. Any others are lweb's.
    pub fn columns(&self) -> usize {
        self.raises.outputs.len()
    }

    /// The column of each report, and what that holds.
    pub fn reports(&self) -> &[(usize, ReportKind)] {
        &self.raises.reports
    }

    /// The length of all its SQL, which views can make far more than the statement's.
    pub fn sql_bytes(&self) -> usize {
        self.sql.bytes
    }

    /// Whether it names a kind of principal that some grant gives.
    #[inline]
    pub fn needs_grants(&self) -> bool {
        self.summary.needs_grants
    }

    /// The `statement` entry by which it runs as it was written, if it does. All the columns of its
    /// result are then the caller's.
    #[inline]
    pub fn vouched(&self) -> Option<&TrustedRow> {
        self.summary.vouched.as_ref()
    }

    /// Whether any of its checks is of the current label.
    pub fn needs_current(&self) -> bool {
        self.checks.needs_current
    }

    /// Whether the verdict on it, or its raise, can depend on what the database holds.
    pub fn depends_on_rows(&self) -> bool {
        !self.sql.holes.is_empty() || !self.reports().is_empty() || self.returned().next().is_some()
    }

    /// The violation behind a denial that the database raised.
    pub fn violation(&self, check: usize) -> Option<&Violation> {
        self.checks.all.get(check).map(|check| &check.violation)
    }
}

fn origins(label: &ValueLabel) -> impl Iterator<Item = &Arc<Origin>> {
    label.bounds.iter().map(|bound| &bound.origin)
}
