//! Tests that run on each database. The parent module says which.

mod connections;
mod hooks;
mod migrations;

use lweb_testkit::Scratch;
use sqlx::lweb::tcb;
use sqlx::migrate::Migrator;
use sqlx::{Executor, Pool};

use super::{ConnectOptions, Connection, Db, DriverError, PoolOptions, SET, scratch, setting};

pub static MIGRATOR: Migrator = sqlx::migrate!("tests/migrations");

/// A new database with two users' notes.
pub async fn start(options: PoolOptions) -> (Pool<Db>, Scratch) {
    let scratch = scratch();
    let pool = options.connect(scratch.url()).await.unwrap();
    MIGRATOR.run(&pool).await.unwrap();
    tcb::unchecked("a test", pool.execute(include_str!("../fixtures/notes.sql"))).await.unwrap();
    (pool, scratch)
}

pub async fn bodies(executor: impl Executor<'_, Database = Db>) -> sqlx::Result<String> {
    let all = sqlx::query_scalar::<_, String>("SELECT body FROM notes ORDER BY id");
    Ok(all.fetch_all(executor).await?.join(" "))
}
