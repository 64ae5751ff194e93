use std::fmt;
use std::sync::Arc;

use sqlx::SqlSafeStr;

use super::backend::Backend;
use super::connection::{Connection, PoolConnection};
use super::counters::Counters;
use super::draft;
use super::enforcer::Enforcer;
use super::findings::Finding;
use super::options::PoolOptions;
use super::transaction::Transaction;
use crate::context::{Context, Demand};
use crate::{Denial, SetupError};

/// A sqlx pool that checks every statement against the policies in its database.
///
/// It is cheap to clone. A task of its own follows changes to the policies and the schema, on one
/// more connection: see [`PoolOptions`].
pub struct Pool<DB: Backend>(pub(super) Arc<Enforcer<DB>>);

impl<DB: Backend> Pool<DB> {
    /// Wraps a pool, and loads the policies from its database.
    pub async fn new(pool: sqlx::Pool<DB>) -> Result<Self, SetupError> {
        PoolOptions::new().wrap(pool).await
    }

    /// Connects with sqlx's default options, and loads the policies.
    pub async fn connect(url: &str) -> Result<Self, SetupError> {
        Self::new(sqlx::Pool::connect(url).await?).await
    }

    /// Borrows a connection.
    pub async fn acquire(&self) -> sqlx::Result<PoolConnection<DB>> {
        Ok(PoolConnection(Connection::new(self.0.raw.acquire().await?, self.0.clone())))
    }

    /// Borrows a connection, if one is idle.
    pub fn try_acquire(&self) -> Option<PoolConnection<DB>> {
        Some(PoolConnection(Connection::new(self.0.raw.try_acquire()?, self.0.clone())))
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
        self.0.raw.close().await;
        if let Some(watch) = &self.0.watch {
            watch.close().await;
        }
    }

    /// Whether [`close`](Self::close) has been called.
    pub fn is_closed(&self) -> bool {
        self.0.raw.is_closed()
    }

    /// How many connections are open.
    pub fn size(&self) -> u32 {
        self.0.raw.size()
    }

    /// How many connections are open and not in use.
    pub fn num_idle(&self) -> usize {
        self.0.raw.num_idle()
    }

    /// How many statements it has allowed and refused.
    pub fn counters(&self) -> Counters {
        self.0.tally.read()
    }

    /// What [audit mode](super::Mode::Audit) or [access mode](super::Mode::Access) has found, the
    /// most frequent first.
    pub fn findings(&self) -> Vec<Finding> {
        self.0.findings.as_ref().map(|findings| findings.all()).unwrap_or_default()
    }

    /// Those findings as a migration, with the entries of `lweb_trusted` that would let each
    /// statement through. Each has the reason `not reviewed`, since a finding may be a real leak.
    ///
    /// A `statement` entry holds its SQL whole, with any literal that a handler made from data.
    pub fn draft_migration(&self) -> String {
        draft::migration(&self.findings())
    }

    /// Reads the running request's grants, unless it has them already.
    ///
    /// A statement does this when it needs them. So call it only ahead of something that cannot
    /// wait, such as [`unlabel`](crate::unlabel), in a request that has sent no such statement.
    pub async fn load_grants(&self) -> sqlx::Result<()> {
        let context = Context::current()?;
        let plans = self.0.current_plans().await.map_err(Denial::logged)?;
        let demand = Demand { query: plans.planner.grants(), began: None };
        if demand.query.is_empty() || context.wanted(&self.0, Some(&demand)).is_none() {
            return Ok(());
        }
        self.acquire().await?.0.load_grants(&context, demand.query).await
    }

    pub(crate) fn raw(&self) -> &sqlx::Pool<DB> {
        &self.0.raw
    }
}

impl PoolOptions {
    /// Wraps a pool, and loads the policies from its database.
    pub async fn wrap<DB: Backend>(self, pool: sqlx::Pool<DB>) -> Result<Pool<DB>, SetupError> {
        Enforcer::start(pool, self).await.map(Pool)
    }
}

impl<DB: Backend> Clone for Pool<DB> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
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

/// The policies that a pool enforces.
pub fn policies<DB: Backend>(pool: &Pool<DB>) -> lweb_policy::Snapshot {
    pool.0.plans.load().planner.snapshot().clone()
}
