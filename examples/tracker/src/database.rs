//! Opens and migrates the database.

use anyhow::{Context, Result};
use sqlx::migrate::Migrator;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode};
use sqlx::{PgPool, SqlitePool};

pub async fn postgres(url: &str) -> Result<PgPool> {
    let pool = PgPool::connect(url).await.context("cannot connect to PostgreSQL")?;
    with_policies(&sqlx::migrate!("migrations/postgres")).run(&pool).await?;
    Ok(pool)
}

pub async fn sqlite(url: &str) -> Result<SqlitePool> {
    let options = url.parse::<SqliteConnectOptions>()?.create_if_missing(true);
    let opening = SqlitePool::connect_with(options.journal_mode(SqliteJournalMode::Wal));
    let pool = opening.await.context("cannot open the SQLite database")?;
    with_policies(&sqlx::migrate!("migrations/sqlite")).run(&pool).await?;
    Ok(pool)
}

/// Both databases have the same policies. An application on one would have a single folder.
fn with_policies(tables: &Migrator) -> Migrator {
    let policies = sqlx::migrate!("migrations/policies");
    Migrator::with_migrations(tables.iter().chain(policies.iter()).cloned().collect())
}
