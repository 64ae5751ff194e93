//! `lweb_known_columns`: the schema as `lweb migrate` last saw it.

use lweb_policy::schema::{Dialect, Schema};
use lweb_policy::{Known, KnownColumn, KnownTable};
use lweb_sql::quote_text;

use crate::db::Backend;

/// Changes whenever the record does.
pub(super) const REVISION: &str =
    "SELECT CAST(coalesce(max(revision), 0) AS TEXT) FROM lweb_known_columns";

/// A database of an earlier format has no record.
pub(super) fn exists(schema: &Schema) -> bool {
    schema.find(None, "lweb_known_columns").is_some()
}

pub(super) async fn read<DB: Backend>(connection: &mut DB::Connection) -> sqlx::Result<Known> {
    let identity = if DB::DIALECT == Dialect::Postgres { "relation::oid" } else { "''" };
    let sql = format!(
        "SELECT schema_name, table_name, {identity}, column_name, number, \
        CASE WHEN is_protected THEN 'yes' ELSE '' END FROM lweb_known_columns ORDER BY number"
    );
    let mut known = Known::default();
    for [schema, table, identity, name, number, protected] in
        super::rows::<DB, 6>(connection, &sql).await?
    {
        let table =
            known.0.entry((schema, table)).or_insert(KnownTable { identity, columns: Vec::new() });
        let (number, is_protected) = (number.parse().unwrap_or_default(), !protected.is_empty());
        table.columns.push(KnownColumn { name, number, is_protected });
    }
    Ok(known)
}

pub(super) async fn write<DB: Backend>(
    connection: &mut DB::Connection,
    known: &Known,
) -> sqlx::Result<()> {
    let revision = DB::texts(connection, REVISION).await?.concat().concat();
    let mut sql = "DELETE FROM lweb_known_columns;".to_owned();
    for ((schema, name), KnownTable { identity, columns }) in &known.0 {
        let quote = |text: &str| quote_text(DB::DIALECT, text);
        let relation = match DB::DIALECT {
            Dialect::Postgres => format!(", {}::oid", quote(identity)),
            Dialect::Sqlite => String::new(),
        };
        let row = |KnownColumn { name: column, number, is_protected }: &KnownColumn| {
            let names = [schema, name, column].map(|name| quote(name)).join(", ");
            format!("({revision} + 1, {names}, {number}, {is_protected}{relation})")
        };
        let rows: Vec<String> = columns.iter().map(row).collect();
        sql += &format!("INSERT INTO lweb_known_columns VALUES {};", rows.join(", "));
    }
    DB::execute(connection, &sql).await
}
