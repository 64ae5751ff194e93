//! A site for a build-it, break-it, fix-it contest: the case study of the LWeb paper.
//!
//! No handler checks who may do what. The policies in `migrations/` decide that.
//!
//! The same handlers also make the *vanilla* build, which has no lweb on its request path. Its
//! checks are the `vanilla!` blocks, which the lweb build leaves out.

// `site` is compiled once for each database and each build, so that it reads as an application for
// one would. Its `guard` is all that differs between the builds.
#![allow(clippy::duplicate_mod)]

mod error;
mod form;
mod grading;
mod mail;
mod pages;
mod password;
#[cfg(not(feature = "ifc"))]
mod plus;
mod sample;
#[cfg(test)]
#[cfg(feature = "ifc")]
mod tests;
mod variant;
mod viewer;

#[cfg(feature = "ifc")]
mod ifc;
#[cfg(any(test, not(feature = "ifc")))]
mod vanilla;

use std::time::Duration;

use anyhow::{Context, Result, bail};
use sqlx::postgres::PgPoolOptions;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};

#[cfg(feature = "ifc")]
pub use ifc::app;
pub use mail::{Letter, Mail, Outbox};
pub use sample::{ACCOUNTS, Account};
#[cfg(not(feature = "ifc"))]
pub use vanilla::app;
pub use variant::Variant;

/// How to run the site.
pub struct Settings {
    /// A database, which is migrated, and seeded if it is empty.
    pub database_url: String,
    /// Whether the lweb build shows each request's label, and has the page of careless handlers.
    pub demo: bool,
    /// Where mail goes.
    pub outbox: Outbox,
    /// What a benchmark wants done differently.
    pub variant: Variant,
}

enum Database {
    Postgres(sqlx::PgPool),
    Sqlite(sqlx::SqlitePool),
}

async fn connect(settings: &Settings) -> Result<Database> {
    let (url, pings) = (&settings.database_url, !settings.variant.no_ping);
    Ok(match url.split(':').next() {
        Some("postgres" | "postgresql") => {
            let pool = PgPoolOptions::new().acquire_timeout(Duration::from_secs(10));
            let pool = pool.test_before_acquire(pings).connect(url);
            Database::Postgres(pool.await.context("cannot connect to PostgreSQL")?)
        }
        Some("sqlite") => {
            let options = url.parse::<SqliteConnectOptions>()?.create_if_missing(true);
            let options =
                options.journal_mode(SqliteJournalMode::Wal).synchronous(SqliteSynchronous::Normal);
            let pool = SqlitePoolOptions::new().test_before_acquire(pings).connect_with(options);
            Database::Sqlite(pool.await.context("cannot open the SQLite database")?)
        }
        _ => bail!("the database URL must start with postgres:// or sqlite:"),
    })
}

/// Compiles the code in the manual.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../../../docs/rust.md")]
    struct Rust;
    #[doc = include_str!("../../../docs/outputs.md")]
    struct Outputs;
}
