//! A site for a security contest: the case study of the LWeb paper.
//!
//! No handler checks who may do what. The policies in `migrations/` decide that.

// `site` is compiled once for each database, so that it reads as an application for one would.
#![allow(clippy::duplicate_mod)]

mod demo;
mod error;
mod on_postgres;
mod on_sqlite;
mod pages;
mod password;

use anyhow::{Result, bail};
use axum::Router;

pub use demo::{DEMO_USERS, DemoUser};

/// The site, on a database that is migrated, and seeded if it is empty.
pub async fn app(database_url: &str) -> Result<Router> {
    match database_url.split(':').next() {
        Some("postgres" | "postgresql") => on_postgres::app(database_url).await,
        Some("sqlite") => on_sqlite::app(database_url).await,
        _ => bail!("the database URL must start with postgres:// or sqlite:"),
    }
}

/// Compiles the code in the manual.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../../../README.md")]
    struct Readme;
    #[doc = include_str!("../../../docs/rust.md")]
    struct Rust;
    #[doc = include_str!("../../../docs/guide.md")]
    struct Guide;
    #[doc = include_str!("../../../docs/outputs.md")]
    struct Outputs;
}
