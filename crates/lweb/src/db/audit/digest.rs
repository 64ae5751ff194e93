//! Enough of a result to tell whether enforcement changed it.

use std::hash::{DefaultHasher, Hasher};
use std::sync::Arc;

use lweb_sql::Plan;
use sqlx::Row;

use crate::db::backend::Backend;
use crate::db::job::Step;

#[derive(Default)]
pub(super) struct Digest {
    /// True for the run of the statement as it was written, to whose rows lweb added no columns.
    is_plain: bool,
    /// True until the result of a BEGIN that opens the string has come. That statement has no plan.
    awaits_begin: bool,
    rows: u64,
    /// The sum of the rows' hashes, since the two runs may give their rows in different orders.
    cells: u64,
    /// How many rows each statement has changed.
    changed: Vec<u64>,
}

impl Digest {
    pub fn plain(shape: &str) -> Self {
        let awaits_begin = shape.get(..5).is_some_and(|word| word.eq_ignore_ascii_case("BEGIN"));
        Self { is_plain: true, awaits_begin, ..Self::default() }
    }

    pub fn add<DB: Backend>(&mut self, plans: &[Arc<Plan>], step: &Step<DB>) {
        let Some(plan) = plans.get(self.changed.len()) else { return };
        match step {
            Step::Done(_) if self.awaits_begin => self.awaits_begin = false,
            Step::Done(result) => {
                self.changed.push(if plan.writes() { DB::rows_affected(result) } else { 0 })
            }
            Step::Row(row, _) => {
                let mut hasher = DefaultHasher::new();
                hasher.write_usize(if self.is_plain { row.len() } else { plan.columns() });
                // The rows of a write hold new keys and times, which differ anyway.
                if !plan.is_volatile() && !plan.writes() {
                    let mut cells = Vec::new();
                    // A column that is missing makes the rows differ.
                    let _ = (0..plan.columns())
                        .try_for_each(|column| DB::append_raw_value(row, column, &mut cells));
                    cells.into_iter().for_each(|word| hasher.write_u64(word));
                }
                self.rows += 1;
                self.cells = self.cells.wrapping_add(hasher.finish());
            }
        }
    }

    /// How this, the enforced result, differs from the plain one.
    pub fn difference(&self, plain: &Self) -> Option<&'static str> {
        if self.changed.iter().zip(&plain.changed).any(|(own, theirs)| own != theirs) {
            Some("it would change another number of rows")
        } else if self.rows != plain.rows {
            Some("it would return another number of rows")
        } else {
            (self.cells != plain.cells).then_some("it would return other values")
        }
    }
}
