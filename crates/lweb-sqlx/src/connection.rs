//! sqlx's two traits that open a connection, with a checked one in place of sqlx's.

use std::fmt::Debug;
use std::str::FromStr;
use std::time::Duration;

use futures_util::future::BoxFuture;
use log::LevelFilter;
use lweb::db::Backend;
use sqlx_core::Url;

use crate::database::HasStatementCache;
use crate::{Database, Error, Result, SqlSafeStr, Transaction, settings};

/// sqlx's options for connecting to a database.
pub(crate) type OptionsOf<DB> = <<DB as Database>::Connection as real::Connection>::Options;

/// A connection that checks every statement. It stands in for sqlx's trait of this name.
pub trait Connection: Send + Sized {
    /// The kind of database.
    type Database: Backend;
    /// What says where to connect.
    type Options: ConnectOptions<Connection = Self>;

    /// Opens a connection that belongs to no pool.
    fn connect(url: &str) -> impl Future<Output = Result<Self>> + Send + 'static {
        let options = url.parse::<Self::Options>();
        async move { options?.connect().await }
    }

    /// [`connect`](Self::connect), with options in place of a URL.
    fn connect_with(options: &Self::Options) -> impl Future<Output = Result<Self>> + Send + '_ {
        options.connect()
    }

    /// Tells the database that it is done, and closes it.
    fn close(self) -> impl Future<Output = Result<()>> + Send + 'static;

    /// Checks that the database still answers.
    fn ping(&mut self) -> impl Future<Output = Result<()>> + Send + '_;

    /// Starts a transaction, or within one a savepoint.
    fn begin(
        &mut self,
    ) -> impl Future<Output = Result<Transaction<'_, Self::Database>>> + Send + '_;

    /// Starts a transaction with a statement such as `BEGIN IMMEDIATE`.
    fn begin_with(
        &mut self,
        statement: impl SqlSafeStr,
    ) -> impl Future<Output = Result<Transaction<'_, Self::Database>>> + Send + '_;

    /// Whether a transaction is open on it.
    fn is_in_transaction(&self) -> bool;

    /// Runs `work` in a transaction, which commits if it returns `Ok`.
    fn transaction<'a, F, R, E>(
        &'a mut self,
        work: F,
    ) -> impl Future<Output = Result<R, E>> + Send + 'a
    where
        for<'c> F: FnOnce(&'c mut Transaction<'_, Self::Database>) -> BoxFuture<'c, Result<R, E>>
            + 'a
            + Send
            + Sync,
        R: Send + 'a,
        E: From<Error> + Send + 'a;

    /// How many prepared statements it keeps.
    fn cached_statements_size(&self) -> usize;

    /// Forgets them.
    fn clear_cached_statements(&mut self) -> impl Future<Output = Result<()>> + Send + '_;

    /// Frees the memory that its buffers have grown to.
    fn shrink_buffers(&mut self);
}

/// What says where and how to connect. It stands in for sqlx's trait of this name.
pub trait ConnectOptions: 'static + Send + Sync + FromStr<Err = Error> + Debug + Clone {
    /// What it opens.
    type Connection: Connection<Options = Self>;

    /// The options that a URL gives.
    fn from_url(url: &Url) -> Result<Self>;

    /// A URL that gives these options, as far as one can.
    fn to_url_lossy(&self) -> Url;

    /// Opens a connection that belongs to no pool.
    fn connect(&self) -> impl Future<Output = Result<Self::Connection>> + Send + '_;

    /// Sets the level at which sqlx logs each statement.
    #[must_use]
    fn log_statements(self, level: LevelFilter) -> Self;

    /// Sets the level at which it logs those that take longer than this.
    #[must_use]
    fn log_slow_statements(self, level: LevelFilter, duration: Duration) -> Self;

    /// Has it log no statement.
    #[must_use]
    fn disable_statement_logging(self) -> Self {
        self.log_statements(LevelFilter::Off).log_slow_statements(LevelFilter::Off, Duration::ZERO)
    }
}

impl<DB> Connection for lweb::Connection<DB>
where
    DB: Backend + HasStatementCache,
{
    type Database = DB;
    type Options = OptionsOf<DB>;

    fn close(self) -> impl Future<Output = Result<()>> + Send + 'static {
        Self::close(self)
    }

    fn ping(&mut self) -> impl Future<Output = Result<()>> + Send + '_ {
        Self::ping(self)
    }

    fn begin(&mut self) -> impl Future<Output = Result<Transaction<'_, DB>>> + Send + '_ {
        Self::begin(self)
    }

    fn begin_with(
        &mut self,
        statement: impl SqlSafeStr,
    ) -> impl Future<Output = Result<Transaction<'_, DB>>> + Send + '_ {
        Self::begin_with(self, statement.into_sql_str())
    }

    fn is_in_transaction(&self) -> bool {
        Self::is_in_transaction(self)
    }

    fn transaction<'a, F, R, E>(
        &'a mut self,
        work: F,
    ) -> impl Future<Output = Result<R, E>> + Send + 'a
    where
        for<'c> F:
            FnOnce(&'c mut Transaction<'_, DB>) -> BoxFuture<'c, Result<R, E>> + 'a + Send + Sync,
        R: Send + 'a,
        E: From<Error> + Send + 'a,
    {
        Self::transaction(self, work)
    }

    fn cached_statements_size(&self) -> usize {
        Self::cached_statements_size(self)
    }

    fn clear_cached_statements(&mut self) -> impl Future<Output = Result<()>> + Send + '_ {
        Self::clear_cached_statements(self)
    }

    fn shrink_buffers(&mut self) {
        Self::shrink_buffers(self);
    }
}

/// The database that some of sqlx's options lead to.
type DatabaseOf<O> = <<O as real::ConnectOptions>::Connection as real::Connection>::Database;

impl<O> ConnectOptions for O
where
    O: real::ConnectOptions<Connection: Sized>,
    DatabaseOf<O>: Backend + HasStatementCache,
{
    type Connection = lweb::Connection<DatabaseOf<O>>;

    fn from_url(url: &Url) -> Result<Self> {
        real::ConnectOptions::from_url(url)
    }

    fn to_url_lossy(&self) -> Url {
        real::ConnectOptions::to_url_lossy(self)
    }

    fn connect(&self) -> impl Future<Output = Result<Self::Connection>> + Send + '_ {
        let opening: BoxFuture<'_, _> = Box::pin(async move {
            let settings = settings::from_environment::<DatabaseOf<O>>()?;
            settings::announce(&settings);
            lweb::db::open(self.clone(), settings).await
        });
        opening
    }

    fn log_statements(self, level: LevelFilter) -> Self {
        real::ConnectOptions::log_statements(self, level)
    }

    fn log_slow_statements(self, level: LevelFilter, duration: Duration) -> Self {
        real::ConnectOptions::log_slow_statements(self, level, duration)
    }
}
