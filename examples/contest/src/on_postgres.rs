#[path = "site/mod.rs"]
mod site;

use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;
use sqlx::postgres::PgPoolOptions;

type Db = sqlx::Postgres;

pub async fn app(url: &str) -> Result<Router> {
    let pool = PgPoolOptions::new().acquire_timeout(Duration::from_secs(5)).connect(url).await;
    site::app(pool.context("cannot connect to PostgreSQL")?).await
}
