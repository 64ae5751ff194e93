//! Refuses a label that loads, but does not mean what its author is likely to think.

use super::Subject;
use crate::parse::NEGATION;
use crate::rivals::Rivals;
use crate::schema::{Column, Table, TableId};
use crate::{Atom, PolicyLabel, Predicate};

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
    let schema = subject.schema;
    // PostgreSQL's types are checked as the text is parsed. SQLite only has what was declared.
    let is_unchecked = !subject.schema.dialect.enforces_types();
    let atoms = subject.policy.labels().flat_map(PolicyLabel::atoms);
    atoms.flat_map(|atom| with_conditions(subject.id, atom)).find_map(|(start, atom)| {
        let path = atom.path()?;
        let table = schema.table(path.end(start));
        let column = table.column(path.column);
        let text = schema.spell_atom(start, atom);
        let name = &column.name;
        match atom {
            Atom::Keyed(kind, _) if kind.eq_ignore_ascii_case("not") => {
                Some(format!("`{text}` names a principal called `{kind}`: {NEGATION}"))
            }
            Atom::Keyed(..) if is_unchecked && is_declared(column, &BOOLEANS) => Some(format!(
                "`{text}` takes the boolean `{name}` for a key: write `when({name})`, or name an \
                integer, UUID, blob or text column"
            )),
            Atom::When(_, Predicate::True | Predicate::False) if is_unchecked && !is_flag(table, column) => Some(format!(
                "`{text}` needs a column that is declared BOOLEAN or INTEGER, and any other value, \
                such as a date in the future, would count as true: compare it, as in \
                `when({name} IS NOT NULL)`"
            )),
            Atom::Known(_) | Atom::Keyed(..) | Atom::When(..) => None,
        }
    })
}

pub(super) fn rivalled(subject: Subject<'_>) -> Option<String> {
    let rivals = Rivals::of(subject.schema);
    let mut atoms = subject.policy.labels().flat_map(PolicyLabel::atoms);
    atoms.find_map(|atom| rivals.fault(subject.id, atom))
}

/// An atom and the conditions of its links, each with the table that it starts from.
fn with_conditions(start: TableId, atom: &Atom) -> Vec<(TableId, &Atom)> {
    let links = atom.all_links().into_iter();
    let conditions = links.flat_map(|link| link.conditions.iter().map(|own| (link.to, own)));
    conditions.chain([(start, atom)]).collect()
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
