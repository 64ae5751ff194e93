//! A small schema with policies, for tests that need no database.

use lweb_policy::schema::{Class, Column, ColumnId, Dialect, Schema, Table, UniqueKey};
use lweb_policy::{PolicyErrors, PolicyRow, Snapshot};

/// `users (id, email)`, `notes (id, org, body)` and `news (id, body)`.
pub fn schema(dialect: Dialect) -> Schema {
    let home = if dialect == Dialect::Postgres { "public" } else { "main" };
    let column = |name: &str| {
        let (class, sql_type) = if matches!(name, "id" | "org") {
            (Class::Integer, "bigint")
        } else {
            (Class::Text, "text")
        };
        let (sql_type, declared_type) = (sql_type.to_owned(), sql_type.to_owned());
        Column {
            name: name.to_owned(),
            class,
            sql_type,
            declared_type,
            exact: true,
            not_null: true,
            ..Column::default()
        }
    };
    let table = |(name, columns): (&str, &str)| Table {
        schema: home.to_owned(),
        name: name.to_owned(),
        columns: columns.split(' ').map(column).collect(),
        never_null: "id".to_owned(),
        unique_keys: vec![UniqueKey {
            columns: vec![ColumnId(0)],
            primary: true,
            plain: true,
            ..UniqueKey::default()
        }],
        ..Table::default()
    };
    let tables =
        [("users", "id email"), ("notes", "id org body"), ("news", "id body")].map(table).into();
    Schema {
        dialect,
        search_path: vec![home.to_owned()],
        home: home.to_owned(),
        tables,
        ..Schema::default()
    }
}

/// [`schema`], where `users.email` is secret and `notes` has an `@row`.
pub fn snapshot(dialect: Dialect) -> Result<Snapshot, PolicyErrors> {
    let policies = [
        ["users", "@table", "anyone", "anyone"],
        ["users", "email", "admin | user(id)", "user(id)"],
        ["notes", "@table", "anyone", "anyone"],
        ["notes", "@row", "org(org)", "org(org)"],
        ["news", "@table", "anyone", "user:1"],
    ];
    let row = |[table_name, scope, readers, writers]: [String; 4]| PolicyRow {
        table_name,
        scope,
        readers,
        writers,
    };
    Snapshot::new(schema(dialect), &policies.map(|cells| row(cells.map(str::to_owned))), &[])
}
