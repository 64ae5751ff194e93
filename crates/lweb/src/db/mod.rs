//! The pool, connection and transaction that check every statement.
//!
//! Each is a [`sqlx::Executor`], so queries are written as they are without lweb.
//!
//! ```
//! # #[cfg(feature = "sqlite")]
//! async fn rename(pool: &lweb::SqlitePool, id: i64, name: &str) -> sqlx::Result<()> {
//!     let mut tx = pool.begin().await?;
//!     let update = sqlx::query("UPDATE users SET name = $1 WHERE id = $2");
//!     update.bind(name).bind(id).execute(&mut *tx).await?;
//!     tx.commit().await
//! }
//! ```

// A query goes from `executor` to `stream`, which finds its plans. `statement` admits and sends each
// one. `rows` has `context::Read` raise the label by each row, and that can deny the row.
//
// Each group below imports only from the groups above it. Its comment gives the order within it.

// Plain values, and what differs between databases: backend, job, then the rest.
pub(crate) mod backend;
mod columns;
mod counters;
mod draft;
mod error;
mod findings;
mod item;
mod job;
mod levels;
mod locked;
mod options;
mod raw;
mod sqlx_options;

// The policies in force: plans, watch, loaded, enforcer.
mod enforcer;
mod loaded;
mod plans;
mod watch;

// What the application holds: connection, grants, transaction, pool_connection, pool, then the rest.
mod acquire;
pub(crate) mod connection;
#[cfg(any(feature = "postgres", feature = "sqlite"))]
mod driver_methods;
mod grants;
mod hook;
mod pool;
mod pool_connection;
mod source;
mod transaction;

// Running a job: run, rows, statement, series, as_written, entry, then the rest.
mod as_written;
mod audit;
mod entry;
mod rows;
mod run;
mod series;
mod statement;
mod stream;

// The ways in: executor, then the rest.
mod executor;
mod labeled;
mod migrate;
mod replay;
#[cfg(feature = "migrate")]
mod sqlx_migrations;

pub use acquire::Acquire;
pub use backend::Backend;
pub use columns::columns;
pub use connection::Connection;
pub use counters::Counters;
pub use executor::Executor;
pub use findings::Finding;
pub use labeled::{LabeledRow, Query, query};
pub use options::{Mode, ParseModeError, PoolOptions};
pub use pool::Pool;
pub use pool_connection::PoolConnection;
#[cfg(feature = "migrate")]
#[doc(hidden)]
pub use sqlx_migrations::{apply_all, settle};
pub use sqlx_options::SqlxOptions;
pub use transaction::Transaction;
#[doc(hidden)]
pub use {
    connection::unlock_later,
    hook::Hooks,
    pool::{open, policies},
    replay::Replay,
    source::ConnectionSource,
    transaction::{resume, suspend},
};
