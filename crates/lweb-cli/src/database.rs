//! What the commands need of each database.

use std::str::FromStr;
use std::time::Duration;

use anyhow::{Result, anyhow};
use lweb::db::Backend;
use serde_json::Value;
use sqlx::postgres::{PgConnectOptions, PgRow, PgStatement, PgTypeInfo};
use sqlx::sqlite::{SqliteConnectOptions, SqliteRow, SqliteStatement, SqliteTypeInfo};
use sqlx::{ConnectOptions, Connection, Executor, PgPool, Postgres, SqlStr, Sqlite, SqlitePool};

use crate::cells;

/// What to do about a SQLite file that does not exist.
#[derive(Clone, Copy)]
pub enum Missing {
    Fail,
    Create,
    /// Use an empty database in memory.
    Pretend,
}

pub trait Database: Backend {
    async fn open(url: &str, missing: Missing) -> Result<sqlx::Pool<Self>>;

    /// Has the database parse a statement, and runs nothing.
    async fn parse(
        pool: &sqlx::Pool<Self>,
        sql: SqlStr,
        types: &[Self::TypeInfo],
    ) -> sqlx::Result<Self::Statement>;

    fn cell(row: &Self::Row, column: usize) -> sqlx::Result<Value>;
}

impl Database for Postgres {
    async fn open(url: &str, _: Missing) -> Result<PgPool> {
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
}

impl Database for Sqlite {
    async fn open(url: &str, missing: Missing) -> Result<SqlitePool> {
        let options = SqliteConnectOptions::from_str(url)
            .map_err(|error| anyhow!("the database URL is not valid: {error}"))?;
        let file = options.get_filename().display().to_string();
        let options = match missing {
            // Another run may be in the middle of a long migration.
            Missing::Create => {
                options.create_if_missing(true).busy_timeout(Duration::from_secs(600))
            }
            Missing::Pretend if !options.get_filename().exists() => "sqlite::memory:".parse()?,
            Missing::Fail | Missing::Pretend => options,
        };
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
}
