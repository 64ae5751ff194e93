use std::fmt;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use sqlx::pool::CloseEvent;
use sqlx::{ConnectOptions, Database, SqlSafeStr};

use super::backend::Backend;
use super::connection::Connection;
use super::counters::Counters;
use super::draft;
use super::enforcer::Enforcer;
use super::findings::Finding;
use super::options::PoolOptions;
use super::pool_connection::PoolConnection;
use super::raw::Raw;
use super::sqlx_options::SqlxOptions;
use super::transaction::Transaction;
use crate::context::{Context, Demand};
use crate::{Denial, SetupError};

type Options<DB> = <<DB as Database>::Connection as sqlx::Connection>::Options;

/// A sqlx pool that checks every statement against the policies in its database.
///
/// It is cheap to clone. A task of its own follows changes to the policies and the schema, on one
/// more connection: see [`PoolOptions`].
pub struct Pool<DB: Database> {
    pub(crate) raw: sqlx::Pool<DB>,
    pub(super) enforcer: Arc<Enforcer<DB>>,
}

impl<DB: Backend> Pool<DB> {
    /// Wraps a pool, and loads the policies from its database.
    pub async fn new(pool: sqlx::Pool<DB>) -> Result<Self, SetupError> {
        PoolOptions::new().wrap(pool).await
    }

    /// Connects with sqlx's default options, and loads the policies.
    pub async fn connect(url: &str) -> Result<Self, SetupError> {
        Self::new(sqlx::Pool::connect(url).await?).await
    }

    /// [`connect`](Self::connect), with options in place of a URL.
    pub async fn connect_with(options: Options<DB>) -> Result<Self, SetupError> {
        Self::new(sqlx::Pool::connect_with(options).await?).await
    }

    /// A pool that connects, and loads the policies, when it is first used.
    pub fn connect_lazy(url: &str) -> sqlx::Result<Self> {
        Ok(Self::connect_lazy_with(url.parse()?))
    }

    /// [`connect_lazy`](Self::connect_lazy), with options in place of a URL.
    pub fn connect_lazy_with(options: Options<DB>) -> Self {
        PoolOptions::new().wrap_lazy(sqlx::Pool::connect_lazy_with(options))
    }

    /// Reads the policies now. So a lazy pool can fail at start-up, and not at its first request.
    pub fn load_policies(&self) -> BoxFuture<'_, Result<(), SetupError>> {
        Box::pin(async move {
            let mut connection = self.raw.acquire().await?;
            self.enforcer.policies.load(&mut connection, (&self.raw, &self.enforcer.options)).await
        })
    }

    /// Borrows a connection.
    pub async fn acquire(&self) -> sqlx::Result<PoolConnection<DB>> {
        Ok(self.checking(self.raw.acquire().await.map_err(|error| self.enforcer.present(error))?))
    }

    /// Borrows a connection, if one is idle.
    pub fn try_acquire(&self) -> Option<PoolConnection<DB>> {
        Some(self.checking(self.raw.try_acquire()?))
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

    /// [`begin_with`](Self::begin_with), if a connection is idle.
    pub async fn try_begin_with(
        &self,
        statement: impl SqlSafeStr,
    ) -> sqlx::Result<Option<Transaction<'static, DB>>> {
        let statement = statement.into_sql_str();
        let Some(connection) = self.try_acquire() else { return Ok(None) };
        Transaction::owning(connection.0, Some(statement)).await.map(Some)
    }

    /// Waits for every connection to come back, and closes them.
    pub async fn close(&self) {
        self.raw.close().await;
        self.enforcer.policies.close().await;
    }

    /// A future that is ready once [`close`](Self::close) has been called.
    pub fn close_event(&self) -> CloseEvent {
        self.raw.close_event()
    }

    /// The options with which it opens connections.
    pub fn connect_options(&self) -> Arc<Options<DB>> {
        self.raw.connect_options()
    }

    /// Changes them, as for a new password. They must still lead to the same database.
    pub fn set_connect_options(&self, options: Options<DB>) {
        self.raw.set_connect_options(options);
    }

    /// The options of the sqlx pool.
    pub fn options(&self) -> SqlxOptions<'_, DB> {
        SqlxOptions(self.raw.options())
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

    /// How many statements it has allowed and refused.
    pub fn counters(&self) -> Counters {
        self.enforcer.tally.read()
    }

    /// What [audit mode](super::Mode::Audit) or [access mode](super::Mode::Access) has found, the
    /// most frequent first.
    pub fn findings(&self) -> Vec<Finding> {
        self.enforcer.findings.as_ref().map(|findings| findings.all()).unwrap_or_default()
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
        self.read_grants().await.map_err(|error| self.enforcer.present(error))
    }

    async fn read_grants(&self) -> sqlx::Result<()> {
        let context = Context::current()?;
        if !self.enforcer.policies.are_loaded() {
            self.acquire().await?.load_policies().await.map_err(Denial::logged)?;
        }
        let plans = self.enforcer.policies.current().await.map_err(Denial::logged)?;
        let demand = Demand { query: plans.planner.grants(), began: None };
        if demand.query.is_empty() || context.wanted(&self.enforcer, Some(&demand)).is_none() {
            return Ok(());
        }
        self.acquire().await?.0.load_grants(&context, demand.query).await
    }

    fn checking(&self, raw: sqlx::pool::PoolConnection<DB>) -> PoolConnection<DB> {
        PoolConnection(Connection::new(Raw::Pooled(raw), self.enforcer.clone()))
    }
}

impl PoolOptions {
    /// Wraps a pool, and loads the policies from its database.
    pub async fn wrap<DB: Backend>(self, pool: sqlx::Pool<DB>) -> Result<Pool<DB>, SetupError> {
        let pool = self.wrap_lazy(pool);
        pool.load_policies().await?;
        Ok(pool)
    }

    /// Wraps a pool, which loads the policies when a statement first needs them. While they cannot
    /// be loaded, each such statement is denied with [`Rule::Stale`](crate::Rule::Stale).
    pub fn wrap_lazy<DB: Backend>(self, pool: sqlx::Pool<DB>) -> Pool<DB> {
        Pool { enforcer: Enforcer::new(Some(pool.clone()), self), raw: pool }
    }
}

impl<DB: Database> Clone for Pool<DB> {
    fn clone(&self) -> Self {
        Self { raw: self.raw.clone(), enforcer: self.enforcer.clone() }
    }
}

impl<DB: Database> fmt::Debug for Pool<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pool")
            .field("size", &self.raw.size())
            .field("num_idle", &self.raw.num_idle())
            .finish_non_exhaustive()
    }
}

/// A connection that belongs to no pool, for the drop-in. It loads the policies when it needs them.
pub async fn open<DB: Backend>(
    connect: Options<DB>,
    options: PoolOptions,
) -> sqlx::Result<Connection<DB>> {
    // This pool opens a connection only to follow the policies, or to renew a request's grants.
    let pool = options.wrap_lazy(sqlx::Pool::<DB>::connect_lazy_with(connect.clone()));
    let raw = connect.connect().await.map_err(|error| pool.enforcer.present(error))?;
    Ok(Connection::new(Raw::Owned(raw), pool.enforcer))
}

/// The policies that a pool enforces, once it has loaded them.
pub fn policies<DB: Backend>(pool: &Pool<DB>) -> Option<lweb_policy::Snapshot> {
    Some(pool.enforcer.policies.latest()?.planner.snapshot().clone())
}
