//! Names of tables and columns, as lweb's own tables spell them.

use crate::schema::{ColumnId, Named, Schema, TableId};

/// One part of a dotted name, and whether it was quoted.
pub(crate) type Part = (String, bool);

/// Splits `schema."odd.name"` at its dots.
pub(crate) fn dotted(text: &str) -> Option<Vec<Part>> {
    let mut parts = Vec::new();
    let mut rest = text.trim();
    loop {
        let (part, after) = if rest.starts_with('"') {
            let (name, length) = unquote(rest)?;
            ((name, true), &rest[length..])
        } else {
            let (name, after) = rest.split_at(rest.find('.').unwrap_or(rest.len()));
            ((name.trim().to_owned(), false), after)
        };
        parts.push(part);
        if after.is_empty() {
            return Some(parts);
        }
        rest = after.trim_start().strip_prefix('.')?.trim_start();
    }
}

/// Whether a part is this name, as spelled or as SQL would fold it.
pub(crate) fn matches(schema: &Schema, (name, quoted): &Part, actual: &str) -> bool {
    let dialect = schema.dialect;
    dialect.same_name(name, actual) || dialect.same_name(&dialect.fold(name, *quoted), actual)
}

/// Finds a table or view as spelled, or else as SQL would fold it.
pub(crate) fn relation<'a>(
    schema: &'a Schema,
    within: Option<&str>,
    (name, quoted): &Part,
) -> Option<Named<'a>> {
    schema.find(within, name).or_else(|| schema.find(within, &schema.dialect.fold(name, *quoted)))
}

/// Finds a column as spelled, or else as SQL would fold it.
pub(crate) fn column(
    schema: &Schema,
    table: TableId,
    name: &str,
    quoted: bool,
) -> Option<ColumnId> {
    let folded = schema.dialect.fold(name, quoted);
    schema.find_column(table, name).or_else(|| schema.find_column(table, &folded))
}

/// The contents and length of the quoted text at the start. A doubled quote stands for itself.
pub(super) fn unquote(text: &str) -> Option<(String, usize)> {
    let mut chars = text.char_indices().peekable();
    let (_, quote) = chars.next()?;
    let mut contents = String::new();
    while let Some((index, c)) = chars.next() {
        if c == quote && chars.next_if(|&(_, next)| next == quote).is_none() {
            return Some((contents, index + 1));
        }
        contents.push(c);
    }
    None
}
