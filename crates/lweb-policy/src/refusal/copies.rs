//! Refuses a table for which the database reads data that the table's readers may not.

use super::Subject;
use crate::schema::{Source, TableId};

/// A virtual table shows its source as it is now. A materialized view is left to a lint, since its
/// owner may publish a total on purpose.
pub(super) fn exposed(subject: Subject<'_>) -> Option<String> {
    let sources = subject.table.copies.sources.iter().filter(|_| subject.table.is_virtual);
    let source = subject.schema.table_name(uncovered(subject, sources)?);
    Some(format!(
        "it shows the rows of `{source}`: that table must have a policy and not be refused, and the \
        `@table` of `{}` may have no more readers than any row or cell that it shows",
        subject.name()
    ))
}

/// The first of `sources` of which some who may query the subject cannot read all that is read.
///
/// Only the subject's `@table` counts. Nothing ties its own rows' dependencies to the source's.
pub(super) fn uncovered<'a>(
    subject: Subject<'_>,
    mut sources: impl Iterator<Item = &'a Source>,
) -> Option<TableId> {
    let readers = &subject.policy.table.readers;
    let is_covered = |Source { table, columns }: &Source| {
        let Some(policy) = subject.snapshot.policy(*table) else { return false };
        let is_readable = |&column| {
            !subject.schema.table(*table).column(column).is_withheld
                && readers.implies(&policy.cell(column).readers)
        };
        readers.implies(&policy.existence().readers) && columns.iter().all(is_readable)
    };
    sources.find(|source| !is_covered(source)).map(|source| source.table)
}
