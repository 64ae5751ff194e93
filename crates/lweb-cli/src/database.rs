//! What the commands need of each database.

use std::str::FromStr;

use anyhow::{Result, anyhow};
use lweb::db::Backend;
use serde_json::Value;
use sqlx::postgres::{PgConnectOptions, PgQueryResult, PgRow, PgStatement, PgTypeInfo};
use sqlx::sqlite::{
    SqliteConnectOptions, SqliteQueryResult, SqliteRow, SqliteStatement, SqliteTypeInfo,
};
use sqlx::{ConnectOptions, Connection, Executor, PgPool, Postgres, SqlStr, Sqlite, SqlitePool};

use crate::cells;

pub trait Database: Backend {
    /// Connects. With `create`, a missing SQLite file is made.
    async fn open(url: &str, create: bool) -> Result<sqlx::Pool<Self>>;

    /// Has the database parse a statement, and runs nothing.
    async fn parse(
        pool: &sqlx::Pool<Self>,
        sql: SqlStr,
        types: &[Self::TypeInfo],
    ) -> sqlx::Result<Self::Statement>;

    fn cell(row: &Self::Row, column: usize) -> sqlx::Result<Value>;

    fn rows_affected(result: &Self::QueryResult) -> u64;
}

impl Database for Postgres {
    async fn open(url: &str, _: bool) -> Result<PgPool> {
        let options = PgConnectOptions::from_str(url)
            .map_err(|error| anyhow!("the database URL is not valid: {error}"))?;
        // A pool would retry for half a minute, and then say only that it timed out.
        options
            .connect()
            .await
            .map_err(|error| anyhow!("cannot connect to PostgreSQL: {error}"))?
            .close()
            .await?;
        Ok(PgPool::connect_lazy_with(options))
    }

    async fn parse(pool: &PgPool, sql: SqlStr, types: &[PgTypeInfo]) -> sqlx::Result<PgStatement> {
        pool.prepare_with(sql, types).await
    }

    fn cell(row: &PgRow, column: usize) -> sqlx::Result<Value> {
        cells::postgres(row, column)
    }

    fn rows_affected(result: &PgQueryResult) -> u64 {
        result.rows_affected()
    }
}

impl Database for Sqlite {
    async fn open(url: &str, create: bool) -> Result<SqlitePool> {
        let options = SqliteConnectOptions::from_str(url)
            .map_err(|error| anyhow!("the database URL is not valid: {error}"))?;
        let file = options.get_filename().display().to_string();
        let options = if create { options.create_if_missing(true) } else { options };
        SqlitePool::connect_with(options)
            .await
            .map_err(|error| anyhow!("cannot open {file}: {error}"))
    }

    async fn parse(
        pool: &SqlitePool,
        sql: SqlStr,
        types: &[SqliteTypeInfo],
    ) -> sqlx::Result<SqliteStatement> {
        pool.prepare_with(sql, types).await
    }

    fn cell(row: &SqliteRow, column: usize) -> sqlx::Result<Value> {
        cells::sqlite(row, column)
    }

    fn rows_affected(result: &SqliteQueryResult) -> u64 {
        result.rows_affected()
    }
}
