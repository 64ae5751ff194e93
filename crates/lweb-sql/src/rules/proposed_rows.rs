//! Judges the rows of a bulk INSERT as they are proposed, where RETURNING would be slow.
//!
//! ```text
//! INSERT INTO notes (org, body) VALUES (?1, ?2), (?3, ?4)
//! INSERT INTO notes (org, body) SELECT * FROM (VALUES (?1, ?2), (?3, ?4)) AS proposed WHERE ⟨checks⟩
//! ```
//!
//! That is sound only if each label of a stored row follows from its proposed values alone.

use lweb_policy::PolicyLabel;
use lweb_policy::schema::ColumnId;

use super::Rules;
use crate::error::Result;
use crate::ir::{Body, Expr, Insert, Write};
use crate::label::{DependencyValue, Row};

impl Rules<'_> {
    /// `stored`, with its dependencies taken from the VALUES, if it is sure to have those labels.
    pub(super) fn as_proposed(
        &self,
        (write, insert): (&Write, &Insert),
        stored: &Row,
    ) -> Result<Option<Row>> {
        let table = self.labeler.schema.table(write.table);
        let stores_each_row_as_given = insert.conflict.is_none()
            && write.on_failure.is_none()
            && !(write.replaces || table.settles_conflicts || table.is_virtual)
            && !table.triggers.iter().any(|trigger| trigger.on_insert);
        if !self.labeler.dialect.evaluation.returning_is_slow
            || self.statement.returns_rows()
            || !self.has_several_plain_rows(insert)
            || !stores_each_row_as_given
            || !stored.fresh.is_empty()
            || self.labeler.has_disturbed_paths(write.table)
        {
            return Ok(None);
        }
        let proposed = |column: ColumnId| {
            // SQLite stores a new key for a NULL rowid, and takes one of two values for one column.
            let mut places = insert.columns.iter().enumerate().filter(|(_, own)| **own == column);
            let (Some((place, _)), None) = (places.next(), places.next()) else { return None };
            let value = DependencyValue::Stored(Expr::Proposed(place));
            (table.rowid != Some(column)).then_some((column, value))
        };
        let labels = self.labeler.policy(write.table)?.labels();
        let values = labels.flat_map(PolicyLabel::dependencies).map(proposed);
        let row = |values| Row { relation: None, inserted_by: None, values, ..stored.clone() };
        Ok(values.collect::<Option<_>>().map(row))
    }

    /// Any other value could give its column an affinity, or differ when it is evaluated again.
    fn has_several_plain_rows(&self, insert: &Insert) -> bool {
        let is_plain = |value: &Expr| matches!(value, Expr::Param(_) | Expr::Literal(_));
        insert.source.is_some_and(|source| {
            matches!(&self.statement[source].arms[..], [arm] if matches!(&arm.body, Body::Values(rows)
                if rows.len() > 1 && rows.iter().flatten().all(is_plain)))
        })
    }
}
