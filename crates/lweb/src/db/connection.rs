use std::fmt;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use sqlx::database::HasStatementCache;
use sqlx::{Database, Either};

use super::backend::{Backend, NestedBegin};
use super::enforcer::Enforcer;
use super::levels::Levels;
use super::raw::Raw;
use crate::Denial;

/// A connection that checks every statement. It stands where a helper would take `&mut
/// PgConnection`.
///
/// It holds nothing of the request that uses it: each statement runs in the context that polls it.
pub struct Connection<DB: Database> {
    pub(super) raw: Raw<DB>,
    pub(super) enforcer: Arc<Enforcer<DB>>,
    /// How many transactions and savepoints are open.
    pub(super) depth: usize,
    /// The denial that made the database abort the innermost of them.
    pub(super) aborted: Option<Denial>,
    /// Set while a statement has been sent and its end has not been read, as after a cancellation.
    /// It holds the `depth` at which that statement ran, or 0 once that transaction has ended.
    pub(super) unfinished: Option<usize>,
    pub(super) levels: Levels,
    /// SQL that a destructor could not wait for, which goes before the next statement.
    pub(super) owed: Option<String>,
}

impl<DB: Backend> Connection<DB> {
    pub(super) fn new(raw: Raw<DB>, enforcer: Arc<Enforcer<DB>>) -> Self {
        let levels = Levels::default();
        Self { raw, enforcer, depth: 0, aborted: None, unfinished: None, levels, owed: None }
    }

    /// Reads the pool's policies, unless that has been done. It does not log a denial.
    pub(super) fn load_policies(&mut self) -> BoxFuture<'_, Result<(), Denial>> {
        let unloaded = |error: sqlx::Error| Denial::unloaded(&error.to_string());
        Box::pin(async move {
            let enforcer = self.enforcer.clone();
            let Some(pool) = &enforcer.pool else { return Err(Denial::in_hook()) };
            let from = (pool, &enforcer.options);
            if self.depth == 0 {
                self.unfinished = Some(0);
                let loaded =
                    enforcer.policies.load_once(self.raw.at_hand().map_err(unloaded)?, from).await;
                self.unfinished = None;
                return loaded;
            }
            // A transaction could show policies that it will not commit, and the pool may be full.
            let options = pool.options().clone().min_connections(0).max_connections(1);
            let spare = options.connect_lazy_with((*pool.connect_options()).clone());
            let mut other = spare.acquire().await.map_err(unloaded)?.detach();
            enforcer.policies.load_once(&mut other, from).await
        })
    }

    /// Waits for a cancelled statement to end. Otherwise sqlx would give its error to the next one.
    ///
    /// The error is returned only if it has aborted a transaction that is still open.
    pub(super) async fn await_unfinished(&mut self) -> sqlx::Result<()> {
        let Some(depth) = self.unfinished else { return Ok(()) };
        let mut ended = self.raw.ping().await;
        self.notice_rollback().await;
        if let Some(sql) = self.owed.take() {
            ended = ended.and(self.raw.execute(&sql).await);
        }
        self.unfinished = None;
        match ended {
            Err(sqlx::Error::Database(_)) if depth == 0 => Ok(()),
            ended => ended.map_err(|error| self.failed(error)),
        }
    }

    /// Notes what an error from the database does to the open transaction, and scrubs it.
    pub(super) fn failed(&self, error: sqlx::Error) -> sqlx::Error {
        self.note_failure(&error);
        self.enforcer.scrub(error)
    }

    pub(super) fn note_failure(&self, error: &sqlx::Error) {
        if DB::ERROR_ABORTS_TRANSACTION && error.as_database_error().is_some() {
            self.levels.undo(self.depth);
        }
    }

    /// After a statement that may have failed. SQLite can then have rolled the whole transaction
    /// back by itself, as `OR ROLLBACK` asks, and the principals that it gave have to go with it.
    pub(super) async fn notice_rollback(&mut self) {
        if matches!(DB::NESTED_BEGIN, NestedBegin::Fails)
            && self.levels.is_relied_on()
            && self.raw.execute("BEGIN").await.is_ok()
        {
            self.levels.undo(1);
            let _ = self.raw.execute("ROLLBACK").await;
        }
    }

    /// Checks that the database still answers.
    pub async fn ping(&mut self) -> sqlx::Result<()> {
        self.await_unfinished().await?;
        self.raw.ping().await
    }

    /// Whether a transaction is open on it.
    pub fn is_in_transaction(&self) -> bool {
        self.depth > 0
    }

    /// Tells the database that it is done, and closes it.
    pub async fn close(self) -> sqlx::Result<()> {
        match self.raw {
            Raw::Pooled(connection) => connection.close().await,
            Raw::Owned(connection) => sqlx::Connection::close(connection).await,
            Raw::Lent(_) => Ok(()),
        }
    }

    /// Frees the memory that its buffers have grown to.
    pub fn shrink_buffers(&mut self) {
        self.raw.at_hand().into_iter().for_each(sqlx::Connection::shrink_buffers);
    }
}

impl<DB: Backend + HasStatementCache> Connection<DB> {
    /// How many prepared statements it keeps, lweb's own included.
    pub fn cached_statements_size(&self) -> usize {
        self.raw.get().map_or(0, sqlx::Connection::cached_statements_size)
    }

    /// Forgets them.
    pub async fn clear_cached_statements(&mut self) -> sqlx::Result<()> {
        self.await_unfinished().await?;
        self.raw.with(|raw| sqlx::Connection::clear_cached_statements(raw).boxed()).await
    }
}

/// Has an advisory lock freed before the connection's next statement, for a guard's destructor. In
/// case there is none, the connection is closed when it is dropped, which frees the lock too.
pub fn unlock_later<DB: Backend>(connection: &mut Connection<DB>, key: Either<i64, (i32, i32)>) {
    let key =
        key.either(|own| format!("'{own}'::int8"), |(a, b)| format!("'{a}'::int4, '{b}'::int4"));
    let owed = connection.owed.get_or_insert_default();
    owed.extend(["SELECT pg_catalog.pg_advisory_unlock(", &key, ");"]);
    connection.unfinished.get_or_insert(0);
    connection.raw.close_on_drop();
}

/// Runs SQL with no check, for the set-up of `lweb test`.
pub async fn unchecked<DB: Backend>(
    connection: &mut Connection<DB>,
    sql: &str,
) -> sqlx::Result<()> {
    connection.raw.execute(sql).await
}

impl<DB: Database> fmt::Debug for Connection<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").finish_non_exhaustive()
    }
}

impl<DB: Database> AsMut<Self> for Connection<DB> {
    fn as_mut(&mut self) -> &mut Self {
        self
    }
}

impl<DB: Database> AsRef<Self> for Connection<DB> {
    fn as_ref(&self) -> &Self {
        self
    }
}
