//! Bounds on the rows that an upsert conflicts with. It checks the clearance for each as it meets it.
//!
//! Whether there is a conflict is whether a constraint held, which lweb does not hide. So the mere
//! conflict is no influence on the new rows. But anything more that is read of one conflicting row
//! can fail the statement, and so decide the fate of the others.

use lweb_policy::schema::ColumnId;
use lweb_policy::{Operation, PolicyLabel};

use super::row::ExaminedRows;
use super::{Aspect, DependencyValue, Labeler, Row, Vantage};
use crate::error::Result;
use crate::flow::{Source, Sources};
use crate::ir::{Arm, Body, Expr, RelId, Write};

impl Labeler<'_> {
    /// What is known of the conflicting rows, or `None` if they have no part in this check.
    pub(super) fn conflicting(
        &mut self,
        write: &Write,
        aspect: Aspect,
        dependencies: &[ColumnId],
        vantage: Vantage,
    ) -> Result<Option<ExaminedRows>> {
        // A secret of one conflicting row can then decide what happens to another.
        let crosses_rows = match aspect {
            Aspect::Cell(column) => {
                self.policy(write.table)?.is_secret(column) && self.is_shared(write, column)?
            }
            Aspect::Table | Aspect::Row => false,
        };
        // A row that WHERE leaves alone is not returned, and another row cannot speak for it.
        let all_returned =
            self.has_one_row(write) || write.upsert().is_some_and(|upsert| upsert.filter.is_none());
        let is_reported = all_returned && !self.has_disturbed_paths(write.table);
        let mut row = Row::unknown(write.table);
        for &column in dependencies {
            let own = Expr::Column(write.target, column.0);
            let value = match vantage {
                _ if crosses_rows => DependencyValue::Unpinned,
                Vantage::OldRow(target) if target == write.target => DependencyValue::column(own),
                Vantage::Gate if is_reported && self.is_returned(write.target, column) => {
                    DependencyValue::reported(own)
                }
                _ => DependencyValue::Unpinned,
            };
            row.values.insert(column, value);
        }
        let is_enforced_elsewhere = !crosses_rows && vantage != Vantage::OldRow(write.target);
        Ok(Some(ExaminedRows { row, lookup: None, is_enforced_elsewhere })
            .filter(|_| crosses_rows || vantage != Vantage::NewRow(write.target)))
    }

    /// Whether `relation` is the target of an INSERT in which one row's cells can decide another's.
    pub(super) fn conflicts_interact(&self, relation: RelId, influence: &Sources) -> Result<bool> {
        let Some(write) = self.statement.write_to(relation) else { return Ok(false) };
        if self.checks_tell_more(write)? && (write.replaces || !self.has_one_row(write)) {
            return Ok(true);
        }
        for source in influence {
            if let Source::AnyRow(own, column) | Source::MaskedAnyRow(own, column) = source
                && *own == relation
                && self.is_shared(write, *column)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the checks on a conflicting row read more of it than who can see it.
    pub(super) fn checks_tell_more(&self, write: &Write) -> Result<bool> {
        let policy = self.policy(write.table)?;
        let checked: Vec<&PolicyLabel> = match write.insert() {
            Some(_) if write.upsert().is_some() => policy.labels().collect(),
            Some(_) if write.replaces => {
                policy.row.iter().chain(policy.operations.get(&Operation::Delete)).collect()
            }
            _ => return Ok(false),
        };
        let mut dependencies = checked.into_iter().flat_map(PolicyLabel::dependencies);
        Ok(dependencies.any(|column| !policy.hides_rows_by(column)))
    }

    /// Whether reading this column of one conflicting row tells more than the conflict does, to
    /// other rows.
    fn is_shared(&self, write: &Write, column: ColumnId) -> Result<bool> {
        let is_read_anyway = self.policy(write.table)?.hides_rows_by(column);
        Ok(write.upsert().is_some_and(|upsert| !upsert.keys.contains(&column))
            && !is_read_anyway
            && !self.has_one_row(write))
    }

    fn has_one_row(&self, write: &Write) -> bool {
        let Some(source) = write.insert().and_then(|insert| insert.source) else { return true };
        matches!(&self.statement[source].arms[..], [Arm { body: Body::Values(rows), .. }] if rows.len() == 1)
    }
}
