//! Refuses a table that has, or whose descendants have, something that lweb does not model.
//!
//! The lists of what a table may have are in the store, beside the code that reads each catalogue.

use super::Subject;

pub(super) fn unknown(subject: Subject<'_>) -> Option<String> {
    let Subject { schema, snapshot, policy, .. } = subject;
    schema.holders(subject.id).find_map(|id| {
        let table = schema.table(id);
        let it = match id == subject.id {
            true => "it".to_owned(),
            false => format!("`{}`, which holds some of its rows,", schema.table_name(id)),
        };
        if let Some(feature) = table.unknown_features.first() {
            return Some(format!(
                "{it} {feature}, which lweb cannot follow: change that, or delete the table's \
                entries and reach it through trusted code"
            ));
        }
        // The other side compares, converts and stores values by rules that lweb cannot see.
        if table.is_foreign && !policy.is_uniform() {
            return Some(format!(
                "{it} is a foreign table, where lweb cannot tell rows and cells apart: give it only \
                an `@table` entry"
            ));
        }
        let mut calls = table.copies.calls.iter().filter(|_| table.is_virtual);
        let call = calls.find(|own| !snapshot.trusted().function_named(&own.schema, &own.name))?;
        Some(format!(
            "{it} gets its text through the function `{}`, which lweb cannot see into: review it, \
            and add it to `lweb_trusted`",
            call.name
        ))
    })
}
