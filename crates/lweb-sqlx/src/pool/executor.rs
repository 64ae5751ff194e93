//! The traits of `&Pool`, each of which passes on to lweb's pool.

use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use lweb::db::{Backend, ConnectionSource};

use super::{Pool, PoolConnection};
use crate::{Acquire, Describe, Either, Execute, Executor, Result, SqlStr, Transaction};

impl<'c, DB: Backend> Executor<'c> for &Pool<DB> {
    type Database = DB;

    fn fetch_many<'e, 'q: 'e, E>(
        self,
        query: E,
    ) -> BoxStream<'e, Result<Either<DB::QueryResult, DB::Row>>>
    where
        'c: 'e,
        E: 'q + Execute<'q, DB>,
    {
        self.0.checked.fetch_many(query)
    }

    fn fetch_optional<'e, 'q: 'e, E>(self, query: E) -> BoxFuture<'e, Result<Option<DB::Row>>>
    where
        'c: 'e,
        E: 'q + Execute<'q, DB>,
    {
        self.0.checked.fetch_optional(query)
    }

    fn prepare_with<'e>(
        self,
        sql: SqlStr,
        parameters: &'e [DB::TypeInfo],
    ) -> BoxFuture<'e, Result<DB::Statement>>
    where
        'c: 'e,
    {
        self.0.checked.prepare_with(sql, parameters)
    }

    fn describe<'e>(self, sql: SqlStr) -> BoxFuture<'e, Result<Describe<DB>>>
    where
        'c: 'e,
    {
        self.0.checked.describe(sql)
    }
}

impl<DB: Backend> lweb::Executor<'_, DB> for &Pool<DB> {}

impl<DB: Backend> From<&Pool<DB>> for ConnectionSource<'_, DB> {
    fn from(pool: &Pool<DB>) -> Self {
        Self::from(&pool.0.checked)
    }
}

impl<'c, DB: Backend> Acquire<'c> for &Pool<DB> {
    type Database = DB;
    type Connection = PoolConnection<DB>;

    fn acquire(self) -> BoxFuture<'c, Result<PoolConnection<DB>>> {
        Acquire::acquire(&self.0.checked)
    }

    fn begin(self) -> BoxFuture<'c, Result<Transaction<'c, DB>>> {
        Acquire::begin(&self.0.checked)
    }
}
