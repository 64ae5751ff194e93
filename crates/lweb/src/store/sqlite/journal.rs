//! Refuses a connection that keeps no journal.
//!
//! lweb denies a write by making it fail, perhaps after it has changed some rows. With
//! `journal_mode = OFF`, SQLite cannot put those back.

use sqlx::{SqliteConnection, query_scalar};

/// The modes in which a statement can be undone.
const SAFE_MODES: [&str; 5] = ["delete", "truncate", "persist", "memory", "wal"];

/// The mode belongs to the connection, and whoever holds the plain pool can change it at any time.
pub(super) async fn check(connection: &mut SqliteConnection) -> sqlx::Result<()> {
    let mode: String = query_scalar("PRAGMA main.journal_mode").fetch_one(connection).await?;
    if SAFE_MODES.contains(&mode.as_str()) {
        return Ok(());
    }
    let message = format!(
        "a connection has `journal_mode = {}`, in which SQLite would keep a write that lweb denies: \
        use `WAL`, or `MEMORY` for a database that need not survive a crash",
        mode.to_uppercase()
    );
    Err(sqlx::Error::Configuration(message.into()))
}
