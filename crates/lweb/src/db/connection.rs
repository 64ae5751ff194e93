use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::backend::{Backend, NestedBegin};
use super::enforcer::Enforcer;
use super::levels::Levels;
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
    /// Set while a statement has been sent and its end has not been read, as after a cancellation.
    /// It holds the `depth` at which that statement ran, or 0 once that transaction has ended.
    pub(super) unfinished: Option<usize>,
    pub(super) levels: Levels,
}

impl<DB: Backend> Connection<DB> {
    pub(super) fn new(raw: sqlx::pool::PoolConnection<DB>, enforcer: Arc<Enforcer<DB>>) -> Self {
        Self { raw, enforcer, depth: 0, aborted: None, unfinished: None, levels: Levels::default() }
    }

    /// Waits for a cancelled statement to end. Otherwise sqlx would give its error to the next one.
    ///
    /// The error is returned only if it has aborted a transaction that is still open.
    pub(super) async fn await_unfinished(&mut self) -> sqlx::Result<()> {
        let Some(depth) = self.unfinished else { return Ok(()) };
        let ended = sqlx::Connection::ping(&mut *self.raw).await;
        self.notice_rollback().await;
        self.unfinished = None;
        match ended {
            Err(sqlx::Error::Database(_)) if depth == 0 => Ok(()),
            ended => ended.map_err(|error| self.failed(error)),
        }
    }

    /// Notes what an error from the database does to the open transaction, and scrubs it.
    pub(super) fn failed(&self, error: sqlx::Error) -> sqlx::Error {
        if DB::ERROR_ABORTS_TRANSACTION && error.as_database_error().is_some() {
            self.levels.undo(self.depth);
        }
        self.enforcer.scrub(error)
    }

    /// After a statement that may have failed. SQLite can then have rolled the whole transaction
    /// back by itself, as `OR ROLLBACK` asks, and the principals that it gave have to go with it.
    pub(super) async fn notice_rollback(&mut self) {
        if matches!(DB::NESTED_BEGIN, NestedBegin::Fails)
            && self.levels.is_relied_on()
            && DB::execute(&mut self.raw, "BEGIN").await.is_ok()
        {
            self.levels.undo(1);
            let _ = DB::execute(&mut self.raw, "ROLLBACK").await;
        }
    }

    /// Checks that the database still answers.
    pub async fn ping(&mut self) -> sqlx::Result<()> {
        self.await_unfinished().await?;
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
