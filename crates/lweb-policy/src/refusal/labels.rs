//! Refuses a label that loads, but does not mean what its author is likely to think.

use super::Subject;
use crate::parse::NEGATION;
use crate::schema::{Column, Table};
use crate::{Atom, PolicyLabel};

const BOOLEANS: [&str; 2] = ["BOOL", "BOOLEAN"];
const INTEGERS: [&str; 11] = [
    "BIT",
    "INT",
    "INTEGER",
    "TINYINT",
    "SMALLINT",
    "MEDIUMINT",
    "BIGINT",
    "INT1",
    "INT2",
    "INT4",
    "INT8",
];

pub(super) fn misleading(subject: Subject<'_>) -> Option<String> {
    let table = subject.table;
    // PostgreSQL's types are checked as the text is parsed. SQLite only has what was declared.
    let is_unchecked = !subject.schema.dialect.enforces_types();
    subject.policy.labels().flat_map(PolicyLabel::atoms).find_map(|atom| {
        let column = table.column(atom.dependency()?);
        let text = table.spell(atom);
        let name = &column.name;
        match atom {
            Atom::Keyed(kind, _) if kind.eq_ignore_ascii_case("not") => {
                Some(format!("`{text}` names a principal called `{kind}`: {NEGATION}"))
            }
            Atom::Keyed(..) if is_unchecked && is_declared(column, &BOOLEANS) => Some(format!(
                "`{text}` takes the boolean `{name}` for a key: write `when({name})`, or name an \
                integer, UUID, blob or text column"
            )),
            Atom::When(_) if is_unchecked && !is_flag(table, column) => Some(format!(
                "`{text}` needs a column that is declared BOOLEAN or INTEGER, and any other value, \
                such as a date in the future, would count as true: add a generated BOOLEAN column \
                that holds the test, such as `{name} = 1` for a flag of 0 and 1, and name that"
            )),
            Atom::Known(_) | Atom::Keyed(..) | Atom::When(_) => None,
        }
    })
}

/// A virtual table's columns cannot be given a type, and a generated column needs none.
fn is_flag(table: &Table, column: &Column) -> bool {
    is_declared(column, &BOOLEANS)
        || is_declared(column, &INTEGERS)
        || (column.sql_type.is_empty() && (table.is_virtual || column.inputs.is_some()))
}

fn is_declared(column: &Column, types: &[&str]) -> bool {
    let mut words = column.sql_type.split(|c: char| !c.is_ascii_alphanumeric());
    words.any(|word| types.iter().any(|name| word.eq_ignore_ascii_case(name)))
}
