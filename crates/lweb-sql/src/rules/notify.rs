//! NOTIFY: anybody may listen, so a notification is a write to something that anyone reads.

use lweb_label::Cnf;

use super::Rules;
use super::require::{Group, Unsettled};
use crate::error::Result;
use crate::label::Vantage;
use crate::plan::{Check, Origin, Side, Subject, SymbolicLabel, Test, ValueLabel, Violation};

impl Rules<'_> {
    /// The arguments of `pg_notify` are influence, since it can fail.
    pub(super) fn notify(&mut self) -> Result<()> {
        if self.flows.effects.notifies {
            let influence = self.labeler.influence(&self.flows.influence, Vantage::NoRow)?;
            self.require_flow(
                &mut Group::new(Unsettled::Denies),
                &influence,
                &ValueLabel::default(),
                &notification(),
            );
        }
        Ok(())
    }
}

/// The one check of a `NOTIFY` statement, which reads nothing.
pub(crate) fn bare_notification() -> Check {
    let SymbolicLabel { origin, readers, .. } = notification();
    Check {
        test: Test::implies(Side::Symbolic(readers), Side::Readers(Subject::Current)),
        violation: Violation::Secrecy { source: None, target: origin, unpinned: false },
        in_sql: false,
    }
}

fn notification() -> SymbolicLabel {
    let origin =
        Origin::other("a notification".to_owned(), "anyone".to_owned(), "anyone".to_owned());
    SymbolicLabel { origin, readers: Cnf::anyone(), writers: Cnf::anyone() }
}
