//! Names and strings as SQL. The parser's own printer can break out of a string.

use lweb_policy::schema::Table;

/// A name in double quotes.
pub fn quote_name(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A table's name with its schema, so that no search path comes into it.
pub(crate) fn quote_table(table: &Table) -> String {
    format!("{}.{}", quote_name(&table.schema), quote_name(&table.name))
}

pub(super) fn quote_text(text: &str, has_escape_strings: bool) -> String {
    let doubled = text.replace('\'', "''");
    if has_escape_strings && text.contains('\\') {
        format!("E'{}'", doubled.replace('\\', "\\\\"))
    } else {
        format!("'{doubled}'")
    }
}
