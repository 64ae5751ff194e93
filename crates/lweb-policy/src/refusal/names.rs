//! Refuses the tables for which an entry's name is in doubt: by its schema, or by its letter case.

use super::{Subject, family};
use crate::schema::{Named, Schema, TableId};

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

/// An entry's `Email` means `email`, until there is an `"Email"`, which would take it over unseen.
pub(super) fn other_case(subject: Subject<'_>) -> Option<String> {
    let Subject { schema, snapshot, id, table, policy } = subject;
    let fold = |name: &str| schema.dialect.fold(name, false);
    // The search is through every table, and most names are folded already.
    if fold(&table.name) != table.name
        && let Some(Named::Table(other)) = schema.find(Some(&table.schema), &fold(&table.name))
        && !snapshot.policies.contains_key(&other)
    {
        return Some(format!(
            "its entries may have been written for `{}`, whose name differs only in case: give \
            that table entries too",
            schema.table_name(other)
        ));
    }
    let is_named = |column| policy.columns.contains_key(&column) || policy.is_dependency(column);
    table.all_columns().filter(|&(own, _)| is_named(own)).find_map(|(_, column)| {
        let other =
            schema.find_column(id, &fold(&column.name)).filter(|&other| !is_named(other))?;
        Some(format!(
            "what its policy says of `{}` may have been written for `{}`, whose name differs only \
            in case: give that column an entry too",
            column.name,
            table.column(other).name
        ))
    })
}
