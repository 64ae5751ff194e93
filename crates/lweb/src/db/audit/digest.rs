//! Enough of a result to tell whether row filters changed it.

use std::hash::{DefaultHasher, Hasher};

use lweb_sql::Plan;

use crate::db::Backend;
use crate::db::run::Step;

#[derive(Default)]
pub(super) struct Digest {
    rows: u64,
    /// A sum, since the two runs may give their rows in different orders.
    cells: u64,
    /// What each statement reported.
    changed: Vec<u64>,
}

impl Digest {
    pub fn add<DB: Backend>(&mut self, plans: &[Plan], step: &Step<DB>) {
        match step {
            Step::Done(result) => self.changed.push(DB::rows_affected(result)),
            Step::Row(row, _) => {
                let mut hasher = DefaultHasher::new();
                // The rows of a write hold new keys and times, which differ anyway.
                if let [plan] = plans
                    && !plan.is_volatile()
                    && !plan.writes()
                {
                    (0..plan.columns()).for_each(|column| DB::hash(row, column, &mut hasher));
                }
                self.rows += 1;
                self.cells = self.cells.wrapping_add(hasher.finish());
            }
        }
    }

    /// How this, the enforced result, differs from the plain one.
    pub fn difference(&self, plain: &Self, plans: &[Plan]) -> Option<&'static str> {
        // BEGIN and COMMIT round a string report too, though they have no plan.
        let skipped = plain.changed.len().saturating_sub(plans.len()) / 2;
        let mut counts = plans.iter().zip(self.changed.iter().zip(&plain.changed[skipped..]));
        if counts.any(|(plan, (own, theirs))| plan.writes() && own != theirs) {
            Some("it would change other rows, or fewer")
        } else if self.rows != plain.rows {
            Some("it would return another number of rows")
        } else {
            (self.cells != plain.cells).then_some("it would return other values")
        }
    }
}
