//! The rows of `lweb_policy` to table policies, checking the invariants that enforcement relies on.

use std::collections::BTreeMap;

use crate::bindings::written;
use crate::error::Place;
use crate::parse::{self, Fault, Parsed, Part};
use crate::schema::{ColumnId, Named, Schema, TableId};
use crate::{PolicyError, PolicyLabel, PolicyRow, TablePolicy, suggest};

const NO_TABLE: &str = "there is no such table";
/// An entry with this fault is set aside, and each table that it may be for is refused.
pub(crate) const IN_DOUBT: &str = "the name could mean more than one table";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Scope {
    Table,
    Row,
    Column(ColumnId),
}

struct Entry<'a> {
    row: &'a PolicyRow,
    label: PolicyLabel,
    /// Where the text first names a column, if it does.
    dependency: Option<Place>,
}

type Entries<'a> = BTreeMap<Scope, Entry<'a>>;

pub(crate) fn policies(
    schema: &Schema,
    rows: &[PolicyRow],
    errors: &mut Vec<PolicyError>,
) -> BTreeMap<TableId, TablePolicy> {
    let mut tables: BTreeMap<TableId, Entries<'_>> = BTreeMap::new();
    for row in rows {
        match entry(schema, row) {
            Ok((table, scope, entry)) => {
                if tables.entry(table).or_default().insert(scope, entry).is_some() {
                    errors.push(error(row, "another entry has the same table and scope", None));
                }
            }
            Err(error) if error.message == IN_DOUBT => {}
            Err(error) => errors.push(*error),
        }
    }
    // Where an entry is faulty, what follows from its absence is not worth reporting.
    let mut unreported = Vec::new();
    let errors = if errors.is_empty() { errors } else { &mut unreported };
    let policies =
        tables.iter().map(|(&id, entries)| Some((id, policy(schema, id, entries, errors)?)));
    let policies = policies.flatten().collect();
    same_as_ancestors(schema, &policies, errors);
    policies
}

/// A child table's rows are also reached through its parent, and there under the parent's policy.
fn same_as_ancestors(
    schema: &Schema,
    policies: &BTreeMap<TableId, TablePolicy>,
    errors: &mut Vec<PolicyError>,
) {
    for (&id, own) in policies {
        for (&ancestor, theirs) in schema
            .table(id)
            .ancestors
            .iter()
            .filter_map(|ancestor| policies.get_key_value(ancestor))
        {
            let spelled = |policy: &TablePolicy, table: TableId| {
                let shared = schema
                    .table(ancestor)
                    .columns
                    .iter()
                    .filter_map(|column| schema.find_column(table, &column.name));
                let rules = [policy.table.clone(), policy.existence()]
                    .into_iter()
                    .chain(shared.map(|column| policy.cell(column)));
                let spell = |half| PolicyLabel::spell(&half, schema.table(table));
                rules.map(|label| (spell(label.readers), spell(label.writers))).collect::<Vec<_>>()
            };
            if spelled(own, id) != spelled(theirs, ancestor) {
                let message = format!(
                    "its rows are also those of `{}`, so it needs the same policy or none",
                    schema.table_name(ancestor)
                );
                errors.push(PolicyError {
                    entry: entry_name(&schema.table_name(id), "@table"),
                    message,
                    place: None,
                });
            }
        }
    }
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

fn entry<'a>(
    schema: &Schema,
    row: &'a PolicyRow,
) -> Result<(TableId, Scope, Entry<'a>), Box<PolicyError>> {
    let parts = parse::dotted(&row.table_name).unwrap_or_default();
    let table = table(schema, &parts).map_err(|message| {
        let name = parts.last().filter(|_| message == NO_TABLE);
        let advice = name
            .map(|(name, _)| {
                suggest::namesake(schema, &parts).unwrap_or_else(|| suggest::table(schema, name))
            })
            .unwrap_or_default();
        error(row, &format!("{message}{advice}"), None)
    })?;
    let scope = scope(schema, table, row.scope.trim()).ok_or_else(|| {
        let advice = suggest::column(schema, table, row.scope.trim());
        error(
            row,
            &format!("the scope is not `@table`, `@row` or a column of the table{advice}"),
            None,
        )
    })?;
    let mut dependency = None;
    let mut half = |half: &'static str, text: &str| {
        let place = |offset: usize| Place {
            half,
            text: text.to_owned(),
            position: text[..offset].chars().count() + 1,
        };
        match parse::formula(text, schema, table) {
            Ok(Parsed { formula, dependencies }) => {
                dependency =
                    dependency.take().or(dependencies.first().map(|&(_, offset)| place(offset)));
                Ok(formula)
            }
            Err(Fault { offset, message }) => {
                Err(Box::new(error(row, &message, Some(place(offset)))))
            }
        }
    };
    let label = PolicyLabel {
        readers: half("readers", &row.readers)?,
        writers: half("writers", &row.writers)?,
    };
    Ok((table, scope, Entry { row, label, dependency }))
}

fn scope(schema: &Schema, table: TableId, text: &str) -> Option<Scope> {
    match text.to_ascii_lowercase().as_str() {
        "@table" => Some(Scope::Table),
        "@row" => Some(Scope::Row),
        _ => {
            let quoted = || match &parse::dotted(text)?[..] {
                [(name, true)] => parse::column(schema, table, name, true),
                _ => None,
            };
            parse::column(schema, table, text, false).or_else(quoted).map(Scope::Column)
        }
    }
}

fn policy(
    schema: &Schema,
    id: TableId,
    entries: &Entries<'_>,
    errors: &mut Vec<PolicyError>,
) -> Option<TablePolicy> {
    let Some(table) = entries.get(&Scope::Table) else {
        let message = "the table has no `@table` entry, so it would be refused: add one";
        errors.extend(entries.values().next().map(|entry| error(entry.row, message, None)));
        return None;
    };
    if table.dependency.is_some() {
        let message = "`@table` must be constant: use `@row` for a label that names a column";
        errors.push(error(table.row, message, table.dependency.clone()));
    }
    let columns = entries.iter().filter_map(|(scope, entry)| match scope {
        Scope::Column(column) => Some((*column, entry.label.clone())),
        Scope::Table | Scope::Row => None,
    });
    let policy = TablePolicy {
        table: table.label.clone(),
        row: entries.get(&Scope::Row).map(|entry| entry.label.clone()),
        columns: columns.collect(),
    };
    for (column, definition) in schema.table(id).all_columns() {
        let own = entries.get(&Scope::Column(column));
        // Whether a check passes reveals the dependency to whoever can query the table.
        if let Some(own) = own.filter(|_| policy.is_dependency(column)) {
            if own.dependency.is_some() {
                let message = "a label names this column, so its own label must be constant";
                errors.push(error(own.row, message, own.dependency.clone()));
            } else if !own.label.flows_to(&policy.table) {
                let message = "a label names this column, so its own label must flow to `@table`: \
                    no fewer readers, and no more writers";
                errors.push(error(own.row, message, None));
            }
        }
        for &input in definition.inputs.iter().flatten() {
            if !policy.cell(input).flows_to(&policy.cell(column)) {
                let name = &definition.name;
                let input = &schema.table(id).column(input).name;
                let message = format!(
                    "`{name}` is generated from `{input}`, whose label does not flow to it: give \
                    it the same label"
                );
                let entry = entry_name(&table.row.table_name, name);
                errors.push(PolicyError { entry, message, place: None });
            }
        }
    }
    Some(policy)
}

fn error(row: &PolicyRow, message: &str, place: Option<Place>) -> PolicyError {
    PolicyError {
        entry: entry_name(&row.table_name, &row.scope),
        message: message.to_owned(),
        place,
    }
}

fn entry_name(table: &str, scope: &str) -> String {
    format!("policy on table `{table}`, scope `{scope}`")
}
