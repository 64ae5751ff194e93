//! Names and strings as SQL. The parser's own printer can break out of a string.

use lweb_policy::schema::Dialect;

/// A name in double quotes.
pub fn quote_name(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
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
