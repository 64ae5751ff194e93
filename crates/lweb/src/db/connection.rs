use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use futures_util::future::BoxFuture;
use sqlx::SqlSafeStr;

use super::enforcer::Enforcer;
use super::{Backend, Transaction};
use crate::Denial;

/// A connection that checks every statement. It stands where a helper would take `&mut
/// PgConnection`.
///
/// It holds nothing of the request that uses it: each statement runs in the context that polls it.
pub struct Connection<DB: Backend> {
    pub(super) raw: sqlx::pool::PoolConnection<DB>,
    pub(super) enforcer: Arc<Enforcer<DB>>,
    /// How many transactions and savepoints are open.
    pub(super) depth: usize,
    /// The denial that made the database abort the innermost of them.
    pub(super) aborted: Option<Denial>,
    /// The depth of a statement whose end has not been read, or 0 if its transaction is over.
    pub(super) unfinished: Option<usize>,
}

impl<DB: Backend> Connection<DB> {
    pub(super) fn new(raw: sqlx::pool::PoolConnection<DB>, enforcer: Arc<Enforcer<DB>>) -> Self {
        Self { raw, enforcer, depth: 0, aborted: None, unfinished: None }
    }

    /// Waits out a cancelled statement, whose error sqlx would give to the next one.
    ///
    /// The error is returned only if it has aborted a transaction that is still open.
    pub(super) async fn settle(&mut self) -> sqlx::Result<()> {
        let Some(depth) = self.unfinished else { return Ok(()) };
        let ended = sqlx::Connection::ping(&mut *self.raw).await;
        self.unfinished = None;
        match ended {
            Err(sqlx::Error::Database(_)) if depth == 0 => Ok(()),
            ended => ended.map_err(|error| self.enforcer.scrub(error)),
        }
    }

    /// Starts a transaction, or within one a savepoint.
    pub async fn begin(&mut self) -> sqlx::Result<Transaction<'_, DB>> {
        Transaction::borrowing(self, None).await
    }

    /// Starts a transaction with a statement such as `BEGIN IMMEDIATE`.
    pub async fn begin_with(
        &mut self,
        statement: impl SqlSafeStr,
    ) -> sqlx::Result<Transaction<'_, DB>> {
        Transaction::borrowing(self, Some(statement.into_sql_str())).await
    }

    /// Runs `work` in a transaction, which commits if it returns `Ok`.
    pub async fn transaction<F, T, E>(&mut self, work: F) -> Result<T, E>
    where
        F: for<'t> FnOnce(&'t mut Transaction<'_, DB>) -> BoxFuture<'t, Result<T, E>>,
        E: From<sqlx::Error>,
    {
        let mut transaction = self.begin().await?;
        let result = work(&mut transaction).await;
        match result {
            Ok(_) => transaction.commit().await?,
            Err(_) => transaction.rollback().await?,
        }
        result
    }

    /// Checks that the database still answers.
    pub async fn ping(&mut self) -> sqlx::Result<()> {
        self.settle().await?;
        sqlx::Connection::ping(&mut *self.raw).await
    }
}

/// Runs SQL with no check, for the set-up of `lweb test`.
pub async fn unchecked<DB: Backend>(
    connection: &mut Connection<DB>,
    sql: &str,
) -> sqlx::Result<()> {
    DB::execute(&mut connection.raw, sql).await
}

impl<DB: Backend> fmt::Debug for Connection<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").finish_non_exhaustive()
    }
}

/// A [`Connection`] that goes back to its pool when dropped. `&mut *connection` is the executor.
#[derive(Debug)]
pub struct PoolConnection<DB: Backend>(pub(super) Connection<DB>);

impl<DB: Backend> Deref for PoolConnection<DB> {
    type Target = Connection<DB>;

    fn deref(&self) -> &Connection<DB> {
        &self.0
    }
}

impl<DB: Backend> DerefMut for PoolConnection<DB> {
    fn deref_mut(&mut self) -> &mut Connection<DB> {
        &mut self.0
    }
}

impl<DB: Backend> AsMut<Connection<DB>> for PoolConnection<DB> {
    fn as_mut(&mut self) -> &mut Connection<DB> {
        self
    }
}
