//! Information-flow control for tower and sqlx applications.
//!
//! lweb stops a web application from showing or changing data against its policy, even when a
//! handler forgets a check. Adoption is three changes:
//!
//! 1. Write policies in a migration, and apply it with [`migrate`] or `lweb migrate`.
//! 2. Wrap the pool in a [`Pool`].
//! 3. Add an [`IfcLayer`], with one async function from a request to its [`Principal`]s.
//!
//! Handlers stay as they are. A statement that breaks a policy fails with a [`Denial`], which the
//! client sees as a plain 403.
//!
//! Each request has a *current label*, which reading raises, and a *clearance*, past which it
//! cannot rise. The [`context`] module shows them. Other ways out of a request are guarded by
//! [`sink`] and [`log`]. Every way round the rules is in [`tcb`].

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

    pub use crate::db::{Replay, policies, unchecked};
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
