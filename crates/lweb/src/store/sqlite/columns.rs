//! Describes a table's columns.

use lweb_policy::schema::{Class, Column, ColumnId};
use lweb_sql::ddl::TableFacts;
use sqlx::FromRow;

#[derive(FromRow)]
pub(super) struct ColumnRow {
    pub name: String,
    declared: String,
    not_null: bool,
    default_sql: Option<String>,
    pub key_position: i64,
    /// 1 for a virtual table's hidden column, and 2 or 3 for a generated one.
    pub hidden: i64,
}

/// Which values a table's columns take.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Typing {
    /// Any.
    Flexible,
    /// Those of the declared type.
    Strict,
    /// Any in its ordinary columns. The hidden ones take commands and numbers.
    FullText,
    /// Whatever the module of a virtual table decides.
    Module,
}

pub(super) fn describe(rows: &[ColumnRow], facts: &TableFacts, typing: Typing) -> Vec<Column> {
    let column = |(index, row): (usize, &ColumnRow)| Column {
        name: row.name.clone(),
        number: index as i64,
        sql_type: row.declared.clone(),
        class: match facts.definitions.get(index).is_some_and(|own| own.has_empty_type) {
            true if row.declared.is_empty() => Class::Integer,
            _ => affinity(&row.declared.to_ascii_uppercase(), typing == Typing::Strict),
        },
        collation_name: collation(facts, index).to_owned(),
        exact: collation(facts, index).eq_ignore_ascii_case("BINARY"),
        limited: match typing {
            Typing::Flexible => false,
            Typing::Strict => !row.declared.eq_ignore_ascii_case("ANY"),
            Typing::FullText => row.hidden == 1,
            Typing::Module => true,
        },
        not_null: row.not_null,
        // ADD COLUMN gives the old rows a value that nothing checks.
        is_unchecked: row.key_position == 0 && (row.default_sql.is_some() || row.hidden > 1),
        hidden: row.hidden == 1,
        has_default: row.default_sql.is_some(),
        generates_keys: row
            .default_sql
            .as_ref()
            .is_some_and(|sql| sql.to_ascii_lowercase().contains("randomblob")),
        ..Column::default()
    };
    let mut columns: Vec<Column> = rows.iter().enumerate().map(column).collect();
    for (index, row) in rows.iter().enumerate().filter(|(_, row)| row.hidden > 1) {
        let generated = facts.definitions.get(index).and_then(|own| own.generated.as_ref());
        // A column whose expression was not found may read any other.
        let others = || (0..rows.len()).filter(|&other| other != index).map(ColumnId).collect();
        columns[index].inputs =
            Some(generated.map_or_else(others, |own| named(&columns, &own.words)));
        columns[index].is_virtual = row.hidden == 2;
    }
    close_inputs(&mut columns);
    columns
}

pub(super) fn collation(facts: &TableFacts, column: usize) -> &str {
    facts.definitions.get(column).and_then(|own| own.collation.as_deref()).unwrap_or("BINARY")
}

/// A generated column may be computed from another, and so from that one's inputs.
fn close_inputs(columns: &mut [Column]) {
    for index in 0..columns.len() {
        let Some(mut inputs) = columns[index].inputs.clone() else { continue };
        let mut next = 0;
        while let Some(input) = inputs.get(next).copied() {
            let more: Vec<ColumnId> = columns[input.0]
                .inputs
                .iter()
                .flatten()
                .filter(|id| !inputs.contains(id))
                .copied()
                .collect();
            inputs.extend(more);
            next += 1;
        }
        columns[index].inputs = Some(inputs);
    }
}

/// SQLite's rules for a column's affinity, in their order.
fn affinity(declared: &str, strict: bool) -> Class {
    let has = |words: &[&str]| words.iter().any(|word| declared.contains(word));
    match declared {
        _ if has(&["INT"]) => Class::Integer,
        _ if has(&["CHAR", "CLOB", "TEXT"]) => Class::Text,
        _ if has(&["BLOB"]) || declared.is_empty() || (strict && declared == "ANY") => Class::Bytes,
        _ if has(&["REAL", "FLOA", "DOUB"]) => Class::Other,
        _ => Class::Integer,
    }
}

/// The columns whose names are among `words`.
pub(super) fn named(columns: &[Column], words: &[String]) -> Vec<ColumnId> {
    let is_named = |(_, column): &(usize, &Column)| {
        words.iter().any(|word| word.eq_ignore_ascii_case(&column.name))
    };
    columns.iter().enumerate().filter(is_named).map(|(index, _)| ColumnId(index)).collect()
}
