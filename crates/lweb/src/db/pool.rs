use std::fmt;
use std::sync::Arc;

use sqlx::SqlSafeStr;

use super::plans::Plans;
use super::{Backend, Connection, PoolConnection, Transaction};
use crate::{SetupError, store};

/// A sqlx pool that checks every statement against the policies in its database.
///
/// It is cheap to clone. The policies and the schema are read once, when it is made.
pub struct Pool<DB: Backend> {
    raw: sqlx::Pool<DB>,
    pub(super) plans: Arc<Plans>,
}

impl<DB: Backend> Pool<DB> {
    /// Wraps a pool, and loads the policies from its database.
    pub async fn new(pool: sqlx::Pool<DB>) -> Result<Self, SetupError> {
        let snapshot = store::snapshot::<DB>(&mut *pool.acquire().await?).await?;
        Ok(Self { raw: pool, plans: Arc::new(Plans::new(snapshot)) })
    }

    /// Connects with sqlx's default options, and loads the policies.
    pub async fn connect(url: &str) -> Result<Self, SetupError> {
        Self::new(sqlx::Pool::connect(url).await?).await
    }

    /// Borrows a connection.
    pub async fn acquire(&self) -> sqlx::Result<PoolConnection<DB>> {
        Ok(PoolConnection(Connection::new(self.raw.acquire().await?, self.plans.clone())))
    }

    /// Borrows a connection, if one is idle.
    pub fn try_acquire(&self) -> Option<PoolConnection<DB>> {
        Some(PoolConnection(Connection::new(self.raw.try_acquire()?, self.plans.clone())))
    }

    /// [`begin`](Self::begin), if a connection is idle.
    pub async fn try_begin(&self) -> sqlx::Result<Option<Transaction<'static, DB>>> {
        let Some(connection) = self.try_acquire() else { return Ok(None) };
        Transaction::owning(connection.0, None).await.map(Some)
    }

    /// Borrows a connection, and starts a transaction on it.
    pub async fn begin(&self) -> sqlx::Result<Transaction<'static, DB>> {
        Transaction::owning(self.acquire().await?.0, None).await
    }

    /// [`begin`](Self::begin), with a statement such as `BEGIN IMMEDIATE`.
    pub async fn begin_with(
        &self,
        statement: impl SqlSafeStr,
    ) -> sqlx::Result<Transaction<'static, DB>> {
        let statement = statement.into_sql_str();
        Transaction::owning(self.acquire().await?.0, Some(statement)).await
    }

    /// Waits for every connection to come back, and closes them.
    pub async fn close(&self) {
        self.raw.close().await;
    }

    /// Whether [`close`](Self::close) has been called.
    pub fn is_closed(&self) -> bool {
        self.raw.is_closed()
    }

    /// How many connections are open.
    pub fn size(&self) -> u32 {
        self.raw.size()
    }

    /// How many connections are open and not in use.
    pub fn num_idle(&self) -> usize {
        self.raw.num_idle()
    }

    pub(crate) fn snapshot(&self) -> &lweb_policy::Snapshot {
        &self.plans.snapshot
    }

    pub(crate) fn raw(&self) -> &sqlx::Pool<DB> {
        &self.raw
    }
}

impl<DB: Backend> Clone for Pool<DB> {
    fn clone(&self) -> Self {
        Self { raw: self.raw.clone(), plans: self.plans.clone() }
    }
}

impl<DB: Backend> fmt::Debug for Pool<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pool")
            .field("size", &self.size())
            .field("num_idle", &self.num_idle())
            .finish_non_exhaustive()
    }
}
