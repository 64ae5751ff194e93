//! One row of `lweb_policy`: the table and scope that it is for, and its label.

use lweb_label::Cnf;

use super::Clock;
use crate::bindings::written;
use crate::error::Place;
use crate::parse::{self, Fault, Parsed, Part, References};
use crate::schema::{ColumnId, Named, Schema, TableId};
use crate::{Atom, Operation, PolicyError, PolicyLabel, PolicyRow, suggest};

const NO_TABLE: &str = "there is no such table";
/// An entry with this fault is set aside, and each table that it may be for is refused.
pub(crate) const IN_DOUBT: &str = "the name could mean more than one table";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Scope {
    Table,
    Row,
    Operation(Operation),
    Column(ColumnId),
}

pub(super) struct Entry<'a> {
    pub row: &'a PolicyRow,
    pub label: PolicyLabel,
    /// The atoms of its text, which the label may have simplified away.
    pub written: Vec<Atom>,
    /// Where the text first names a column, if it does.
    pub dependency: Option<Place>,
    /// Whether its readers end with `else null`.
    pub is_masked: bool,
    pub clocks: Vec<Clock>,
}

/// Finds the table that an entry names.
pub(crate) fn table(schema: &Schema, parts: &[Part]) -> Result<TableId, &'static str> {
    let bindings = &schema.bindings;
    let found = match parts {
        [name] => match bindings.tables.get(&written(name)) {
            Some(bound) => schema.find(Some(&bound.schema), &bound.name),
            None if bindings.doubts.contains_key(&written(name)) => return Err(IN_DOUBT),
            None => parse::relation(schema, None, name),
        },
        [(within, quoted), name] => parse::relation(schema, Some(within), name)
            .or_else(|| parse::relation(schema, Some(&schema.dialect.fold(within, *quoted)), name)),
        _ => None,
    };
    match found {
        Some(Named::Table(id)) if bindings.doubtful_tables().contains(&id) => Err(IN_DOUBT),
        Some(Named::Table(id)) if schema.table(id).is_lwebs() => {
            Err("no request may use lweb's own tables")
        }
        Some(Named::Table(id)) => Ok(id),
        Some(Named::View(_)) => {
            Err("this is a view, which takes its labels from the tables that it reads")
        }
        None => Err(NO_TABLE),
    }
}

/// The same from its text, with what a name that is not there may have meant.
pub(crate) fn named_table(schema: &Schema, name: &str) -> Result<TableId, String> {
    let parts = parse::dotted(name).unwrap_or_default();
    table(schema, &parts).map_err(|message| {
        let name = parts.last().filter(|_| message == NO_TABLE);
        let advice = name.map(|(name, _)| {
            suggest::namesake(schema, &parts).unwrap_or_else(|| suggest::table(schema, name))
        });
        format!("{message}{}", advice.unwrap_or_default())
    })
}

/// The table and scope of an entry.
pub(super) fn subject(
    schema: &Schema,
    row: &PolicyRow,
) -> Result<(TableId, Scope), Box<PolicyError>> {
    let table =
        named_table(schema, &row.table_name).map_err(|message| error(row, &message, None))?;
    let scope = scope(schema, table, row.scope.trim()).ok_or_else(|| {
        let advice = suggest::column(schema, table, row.scope.trim());
        error(
            row,
            &format!(
                "the scope is not `@table`, `@row`, `@insert`, `@update`, `@delete` or a column \
                of the table{advice}"
            ),
            None,
        )
    })?;
    Ok((table, scope))
}

fn scope(schema: &Schema, table: TableId, text: &str) -> Option<Scope> {
    let quoted = || match &parse::dotted(text)?[..] {
        [(name, true)] => parse::column(schema, table, name, true),
        _ => None,
    };
    let column = || parse::column(schema, table, text, false).or_else(quoted);
    match text.to_ascii_lowercase().as_str() {
        "@table" => Some(Scope::Table),
        "@row" => Some(Scope::Row),
        // A column that is called `@insert` keeps its entry.
        other => column().map(Scope::Column).or_else(|| {
            Operation::ALL.into_iter().find(|own| own.scope() == other).map(Scope::Operation)
        }),
    }
}

/// Parses an entry's label. The error is `None` if it only follows from another entry's.
pub(super) fn parse<'a>(
    row: &'a PolicyRow,
    (table, scope): (TableId, Scope),
    references: &mut References<'_>,
) -> Result<Entry<'a>, Option<Box<PolicyError>>> {
    let schema = references.schema;
    let label = PolicyLabel::public();
    let mut entry = Entry {
        row,
        label,
        written: Vec::new(),
        dependency: None,
        is_masked: false,
        clocks: Vec::new(),
    };
    for (half, text) in [("readers", &row.readers), ("writers", &row.writers)] {
        let place = |offset: usize| Place::at(half, text, offset);
        let at = |offset: usize, message: &str| error(row, message, Some(place(offset)));
        let Parsed { formula, written, dependency, clocks, mask } = parse::half(
            text, table, references,
        )
        .map_err(|Fault { offset, message, is_echo }| {
            (!is_echo).then(|| Box::new(at(offset, &message)))
        })?;
        let is_readers = half == "readers";
        if let Some(offset) = mask.filter(|_| !is_readers || !matches!(scope, Scope::Column(_))) {
            return Err(Some(
                at(offset, "only a column's readers can end with `else null`").into(),
            ));
        }
        let takes_no_readers = matches!(scope, Scope::Operation(own) if own != Operation::Insert);
        if is_readers && takes_no_readers && formula != Cnf::nobody() {
            let message = "the readers of `@update` and `@delete` have to be `nobody`, which adds \
                no one to those of `@row`";
            return Err(Some(at(0, message).into()));
        }
        entry.clocks.extend(clocks.into_iter().map(|(table, column, offset)| {
            let message = format!(
                "a test against `now()` relabels rows with no write: vouch for that with a `relabel` \
                entry for `{}` in `lweb_trusted`",
                schema.column_name(table, column)
            );
            Clock { table, column, error: at(offset, &message) }
        }));
        entry.written.extend(written);
        entry.dependency = entry.dependency.or(dependency.map(place));
        entry.is_masked |= mask.is_some();
        *if is_readers { &mut entry.label.readers } else { &mut entry.label.writers } = formula;
    }
    Ok(entry)
}

pub(super) fn error(row: &PolicyRow, message: &str, place: Option<Place>) -> PolicyError {
    PolicyError {
        entry: entry_name(&row.table_name, &row.scope),
        message: message.to_owned(),
        place,
    }
}

pub(super) fn entry_name(table: &str, scope: &str) -> String {
    format!("policy on table `{table}`, scope `{scope}`")
}
