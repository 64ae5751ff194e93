//! Names and strings as SQL. The parser's own printer can break out of a string.

use lweb_policy::schema::{Dialect, Table};

/// A name in double quotes.
pub fn quote_name(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A table's name with its schema, so that no search path comes into it.
pub(crate) fn quote_table(table: &Table) -> String {
    format!("{}.{}", quote_name(&table.schema), quote_name(&table.name))
}

/// A string literal that means `text` under any server setting.
pub fn quote_text(dialect: Dialect, text: &str) -> String {
    let doubled = text.replace('\'', "''");
    if dialect == Dialect::Postgres && text.contains('\\') {
        format!("E'{}'", doubled.replace('\\', "\\\\"))
    } else {
        format!("'{doubled}'")
    }
}
