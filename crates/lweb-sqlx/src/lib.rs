//! sqlx 0.9, with every statement checked against [lweb]'s policies.
//!
//! Change one line of `Cargo.toml`, and keep your features:
//!
//! ```toml
//! sqlx = { package = "lweb-sqlx", version = "0.1", features = ["runtime-tokio", "sqlite"] }
//! ```
//!
//! Then write policies in one of your sqlx migrations:
//!
//! ```sql
//! CREATE TABLE notes (id BIGINT PRIMARY KEY, owner BIGINT NOT NULL, body TEXT NOT NULL UNIQUE);
//! ```
//!
//! Last, add the layer, with a function that says who is calling:
//!
//! ```
//! # extern crate lweb_sqlx as sqlx;
//! use axum::{Router, body::Body, extract::State, http::Request, http::request::Parts, routing::get};
//! use sqlx::SqlitePool;
//! use sqlx::lweb::{IfcLayer, Principal, tcb};
//! use tower::ServiceExt;
//!
//! /// It has no `WHERE`, and still gives only the caller's notes.
//! async fn notes(State(pool): State<SqlitePool>) -> String {
//!     let bodies = sqlx::query_scalar::<_, String>("SELECT body FROM notes").fetch_all(&pool);
//!     bodies.await.unwrap_or_default().join("\n")
//! }
//!
//! /// Here, session middleware further out has found the user's id.
//! async fn authenticate((): (), request: &mut Parts) -> sqlx::Result<Vec<Principal>> {
//!     Ok(request.extensions.get::<i64>().map(|&id| Principal::keyed("user", id)).into_iter().collect())
//! }
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let pool = SqlitePool::connect("sqlite::memory:").await?;
//! sqlx::migrate!("tests/migrations").run(&pool).await?;
//! let seed = sqlx::query("INSERT INTO notes VALUES (1, 1, 'mine'), (2, 2, 'theirs')");
//! tcb::unchecked("add the sample notes", seed.execute(&pool)).await?;
//! let app = Router::new()
//!     .route("/notes", get(notes))
//!     .layer(IfcLayer::new((), authenticate))
//!     .with_state(pool);
//!
//! let response = app.oneshot(Request::get("/notes").extension(1_i64).body(Body::empty())?).await?;
//! assert_eq!(axum::body::to_bytes(response.into_body(), 100).await?, "mine");
//! # Ok(()) }
//! ```
//!
//! The pool, its options, connections, transactions, [`Acquire`] and the migrator are this crate's.
//! All else is sqlx's own, and [its documentation](https://docs.rs/sqlx/0.9) applies.
//!
//! | Difference | |
//! |---|---|
//! | `LWEB_MODE` | `enforce` is the default. `access` and `audit` announce themselves on standard error |
//! | Start-up code | A statement on a table needs a request, or [`lweb::tcb::unchecked`] |
//! | Denials | Their text names only the rule. The log has the details |
//! | `Any` and MySQL | They have no pool or connection here, since lweb could not check one |

// Each item is listed, so that nothing which sqlx adds later can bring an unchecked connection.

mod connection;
mod driver_error;
#[cfg(feature = "migrate")]
pub mod migrate;
#[cfg(feature = "mysql")]
pub mod mysql;
pub mod pool;
#[cfg(feature = "postgres")]
pub mod postgres;
mod settings;
#[cfg(feature = "sqlite")]
pub mod sqlite;
#[cfg(feature = "migrate")]
#[doc(hidden)]
pub mod testing;

pub use connection::{ConnectOptions, Connection};
pub use lweb::{self, Acquire, Transaction};
#[cfg(feature = "mysql")]
#[doc(no_inline)]
pub use mysql::MySql;
#[doc(no_inline)]
pub use pool::Pool;
#[cfg(feature = "postgres")]
#[doc(no_inline)]
pub use postgres::{PgConnection, PgExecutor, PgPool, PgTransaction, Postgres};
#[doc(no_inline)]
pub use real::{
    Arguments, AssertSqlSafe, Column, ColumnIndex, ColumnOrigin, Database, Decode, Describe,
    Either, Encode, Error, Execute, Executor, FromRow, IntoArguments, QueryBuilder, RawSql, Result,
    Row, SqlSafeStr, SqlStr, Statement, Type, TypeInfo, Value, ValueRef, database, decode, encode,
    error, query, query_as, query_as_unchecked, query_as_with, query_builder, query_file,
    query_file_as, query_file_as_unchecked, query_file_scalar, query_file_scalar_unchecked,
    query_file_unchecked, query_scalar, query_scalar_unchecked, query_scalar_with, query_unchecked,
    query_with, raw_sql, test, types,
};
#[cfg(feature = "sqlite")]
#[doc(no_inline)]
pub use sqlite::{Sqlite, SqliteConnection, SqliteExecutor, SqlitePool, SqliteTransaction};
// What sqlx's macros expand to.
#[doc(hidden)]
#[allow(deprecated, unused_imports)]
pub use {
    lweb::__private::for_derives::*,
    real::{
        __query_scalar_with_result, __query_with_result, spec_error, sqlx_macros, ty_match,
        warn_on_ambiguous_inferred_date_time_crate, warn_on_ambiguous_inferred_numeric_crate,
    },
};

/// The traits that most code needs.
pub mod prelude {
    #[doc(no_inline)]
    pub use crate::{
        Acquire, ConnectOptions, Connection, Decode, Encode, Executor, FromRow, IntoArguments, Row,
        Statement, Type,
    };
}

/// Runs the body of a `#[sqlx::test]`. That is the test's own set-up and assertions, so it is
/// unchecked. What it sends through the layer, or runs with `run_as`, is checked.
#[doc(hidden)]
pub fn test_block_on<F: Future>(body: F) -> F::Output {
    real::test_block_on(lweb::tcb::unchecked("the body of a `#[sqlx::test]`", body))
}
