//! A multi-tenant issue tracker with a JSON API.
//!
//! `api/` is an ordinary sqlx application that checks nothing: the policies in `migrations/` decide
//! who may do what. `Cargo.toml` takes lweb's drop-in for sqlx, and `guard.rs` is all the Rust
//! that names lweb.

// The application is compiled once for each database, so that it reads as one for either would.
#![allow(clippy::duplicate_mod)]

mod database;
mod error;
mod password;
mod session;
#[cfg(test)]
mod tests;
mod values;

#[path = "."]
mod postgres {
    type Db = sqlx::Postgres;
    type Pool = sqlx::PgPool;

    mod api;
    pub mod guard;
}

#[path = "."]
mod sqlite {
    type Db = sqlx::Sqlite;
    type Pool = sqlx::SqlitePool;

    mod api;
    pub mod guard;
}

use std::io::IsTerminal;
use std::net::SocketAddr;

use anyhow::{Context, Result, bail};
use axum::Router;
use clap::Parser;
use tokio::net::TcpListener;
use tracing_subscriber::EnvFilter;

/// An issue tracker. It creates and migrates its database as needed.
#[derive(Parser)]
struct Options {
    /// The address to serve on
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:3002")]
    listen: SocketAddr,
    /// A postgres:// or sqlite: URL
    #[arg(
        long,
        env = "DATABASE_URL",
        hide_env_values = true,
        default_value = "sqlite://tracker.db"
    )]
    database_url: String,
}

#[tokio::main]
async fn main() -> Result<()> {
    let Options { listen, database_url } = Options::parse();
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| "warn".into());
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .init();

    let listener = TcpListener::bind(listen).await.with_context(|| {
        format!("cannot listen on {listen}: choose another address with --listen")
    })?;
    let app = app(&database_url).await?;
    println!("The tracker is at http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

async fn app(url: &str) -> Result<Router> {
    match url.split(':').next() {
        Some("postgres" | "postgresql") => Ok(postgres::guard::app(database::postgres(url).await?)),
        Some("sqlite") => Ok(sqlite::guard::app(database::sqlite(url).await?)),
        _ => bail!("the database URL must start with postgres:// or sqlite:"),
    }
}
