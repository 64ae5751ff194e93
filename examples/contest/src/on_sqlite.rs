#[path = "site/mod.rs"]
mod site;

use anyhow::{Context, Result};
use axum::Router;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode};

type Db = sqlx::Sqlite;

pub async fn app(url: &str) -> Result<Router> {
    let options = url
        .parse::<SqliteConnectOptions>()?
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal);
    site::app(sqlx::Pool::connect_with(options).await.context("cannot open the SQLite database")?)
        .await
}
