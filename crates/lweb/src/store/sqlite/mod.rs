//! Reads SQLite's catalogue, and from the stored DDL what the catalogue leaves out.

mod columns;
mod foreign_keys;
mod indexes;
mod journal;
mod shadows;
mod table;
mod virtuals;

use futures_util::future::BoxFuture;
use lweb_policy::Snapshot;
use lweb_policy::schema::{Dialect, Named, Schema, TableId, Trigger, View};
use lweb_sql::ddl;
use sqlx::error::DatabaseError;
use sqlx::{FromRow, Sqlite, SqliteConnection, query_as, query_scalar};

use super::{Check, Listener, Store, pass_through};
use columns::{ColumnRow, named};

const MAIN: &str = "main";

impl Store for Sqlite {
    const DIALECT: Dialect = Dialect::Sqlite;
    const FINGERPRINT: &str = "SELECT schema_version || ' ' FROM pragma_schema_version \
        UNION ALL SELECT version || ' ' FROM {home}.lweb_format_history \
        UNION ALL SELECT json_array(quote(table_name), quote(scope), quote(readers), quote(writers)) \
        FROM {home}.lweb_policy \
        UNION ALL SELECT json_array(quote(kind), quote(name), quote(reason)) FROM {home}.lweb_trusted";
    const LOCKS: Option<&str> = None;
    const CHECK_ROLLBACK: Option<Check<Self>> = Some(|own| Box::pin(journal::check(own)));

    pass_through!();

    fn missing_privilege(_: &dyn DatabaseError, _: &Snapshot) -> Option<String> {
        None
    }

    fn is_in_memory(connection: &mut SqliteConnection) -> BoxFuture<'_, sqlx::Result<bool>> {
        let sql = "SELECT file = '' FROM pragma_database_list WHERE name = 'main'";
        Box::pin(query_scalar(sql).fetch_one(connection))
    }

    fn listen(_: &sqlx::SqlitePool) -> BoxFuture<'_, Option<Box<dyn Listener<Self>>>> {
        Box::pin(async { None })
    }

    fn schema(connection: &mut SqliteConnection) -> BoxFuture<'_, sqlx::Result<Schema>> {
        Box::pin(read(connection))
    }
}

#[derive(FromRow)]
struct Object {
    name: String,
    kind: String,
    sql: String,
    page: i64,
    without_rowid: bool,
    strict: bool,
}

async fn read(connection: &mut SqliteConnection) -> sqlx::Result<Schema> {
    let samples = "SELECT EXISTS (SELECT 1 FROM main.sqlite_schema WHERE name = 'sqlite_stat4')";
    let mut schema = Schema {
        dialect: Dialect::Sqlite,
        has_samples: query_scalar(samples).fetch_one(&mut *connection).await?,
        search_path: vec![MAIN.to_owned()],
        ..Schema::default()
    };
    let mut objects: Vec<Object> = query_as(
        "SELECT l.name, l.type AS kind, s.sql, s.rootpage AS page, l.wr AS without_rowid, \
        l.strict FROM \
        pragma_table_list l JOIN main.sqlite_schema s ON s.name = l.name AND s.type IN ('table', \
        'view') WHERE l.schema = 'main' AND l.name NOT LIKE 'sqlite\\_%' \
        ESCAPE '\\' ORDER BY l.name",
    )
    .fetch_all(&mut *connection)
    .await?;
    let shadows = shadows::separate(connection, &mut objects).await?;
    let virtuals: Vec<(String, String)> = objects
        .iter()
        .filter(|own| own.kind == "virtual")
        .map(|own| (own.name.clone(), own.sql.clone()))
        .collect();
    for object in objects {
        let columns = query_as(
            "SELECT name, type AS declared, \"notnull\" AS not_null, dflt_value AS default_sql, pk \
            AS key_position, hidden FROM pragma_table_xinfo(?, 'main') ORDER BY cid",
        );
        let columns: Vec<ColumnRow> =
            match columns.bind(&object.name).fetch_all(&mut *connection).await {
                Ok(columns) => columns,
                // A broken view, or a virtual table whose module is missing, cannot be used anyway.
                Err(sqlx::Error::Database(_)) if object.kind != "table" => continue,
                Err(error) => return Err(error),
            };
        if object.kind == "view" {
            let (sql, columns) = (
                understood(&object.name, ddl::view(&object.sql))?,
                columns.into_iter().map(|column| column.name).collect(),
            );
            schema.views.push(View {
                schema: MAIN.to_owned(),
                name: object.name,
                columns,
                sql,
                ..View::default()
            });
        } else {
            schema.tables.push(table::read(connection, object, &columns).await?);
        }
    }
    for child in (0..schema.tables.len()).map(TableId) {
        schema.tables[child.0].foreign_keys =
            foreign_keys::read(connection, &schema, child).await?;
    }
    virtuals::add_sources(connection, &mut schema, &virtuals).await?;
    shadows::attach(connection, &mut schema, &shadows).await?;
    let triggers = query_as(
        "SELECT name, tbl_name, sql FROM main.sqlite_schema WHERE type = 'trigger' ORDER BY name",
    );
    let triggers: Vec<(String, String, String)> = triggers.fetch_all(connection).await?;
    for (name, table, sql) in triggers {
        let Some(Named::Table(table)) = schema.find(None, &table) else { continue };
        let ddl::TriggerFacts { event, columns } = understood(&name, ddl::trigger(&sql))?;
        let (on_insert, on_update, on_delete) =
            (event == "INSERT", event == "UPDATE", event == "DELETE");
        let columns = named(&schema.table(table).columns, &columns);
        schema.tables[table.0].triggers.push(Trigger {
            name,
            on_insert,
            on_update,
            on_delete,
            is_early: true,
            columns,
        });
    }
    Ok(schema)
}

fn understood<T>(name: &str, read: Result<T, lweb_sql::Unsupported>) -> sqlx::Result<T> {
    read.map_err(|reason| {
        sqlx::Error::Decode(format!("lweb cannot read the definition of `{name}`: {reason}").into())
    })
}
