//! Describes a column, and finds the columns that the catalogue refers to by number.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use lweb_policy::catalogue::TypeId;
use lweb_policy::schema::{Class, Column, ColumnId, Privileges};
use lweb_sql::quote_name;
use sqlx::{PgConnection, query_as};

use super::catalogue;
use super::rows::{ColumnRow, ColumnTypeRow};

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

/// The columns of each relation, in order.
pub(super) type Columns<'a> = HashMap<i64, &'a [ColumnRow]>;

/// The columns of these relations, in the order of their relation and number.
pub(super) async fn read(
    connection: &mut PgConnection,
    relations: &[i64],
) -> sqlx::Result<Vec<ColumnRow>> {
    let query = query_as(include_str!("columns.sql")).bind(relations).persistent(false);
    let mut columns: Vec<ColumnRow> = query.fetch_all(&mut *connection).await?;
    let key = |own: &ColumnRow| (own.type_id, own.modifier, own.collation);
    let (ids, modifiers, collations): (Vec<_>, Vec<_>, Vec<_>) =
        columns.iter().map(key).collect::<BTreeSet<_>>().into_iter().collect();
    let query = query_as(include_str!("column_types.sql")).bind(ids).bind(modifiers);
    let types: Vec<ColumnTypeRow> =
        query.bind(collations).persistent(false).fetch_all(connection).await?;
    let entry = |own: ColumnTypeRow| ((own.type_id, own.modifier, own.collation), Arc::new(own));
    let types: HashMap<_, _> = types.into_iter().map(entry).collect();
    for column in &mut columns {
        column.data_type = types.get(&key(column)).cloned().ok_or(sqlx::Error::RowNotFound)?;
    }
    Ok(columns)
}

pub(super) fn column(row: &ColumnRow, numbers: &[i16]) -> Column {
    let own = &row.data_type;
    let element = own.element_schema.as_ref().zip(own.element_name.as_ref());
    let called = (row.default_sql.as_ref())
        .and_then(|sql| sql.trim_start_matches('(').split('(').next())
        .and_then(|name| name.rsplit('.').next());
    Column {
        name: row.name.clone(),
        sql_type: format!("{}.{}", quote_name(&own.schema), quote_name(&own.name)),
        declared_type: own.declared.clone(),
        type_id: TypeId(catalogue::oid(row.type_id)),
        collation: catalogue::oid(row.collation),
        collation_name: String::new(),
        class: class(&own.schema, &own.name, own.is_enum),
        element: element.map(|(schema, name)| class(schema, name, own.has_enum_elements)),
        labels: own.labels.clone(),
        exact: own.deterministic && !matches!(own.name.as_str(), "citext" | "bpchar" | "name"),
        limited: own.limited,
        not_null: row.not_null,
        is_unchecked: !row.not_null,
        hidden: false,
        is_withheld: false,
        is_dependency: false,
        has_rival: false,
        number: row.number.into(),
        has_default: row.is_identity || row.default_sql.is_some() || row.generation.is_some(),
        generates_keys: row.is_identity
            || called.is_some_and(|name| KEY_GENERATORS.contains(&name)),
        inputs: row.generation.as_ref().map(|tree| read_by(tree, numbers)),
        is_virtual: row.is_virtual,
        missing: Privileges::default(),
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

/// The number of each column in an expression.
pub(super) fn mentioned(tree: &str) -> impl Iterator<Item = i16> {
    tree.split(":varattno ").skip(1).filter_map(|rest| rest.split(' ').next()?.parse().ok())
}
