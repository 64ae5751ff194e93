//! lweb's own tables: creating them, migrating them, and loading them with the schema.

mod error;
mod files;
mod migrate;
#[cfg(feature = "postgres")]
mod postgres;
mod refinery;
#[cfg(feature = "sqlite")]
mod sqlite;

use futures_util::future::BoxFuture;
use lweb_policy::schema::{Dialect, Named, Schema};
use lweb_policy::{PolicyRow, Snapshot, TrustedRow};
use sqlx::Database;

use crate::db::Backend;
use error::Problem;
pub use error::SetupError;
pub use files::decode;
pub use migrate::migrate;

/// lweb's own migrations, with the database that each is for if not all. A released one never
/// changes.
const FORMAT: [(&str, Option<Dialect>, &str); 2] = [
    ("V1__policies", None, include_str!("../../migrations/V1__policies.sql")),
    ("V2__deny", Some(Dialect::Postgres), include_str!("../../migrations/postgres/V2__deny.sql")),
];

/// What the store needs of a database. It cannot be named outside the crate.
#[doc(hidden)]
pub trait Store: Database {
    const DIALECT: Dialect;

    fn execute<'c>(
        connection: &'c mut Self::Connection,
        sql: &str,
    ) -> BoxFuture<'c, sqlx::Result<()>>;

    /// The rows of a query whose columns are all text.
    fn texts<'c>(
        connection: &'c mut Self::Connection,
        sql: &str,
    ) -> BoxFuture<'c, sqlx::Result<Vec<Vec<String>>>>;

    fn schema(connection: &mut Self::Connection) -> BoxFuture<'_, sqlx::Result<Schema>>;
}

/// Reads the schema, whether or not there are policies.
pub async fn schema<DB: Backend>(connection: &mut DB::Connection) -> Result<Schema, SetupError> {
    Ok(DB::schema(connection).await?)
}

/// Reads the schema and the policies, and checks them against each other.
pub async fn snapshot<DB: Backend>(
    connection: &mut DB::Connection,
) -> Result<Snapshot, SetupError> {
    let mut schema = DB::schema(connection).await?;
    let home = |name: &str| match schema.find(None, name) {
        Some(Named::Table(id)) => Ok(schema.table(id).schema.clone()),
        _ => Err(Problem::NotMigrated),
    };
    schema.home = home("lweb_format_history").and(home("lweb_trusted")).and(home("lweb_policy"))?;
    refuse_newer_format::<DB>(connection).await?;

    let policies = rows::<DB, 4>(
        connection,
        "SELECT table_name, scope, readers, writers FROM lweb_policy ORDER BY 1, 2",
    )
    .await?;
    let policies = policies.map(|[table_name, scope, readers, writers]| PolicyRow {
        table_name,
        scope,
        readers,
        writers,
    });
    let trusted =
        rows::<DB, 3>(connection, "SELECT kind, name, reason FROM lweb_trusted ORDER BY 1, 2")
            .await?;
    let trusted = trusted.map(|[kind, name, reason]| TrustedRow { kind, name, reason });
    Ok(Snapshot::new(schema, &policies.collect::<Vec<_>>(), &trusted.collect::<Vec<_>>())
        .map_err(Problem::Policies)?)
}

/// A later release may store restrictions that this one would not see.
async fn refuse_newer_format<DB: Backend>(
    connection: &mut DB::Connection,
) -> Result<(), SetupError> {
    let sql = format!("SELECT name FROM lweb_format_history WHERE version > {}", FORMAT.len());
    if DB::texts(connection, &sql).await?.is_empty() {
        Ok(())
    } else {
        Err(Problem::NewerFormat.into())
    }
}

async fn rows<DB: Backend, const N: usize>(
    connection: &mut DB::Connection,
    sql: &str,
) -> sqlx::Result<impl Iterator<Item = [String; N]> + use<DB, N>> {
    Ok(DB::texts(connection, sql).await?.into_iter().filter_map(|row| row.try_into().ok()))
}

/// The methods that only pass through to sqlx.
#[cfg(any(feature = "postgres", feature = "sqlite"))]
macro_rules! pass_through {
    () => {
        fn execute<'c>(
            connection: &'c mut Self::Connection,
            sql: &str,
        ) -> super::BoxFuture<'c, sqlx::Result<()>> {
            let running =
                sqlx::Executor::execute(connection, sqlx::raw_sql(sqlx::AssertSqlSafe(sql)));
            Box::pin(async move { running.await.map(drop) })
        }

        fn texts<'c>(
            connection: &'c mut Self::Connection,
            sql: &str,
        ) -> super::BoxFuture<'c, sqlx::Result<Vec<Vec<String>>>> {
            use sqlx::Row;
            let running =
                sqlx::Executor::fetch_all(connection, sqlx::raw_sql(sqlx::AssertSqlSafe(sql)));
            let cells = |row: &Self::Row| {
                (0..row.len()).map(|index| row.try_get_unchecked(index)).collect()
            };
            Box::pin(async move { running.await?.iter().map(cells).collect() })
        }
    };
}
#[cfg(any(feature = "postgres", feature = "sqlite"))]
use pass_through;
