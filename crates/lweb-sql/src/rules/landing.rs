//! A row that a reverse link finds joins another parent's set when it moves, as a new row would. So
//! the caller has to be able to add it where it lands.
//!
//! ```text
//! docs: user(shares[doc_id].person_id)
//! UPDATE shares SET doc_id = $1       check: the caller may insert a share of the document $1
//! ```
//!
//! That holds even for a row that gives nothing yet, since a later write or the clock may change that.

use std::sync::Arc;

use lweb_label::Cnf;
use lweb_policy::schema::{ColumnId, TableId};
use lweb_policy::{Dependent, Operation};

use super::Rules;
use super::relabel::explained;
use super::require::Group;
use crate::error::Result;
use crate::ir::Write;
use crate::label::{Aspect, Row};
use crate::plan::{Side, Subject, Test, Violation};

impl Rules<'_> {
    /// An update moves a row unless it leaves the link as it is, or sets it to NULL.
    pub(super) fn land_updated(
        &mut self,
        group: &mut Group,
        write: &Write,
        old: &Row,
        changed: &[ColumnId],
    ) -> Result<()> {
        let new = self.updated(write, old, changed);
        for dependent in self.dependents(write.table) {
            if dependent.link.is_reverse
                && dependent.arrival.iter().any(|own| changed.contains(own))
            {
                let stays = self.has_same_key(old, &new, dependent);
                let joins_no_set = Test::any(vec![stays, self.is_unlinked(&new, dependent)]);
                let place = "in the place that the row moves to";
                self.land(group, (&new, dependent.columns().collect()), &joins_no_set, place)?;
            }
        }
        // A `relabel` entry must not let a member point its own granting row at another team either.
        let snapshot = self.labeler.snapshot;
        for grant in snapshot.grants().filter(|own| own.table == write.table) {
            let keys = grant.principal.dependencies();
            let is_moved = |own: &ColumnId| {
                changed.contains(own) && snapshot.trusted().relabel(write.table, *own)
            };
            if keys.iter().any(is_moved) {
                let given = Cnf::any_of([grant.principal.clone()]);
                let [after, before] =
                    [&new, old].map(|row| Side::Symbolic(self.labeler.formula(&given, row)));
                let place = "for the principal that the row would grant";
                self.land(group, (&new, keys.to_vec()), &Test::implies(after, before), place)?;
            }
        }
        Ok(())
    }

    /// Where a cascade takes a row is not known, so the caller must be able to add it anywhere.
    pub(super) fn land_cascaded(
        &mut self,
        group: &mut Group,
        table: TableId,
        dependent: &Dependent,
        cascade: &str,
    ) -> Result<()> {
        let place = format!(
            "wherever the cascade `{cascade}` moves the row, which needs a `cascade` entry"
        );
        self.land(
            group,
            (&Row::unknown(table), dependent.columns().collect()),
            &Test::FALSE,
            &place,
        )
    }

    fn land(
        &mut self,
        group: &mut Group,
        (row, columns): (&Row, Vec<ColumnId>),
        unless: &Test,
        place: &str,
    ) -> Result<()> {
        for aspect in [Aspect::Row].into_iter().chain(columns.into_iter().map(Aspect::Cell)) {
            let label = self.labeler.target_label(aspect, row, Operation::Insert)?;
            let mut target = match *row == Row::unknown(row.table) {
                true => label.origin.clone(),
                false => explained(&label.origin, &label),
            };
            Arc::make_mut(&mut target).what += &format!(" ({place})");
            let may_add =
                Test::implies(Side::Writers(Subject::Current), Side::Symbolic(label.writers));
            let test = Test::any(vec![unless.clone(), may_add]);
            self.require(group, test, Violation::Integrity { source: None, target });
        }
        Ok(())
    }
}
