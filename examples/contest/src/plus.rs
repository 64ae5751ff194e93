//! A pool that sends `= +$1` for `= $1`, so that SQLite keeps its prepared statements.
//!
//! lweb does that, and a vanilla application could copy it. The benchmarks compare with both.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::{Mutex, PoisonError};

use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use sqlx::query::Query;
use sqlx::sqlite::{
    SqliteArguments, SqliteQueryResult, SqliteRow, SqliteStatement, SqliteTypeInfo,
};
use sqlx::{Describe, Either, Execute, Executor, SqlStr, Sqlite, SqlitePool};

/// The new text of each statement, by the address of the old. All of the site's SQL is static.
static TEXTS: Mutex<BTreeMap<usize, &str>> = Mutex::new(BTreeMap::new());

#[derive(Clone, Debug)]
pub struct Pool(SqlitePool);

impl From<SqlitePool> for Pool {
    fn from(pool: SqlitePool) -> Self {
        Self(pool)
    }
}

impl Deref for Pool {
    type Target = SqlitePool;

    fn deref(&self) -> &SqlitePool {
        &self.0
    }
}

fn with_plus<'q>(mut query: impl Execute<'q, Sqlite>) -> Query<'static, Sqlite, SqliteArguments> {
    let arguments = query.take_arguments().map(Option::unwrap_or_default);
    let sql = query.sql();
    let mut texts = TEXTS.lock().unwrap_or_else(PoisonError::into_inner);
    let text = texts
        .entry(sql.as_str().as_ptr().addr())
        .or_insert_with(|| sql.as_str().replace("= $", "= +$").replace("> $", "> +$").leak());
    sqlx::__query_with_result(*text, arguments)
}

impl<'c> Executor<'c> for &Pool {
    type Database = Sqlite;

    fn fetch_many<'e, 'q: 'e, E: 'q + Execute<'q, Sqlite>>(
        self,
        query: E,
    ) -> BoxStream<'e, sqlx::Result<Either<SqliteQueryResult, SqliteRow>>>
    where
        'c: 'e,
    {
        self.0.fetch_many(with_plus(query))
    }

    fn fetch_optional<'e, 'q: 'e, E: 'q + Execute<'q, Sqlite>>(
        self,
        query: E,
    ) -> BoxFuture<'e, sqlx::Result<Option<SqliteRow>>>
    where
        'c: 'e,
    {
        self.0.fetch_optional(with_plus(query))
    }

    fn prepare_with<'e>(
        self,
        sql: SqlStr,
        parameters: &'e [SqliteTypeInfo],
    ) -> BoxFuture<'e, sqlx::Result<SqliteStatement>>
    where
        'c: 'e,
    {
        self.0.prepare_with(sql, parameters)
    }

    fn describe<'e>(self, sql: SqlStr) -> BoxFuture<'e, sqlx::Result<Describe<Sqlite>>>
    where
        'c: 'e,
    {
        self.0.describe(sql)
    }
}
