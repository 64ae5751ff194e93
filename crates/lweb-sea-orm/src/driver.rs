//! What differs between databases.

use std::sync::OnceLock;

use futures_util::future::BoxFuture;
use lweb::db::Backend;
use sea_orm::{DbBackend, ExecResult, QueryResult, TransactionOptions};
use sea_query_sqlx::SqlxValues;

use crate::error::Specimens;

/// A database that both lweb and SeaORM support: `sqlx::Postgres` or `sqlx::Sqlite`.
///
/// Use it only as a bound. Its items are no part of the API.
pub trait Driver:
    Backend<Row: Into<QueryResult>, QueryResult: Into<ExecResult>, Arguments: sqlx::IntoArguments<Self>>
{
    #[doc(hidden)]
    const BACKEND: DbBackend;

    #[doc(hidden)]
    fn arguments(values: SqlxValues) -> Self::Arguments;

    /// The statement that starts a transaction with these options.
    #[doc(hidden)]
    fn begin(options: TransactionOptions) -> String;

    /// Makes errors of the driver's own type.
    #[doc(hidden)]
    fn specimens(pool: &lweb::Pool<Self>) -> BoxFuture<'_, sqlx::Result<Specimens>>;

    /// Where the process keeps those.
    #[doc(hidden)]
    fn made() -> &'static OnceLock<Specimens>;
}

#[cfg(feature = "postgres")]
impl Driver for sqlx::Postgres {
    const BACKEND: DbBackend = DbBackend::Postgres;

    fn arguments(values: SqlxValues) -> Self::Arguments {
        sqlx::IntoArguments::<Self>::into_arguments(values)
    }

    fn begin(options: TransactionOptions) -> String {
        let level = options.isolation_level.map(|level| format!(" ISOLATION LEVEL {level}"));
        let access = options.access_mode.map(|mode| format!(" {mode}"));
        format!("BEGIN{}{}", level.unwrap_or_default(), access.unwrap_or_default())
    }

    fn specimens(pool: &lweb::Pool<Self>) -> BoxFuture<'_, sqlx::Result<Specimens>> {
        let raise = |condition| {
            format!(
                "DO $$ BEGIN RAISE {condition} USING MESSAGE = 'lweb-sea-orm asks for this error as it starts'; END $$"
            )
        };
        Box::pin(async move {
            let mut connection = lweb::tcb::raw_pool(pool, "ask for two errors").acquire().await?;
            Specimens::make::<Self>(
                &mut connection,
                [raise("unique_violation"), raise("foreign_key_violation")],
            )
            .await
        })
    }

    fn made() -> &'static OnceLock<Specimens> {
        static MADE: OnceLock<Specimens> = OnceLock::new();
        &MADE
    }
}

#[cfg(feature = "sqlite")]
impl Driver for sqlx::Sqlite {
    const BACKEND: DbBackend = DbBackend::Sqlite;

    fn arguments(values: SqlxValues) -> Self::Arguments {
        sqlx::IntoArguments::<Self>::into_arguments(values)
    }

    /// SQLite has no isolation level or access mode for one transaction, and SeaORM ignores them too.
    fn begin(options: TransactionOptions) -> String {
        format!(
            "BEGIN {}",
            options.sqlite_transaction_mode.map_or("DEFERRED", |mode| mode.sqlite_keyword())
        )
    }

    fn specimens(_: &lweb::Pool<Self>) -> BoxFuture<'_, sqlx::Result<Specimens>> {
        let breaking = [
            "CREATE TABLE specimen (id UNIQUE); INSERT INTO specimen VALUES (1), (1)",
            "CREATE TABLE child (id REFERENCES specimen (id)); INSERT INTO child VALUES (2)",
        ];
        Box::pin(async move {
            let mut connection =
                <sqlx::SqliteConnection as sqlx::Connection>::connect("sqlite::memory:").await?;
            Specimens::make::<Self>(&mut connection, breaking.map(str::to_owned)).await
        })
    }

    fn made() -> &'static OnceLock<Specimens> {
        static MADE: OnceLock<Specimens> = OnceLock::new();
        &MADE
    }
}
