//! Information-flow control for tower and sqlx applications.
//!
//! lweb stops a web application from showing or changing data against its policy, even when a
//! handler forgets a check. Write the policy in a migration, wrap the pool in a [`Pool`], and add
//! an [`IfcLayer`] with a function that says who is calling:
//!
//! ```
//! use axum::{Router, body::Body, extract::State, http::Request, http::request::Parts, routing::get};
//! use lweb::{IfcLayer, Principal};
//! use tower::ServiceExt;
//!
//! const MIGRATION: &str = "
//!     CREATE TABLE notes (id BIGINT PRIMARY KEY, owner BIGINT NOT NULL, body TEXT NOT NULL);
//!     INSERT INTO notes VALUES (1, 1, 'mine'), (2, 2, 'theirs');
//!     INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
//!       ('notes', '@table', 'anyone',      'anyone'),
//!       ('notes', '@row',   'user(owner)', 'user(owner)');";
//!
//! /// It has no `WHERE`, and still gives only the caller's notes.
//! async fn notes(State(pool): State<lweb::SqlitePool>) -> String {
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
//! # let scratch = lweb_testkit::Scratch::sqlite()?;
//! # scratch.write_migration("V1__notes.sql", MIGRATION)?;
//! # let (url, folder) = (scratch.url(), scratch.migrations());
//! // `folder` holds the migration, as `V1__notes.sql`.
//! let pool = sqlx::SqlitePool::connect(url).await?;
//! lweb::migrate(&pool, &folder).await?;
//! let pool = lweb::SqlitePool::new(pool).await?;
//! let app = Router::new().route("/", get(notes)).layer(IfcLayer::new((), authenticate)).with_state(pool);
//!
//! let response = app.oneshot(Request::get("/").extension(1_i64).body(Body::empty())?).await?;
//! assert_eq!(axum::body::to_bytes(response.into_body(), 100).await?, "mine");
//! # Ok(()) }
//! ```
//!
//! The crate `lweb-sqlx` wraps the pool for you, so that no handler has to change its types.
//!
//! A statement that breaks the policy fails with a [`Denial`], which the client sees as a plain 403.
//! Reading also restricts later writes: a request that has read a private note may no longer write
//! anything public. lweb keeps track of that in the request's *current label*, which the [`context`]
//! module shows. [`sink`] and [`log`] guard the other ways out of a request, and every way round the
//! rules is in [`tcb`].

pub mod context;
pub mod db;
mod denial;
mod error_casts;
pub mod layer;
pub mod log;
pub mod sink;
mod store;
pub mod tcb;
#[cfg(feature = "testing")]
pub mod testing;

pub use lweb_label::{Formula, Key, Label, ParsePrincipalError, Principal};

#[doc(no_inline)]
pub use context::{
    Integrity, JoinSet, Labeled, label, spawn, spawn_blocking, to_labeled, try_unlabel, unlabel,
};
#[doc(no_inline)]
pub use db::{Acquire, Connection, Executor, Mode, Pool, PoolOptions, Transaction, query};
pub use denial::{Denial, Rule};
#[doc(no_inline)]
pub use layer::IfcLayer;
pub use store::{Embedded, SetupError, migrate};

/// A [`Pool`] for PostgreSQL.
#[cfg(feature = "postgres")]
pub type PgPool = Pool<sqlx::Postgres>;

/// A [`Pool`] for SQLite.
#[cfg(feature = "sqlite")]
pub type SqlitePool = Pool<sqlx::Sqlite>;

/// A [`Connection`] to PostgreSQL.
#[cfg(feature = "postgres")]
pub type PgConnection = Connection<sqlx::Postgres>;

/// A [`Connection`] to SQLite.
#[cfg(feature = "sqlite")]
pub type SqliteConnection = Connection<sqlx::Sqlite>;

/// A [`Transaction`] on PostgreSQL.
#[cfg(feature = "postgres")]
pub type PgTransaction<'c> = Transaction<'c, sqlx::Postgres>;

/// A [`Transaction`] on SQLite.
#[cfg(feature = "sqlite")]
pub type SqliteTransaction<'c> = Transaction<'c, sqlx::Sqlite>;

/// What the `lweb` command, the macros and the crates for other frameworks need. It is no part of the API, and changes without notice.
#[doc(hidden)]
pub mod __private {
    pub use http::{Method, Uri};
    pub use include_dir;

    pub use crate::db::connection::unchecked;
    pub use crate::db::{Replay, policies};
    pub use crate::store::{
        Ending, Outcome, decode, migrate_to, schema, snapshot, transaction_control,
    };

    /// What sqlx's derives name. They do so for each database that any crate in the build has turned
    /// on, so the drop-in needs these even without its own feature.
    pub mod for_derives {
        #[cfg(feature = "postgres")]
        pub use sqlx::Postgres;
        #[cfg(feature = "sqlite")]
        pub use sqlx::Sqlite;

        /// PostgreSQL's part.
        #[cfg(feature = "postgres")]
        pub mod postgres {
            pub use sqlx::postgres::{
                PgArgumentBuffer, PgHasArrayType, PgTypeInfo, PgValueRef, Postgres, types,
            };
        }

        /// SQLite's part.
        #[cfg(feature = "sqlite")]
        pub mod sqlite {
            pub use sqlx::sqlite::{Sqlite, SqliteTypeInfo, SqliteValueRef};
        }
    }

    /// The denial of a request that has read nothing.
    pub fn denial(
        violation: &lweb_sql::Violation,
        snapshot: &lweb_policy::Snapshot,
        sql: &str,
    ) -> crate::Denial {
        crate::Denial::violated(
            violation,
            &Default::default(),
            Some(crate::denial::Scene { snapshot, sql }),
        )
    }

    /// Runs `work` as a request by these principals, for this method and path if there are any.
    pub async fn request<F: Future>(
        principals: crate::Formula,
        integrity: crate::Integrity,
        route: Option<(Method, Uri)>,
        work: F,
    ) -> F::Output {
        let route = route.map(|(method, uri)| crate::context::Route::new(method, uri));
        crate::tcb::act(principals, Some(integrity), route, work).await
    }

    /// The running request's grants, as far as it has read them.
    pub fn grants() -> Option<std::sync::Arc<lweb_sql::ActsFor>> {
        crate::context::Context::try_current()?.acts_for()
    }

    /// The SQL that adds each entry which a denial's message cuts short, since it has literals.
    pub fn entries(denial: &crate::Denial) -> Vec<String> {
        denial
            .entries()
            .iter()
            .filter(|entry| entry.has_literals)
            .map(|entry| entry.insert("<why this is safe>"))
            .collect()
    }
}
