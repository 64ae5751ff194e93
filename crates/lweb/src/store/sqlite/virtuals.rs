//! Finds what a virtual table shows of other tables.

use lweb_policy::schema::{Named, Schema, TableId};
use lweb_sql::ddl;

/// The modules that make a full-text index.
pub(super) const FULL_TEXT: [&str; 3] = ["fts3", "fts4", "fts5"];

/// The tables whose text a virtual table shows, from the words of its definition.
pub(super) fn sources(schema: &Schema, words: &[String]) -> Vec<TableId> {
    let is =
        |word: &String, names: &[&str]| names.iter().any(|name| word.eq_ignore_ascii_case(name));
    let is_vocabulary = words.iter().any(|word| is(word, &["fts5vocab", "fts4aux"]));
    let named = words.windows(2).filter(|pair| is_vocabulary || is(&pair[0], &["content"]));
    let (mut names, mut next): (Vec<String>, _) = (named.map(|pair| pair[1].clone()).collect(), 0);
    let mut tables = Vec::new();
    while let Some(name) = names.get(next) {
        next += 1;
        match schema.find(None, name) {
            Some(Named::Table(table)) => tables.push(table),
            Some(Named::View(view)) => {
                let mut inner = ddl::words(&view.sql).unwrap_or_default();
                inner.retain(|word| !names.contains(word));
                names.extend(inner);
            }
            None => {}
        }
    }
    tables
}
