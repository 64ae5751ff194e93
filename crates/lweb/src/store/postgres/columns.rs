//! Describes a column, and finds the columns that the catalogue refers to by number.

use lweb_policy::catalogue::TypeId;
use lweb_policy::schema::{Class, Column, ColumnId};
use lweb_sql::quote_name;

use super::catalogue;
use super::rows::ColumnRow;

/// The number that stands for the whole row. System columns have lower ones.
const WHOLE_ROW: i16 = 0;

/// Functions that give a new key each time.
const KEY_GENERATORS: [&str; 7] = [
    "nextval",
    "gen_random_uuid",
    "uuid_generate_v1",
    "uuid_generate_v1mc",
    "uuid_generate_v4",
    "uuidv4",
    "uuidv7",
];

pub(super) fn column(row: &ColumnRow, numbers: &[i16]) -> Column {
    let element = row.element_schema.as_ref().zip(row.element_name.as_ref());
    let called = row
        .default_sql
        .trim_start_matches('(')
        .split('(')
        .next()
        .and_then(|name| name.rsplit('.').next());
    Column {
        name: row.name.clone(),
        sql_type: format!("{}.{}", quote_name(&row.type_schema), quote_name(&row.type_name)),
        declared_type: row.declared_type.clone(),
        type_id: TypeId(catalogue::oid(row.type_id)),
        collation: catalogue::oid(row.collation),
        collation_name: String::new(),
        class: class(&row.type_schema, &row.type_name, row.is_enum),
        element: element.map(|(schema, name)| class(schema, name, row.has_enum_elements)),
        labels: row.labels.clone(),
        exact: row.deterministic && !matches!(row.type_name.as_str(), "citext" | "bpchar" | "name"),
        limited: row.limited,
        not_null: row.not_null,
        is_unchecked: row.is_unchecked,
        hidden: false,
        is_withheld: false,
        number: row.number.into(),
        has_default: row.is_identity || !row.default_sql.is_empty(),
        generates_keys: row.is_identity
            || called.is_some_and(|name| KEY_GENERATORS.contains(&name)),
        inputs: row.is_generated.then(|| read_by(&row.default_tree, numbers)),
        is_virtual: row.is_virtual,
    }
}

fn class(schema: &str, name: &str, is_enum: bool) -> Class {
    match name {
        _ if is_enum => Class::Enum,
        "citext" => Class::Text,
        _ if schema != "pg_catalog" => Class::Other,
        "int2" | "int4" | "int8" => Class::Integer,
        "uuid" => Class::Uuid,
        "text" | "varchar" | "bpchar" | "name" => Class::Text,
        "bytea" => Class::Bytes,
        "bool" => Class::Boolean,
        _ => Class::Other,
    }
}

pub(super) fn positions(wanted: &[i16], numbers: &[i16]) -> Vec<ColumnId> {
    wanted
        .iter()
        .filter_map(|number| numbers.iter().position(|own| own == number))
        .map(ColumnId)
        .collect()
}

/// The columns in an expression as the catalogue stores it, once for each mention.
pub(super) fn read_by(tree: &str, numbers: &[i16]) -> Vec<ColumnId> {
    let read: Vec<i16> = mentioned(tree).collect();
    positions(if read.contains(&WHOLE_ROW) { numbers } else { &read }, numbers)
}

/// Whether an expression reads the whole row, or a system column.
pub(super) fn reads_more_than_columns(tree: &str) -> bool {
    mentioned(tree).any(|number| number <= WHOLE_ROW)
}

fn mentioned(tree: &str) -> impl Iterator<Item = i16> {
    tree.split(":varattno ").skip(1).filter_map(|rest| rest.split(' ').next()?.parse().ok())
}
