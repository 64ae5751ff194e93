//! Refuses the tables that a name with no schema could mean, until `lweb migrate` has bound it.

use super::{Subject, family};
use crate::schema::{Schema, TableId};

pub(super) fn doubt(schema: &Schema, id: TableId) -> Option<String> {
    let (name, _) = schema.bindings.doubts.iter().find(|(_, tables)| tables.contains(&id))?;
    Some(format!(
        "an entry names `{name}` with no schema, and more than one schema has such a table: run \
        `lweb migrate` with the one that is meant on its `search_path`, which binds the name, or \
        write the schema in the entry"
    ))
}

/// The entries of a doubtful table are set aside, so there is no telling what its relatives bypass.
pub(super) fn doubtful_relative(subject: Subject<'_>) -> Option<String> {
    family::relatives(subject.schema, subject.id)
        .into_iter()
        .find_map(|id| doubt(subject.schema, id))
}
