//! Has runs take turns.
//!
//! On PostgreSQL a run asks for the lock again and again, and never waits inside a statement.
//! `CREATE INDEX CONCURRENTLY` in the run that has the lock would wait for that statement in turn.

use std::time::Duration;

use crate::db::Backend;

/// The advisory lock's number: "lweb" in ASCII.
const KEY: i64 = 1_819_764_066;
const PAUSE: Duration = Duration::from_millis(50);

/// Has the server notice a run that was killed, and free its locks. Not every server can.
fn notice_exit(is_local: bool) -> String {
    format!(
        "DO $$ BEGIN PERFORM pg_catalog.set_config('client_connection_check_interval', '1s', \
        {is_local}); EXCEPTION WHEN OTHERS THEN NULL; END $$"
    )
}

/// Takes the lock until the transaction ends, which is under READ COMMITTED.
pub async fn for_transaction<DB: Backend>(connection: &mut DB::Connection) -> sqlx::Result<()> {
    DB::execute(connection, &notice_exit(true)).await?;
    take::<DB>(connection, "pg_try_advisory_xact_lock").await
}

/// Takes the lock until the connection closes, for a run of several transactions.
pub async fn for_session<DB: Backend>(connection: &mut DB::Connection) -> sqlx::Result<()> {
    DB::execute(connection, &notice_exit(false)).await?;
    take::<DB>(connection, "pg_try_advisory_lock").await
}

async fn take<DB: Backend>(connection: &mut DB::Connection, function: &str) -> sqlx::Result<()> {
    let sql = format!("SELECT '' WHERE pg_catalog.{function}({KEY})");
    while DB::texts(connection, &sql).await?.is_empty() {
        tokio::time::sleep(PAUSE).await;
    }
    Ok(())
}
