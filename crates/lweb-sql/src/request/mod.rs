//! What runs for each request. All else in this crate runs once for each statement, and is cached.
//!
//! | When | File | Does |
//! |---|---|---|
//! | Before the statement is sent | `decide` | Settles each check as far as the caller's principals allow |
//! | | `render` | Fills the holes in the SQL with what is left, and with the caller's keys |
//! | | `forms`, `stand_in` | Spare those two steps for a caller who differs from an earlier one only in its keys |
//! | For each row | `quick_check` | Sees at a glance that the row is within the clearance |
//! | | `raise` | Works out the row's label, and raises the current label by it |

mod decide;
mod forms;
mod held;
mod probe;
mod quick_check;
mod raise;
mod render;
mod stand_in;

use std::sync::Arc;

use lweb_label::Formula;
use smallvec::SmallVec;

use crate::atom::{Condition, Report};
use crate::dialect::{Binding, Param};
use crate::plan::{Plan, Test, Violation};
pub use decide::Caller;
use decide::Decider;
pub(crate) use forms::Forms;
pub use quick_check::QuickCheck;
pub use raise::{Evidence, Monitor};

/// What to send to the database.
#[derive(Debug, PartialEq)]
pub struct Request {
    /// A query to run first, with the same values. It fails if the statement is denied.
    pub gate: Option<Arc<str>>,
    /// The statement.
    pub sql: Arc<str>,
    /// Values to bind after the caller's own.
    pub params: SmallVec<[Param; 2]>,
}

impl Plan {
    /// Settles every check that the caller alone decides, and puts the rest in the SQL.
    pub fn admit(&self, caller: Caller<'_>, binding: Binding) -> Result<Request, &Violation> {
        self.by_form(caller, binding).map_or_else(|| self.admit_anew(caller, binding), Ok)
    }

    fn admit_anew(&self, caller: Caller<'_>, binding: Binding) -> Result<Request, &Violation> {
        let decider = Decider::new(self, caller);
        let mut conditions = SmallVec::<[Condition; 4]>::new();
        for check in &self.checks.all {
            let condition = decider.settle_check(check);
            if condition.is_false() || (!check.in_sql && !condition.is_true()) {
                return Err(&check.violation);
            }
            conditions.push(condition);
        }
        Ok(render::request(&decider, &conditions, binding))
    }

    /// The SQL as it would be for a caller, with no check settled against it. For tools.
    pub fn preview(&self, caller: Caller<'_>, binding: Binding) -> Request {
        let decider = Decider::new(self, caller);
        let conditions: Vec<Condition> =
            self.checks.all.iter().map(|check| decider.settle_check(check)).collect();
        render::request(&decider, &conditions, binding)
    }

    /// What would be wrong if each check that this caller leaves to the database failed.
    pub fn checks_left_to_database(&self, caller: Caller<'_>) -> Vec<&Violation> {
        let decider = Decider::new(self, caller);
        let left = self.checks.all.iter().filter(|check| !decider.settle_check(check).is_true());
        left.map(|check| &check.violation).collect()
    }

    /// Whether some row could pass a test for this caller.
    pub(crate) fn may_pass(&self, test: &Test, caller: Caller<'_>) -> bool {
        !Decider::new(self, caller).settle(test).is_false()
    }

    /// Whether some row may be [fetched only for its reports](Self::is_mismatch).
    pub fn may_mismatch(&self) -> bool {
        self.raises.match_report.is_some()
    }

    /// Whether a row was fetched only for its reports, and is no part of the result.
    #[inline]
    pub fn is_mismatch(&self, reports: &[Report]) -> bool {
        self.raises.match_report.is_some_and(|flag| reports.get(flag) != Some(&Report::Flag(true)))
    }

    /// Whether the caller may see SQLite's `last_insert_rowid` once the statement has added a row.
    pub fn reveals_rowid(&self, clearance: &Formula) -> bool {
        self.raises.rowid_readers.as_ref().is_some_and(|readers| clearance.implies(readers))
    }
}
