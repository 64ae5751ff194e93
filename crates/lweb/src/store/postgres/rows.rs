//! The rows that the catalogue queries return.

use std::sync::Arc;

use sqlx::FromRow;

#[derive(FromRow)]
pub(super) struct RelationRow {
    pub id: i64,
    pub schema: String,
    pub name: String,
    pub kind: String,
    pub is_partition: bool,
    pub has_row_security: bool,
    pub parents: Vec<i64>,
}

#[derive(FromRow)]
pub(super) struct ColumnRow {
    pub relation: i64,
    pub number: i16,
    pub name: String,
    pub type_id: i64,
    pub modifier: i32,
    pub collation: i64,
    pub not_null: bool,
    pub is_identity: bool,
    pub is_virtual: bool,
    pub default_sql: Option<String>,
    /// Its expression, if it is generated.
    pub generation: Option<String>,
    /// It comes from a query of its own, since most columns share theirs with many others.
    #[sqlx(skip)]
    pub data_type: Arc<ColumnTypeRow>,
}

#[derive(Default, FromRow)]
pub(super) struct ColumnTypeRow {
    pub type_id: i64,
    pub modifier: i32,
    pub collation: i64,
    pub schema: String,
    pub name: String,
    pub is_enum: bool,
    /// The type of its elements, if it is an array.
    pub element_schema: Option<String>,
    pub element_name: Option<String>,
    pub has_enum_elements: bool,
    pub labels: Vec<String>,
    pub declared: String,
    pub deterministic: bool,
    pub limited: bool,
    /// Whether its values differ in length.
    pub is_varying: bool,
    /// The most bytes that a value takes, if there is a limit.
    pub max_bytes: Option<i64>,
}

#[derive(FromRow)]
pub(super) struct UniqueKeyRow {
    pub relation: i64,
    pub name: String,
    pub is_primary: bool,
    /// Whether it is a partition's part of its parent's key.
    pub is_copy: bool,
    pub numbers: Vec<i16>,
    pub tree: String,
    pub plain: bool,
}

#[derive(FromRow)]
pub(super) struct ForeignKeyRow {
    pub child: i64,
    pub numbers: Vec<i16>,
    pub parent: i64,
    pub parent_numbers: Vec<i16>,
    pub index: String,
    pub is_copy: bool,
    pub is_implied: bool,
    pub is_deferrable: bool,
    pub is_enforced: bool,
    pub on_delete: String,
    pub on_update: String,
}

#[derive(FromRow)]
pub(super) struct TriggerRow {
    pub relation: i64,
    pub name: String,
    pub on_insert: bool,
    pub on_update: bool,
    pub on_delete: bool,
    pub is_early: bool,
    pub numbers: Vec<i16>,
}

#[derive(FromRow)]
pub(super) struct FunctionRow {
    pub schema: String,
    pub name: String,
    pub signature: String,
    pub from_extension: bool,
    pub immutable: bool,
    pub aggregate: bool,
    pub returns_set: bool,
    pub columns: Vec<String>,
}

#[derive(FromRow)]
pub(super) struct SequenceRow {
    pub schema: String,
    pub name: String,
    pub is_closed: bool,
    /// The table of each column that draws from it.
    pub relations: Vec<i64>,
    /// The number of each such column.
    pub numbers: Vec<i16>,
}

#[derive(FromRow)]
pub(super) struct IndexRow {
    pub id: i64,
    pub relation: i64,
    /// The number of each column of the index, or 0 for an expression.
    pub numbers: Vec<i16>,
    /// Whether the index stores each at a length that depends on the value.
    pub are_varying: Vec<bool>,
    /// The list of its expressions.
    pub trees: String,
    pub predicate: Option<String>,
}

#[derive(FromRow)]
pub(super) struct PartitionKeyRow {
    pub relation: i64,
    /// The number of each column of the key, or 0 for an expression.
    pub numbers: Vec<i16>,
    /// The list of its expressions.
    pub trees: String,
}

#[derive(FromRow)]
pub(super) struct CheckRow {
    pub relation: i64,
    pub name: String,
    pub tree: String,
    pub is_inherited: bool,
}

#[derive(FromRow)]
pub(super) struct ReadRow {
    pub reader: i64,
    /// Whether the reader is a materialized view, and not a table with row-level security.
    pub is_copy: bool,
    pub source: Option<i64>,
    pub number: i16,
    /// Whether the text reads a whole row, for which the catalogue lists no columns.
    pub has_whole_row: bool,
    /// Whether the text has the reader itself in a FROM.
    pub scans_reader: bool,
    pub function_schema: Option<String>,
    pub function_name: Option<String>,
}
