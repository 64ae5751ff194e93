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

mod acquire;
mod audit;
pub(crate) mod backend;
mod connection;
mod counters;
mod enforcer;
mod error;
mod executor;
mod labeled;
mod options;
mod plans;
mod pool;
mod replay;
mod rows;
mod run;
mod statement;
mod transaction;
mod via;
mod watch;

pub use acquire::Acquire;
pub use audit::Finding;
pub use backend::Backend;
#[doc(hidden)]
pub use connection::unchecked;
pub use connection::{Connection, PoolConnection};
pub use counters::Counters;
pub(crate) use error::database_error_casts;
pub use labeled::{LabeledRow, Query, query};
pub use options::{Mode, ParseModeError, PoolOptions};
pub use pool::Pool;
#[doc(hidden)]
pub use pool::policies;
#[doc(hidden)]
pub use replay::Replay;
pub use transaction::Transaction;
pub use via::Executor;
