//! Without a journal, SQLite cannot undo a write that lweb denies.

use lweb::{Pool, Rule};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions};

use super::each::refusals::{Site, policy};
use crate::{request, rule};

async fn site() -> Site {
    let site = Site::new().await;
    let entries = policy("notes; notes, @row, anyone, user(owner)");
    site.migrate("V1__notes.sql", &format!("CREATE TABLE notes (owner INT); {entries}"))
        .await
        .unwrap();
    site
}

#[tokio::test]
async fn a_pool_with_no_journal_does_not_start() {
    let site = site().await;
    for (mode, starts) in [(SqliteJournalMode::Off, false), (SqliteJournalMode::Memory, true)] {
        let options =
            site.scratch.url().parse::<SqliteConnectOptions>().unwrap().journal_mode(mode);
        match Pool::new(sqlx::SqlitePool::connect_with(options).await.unwrap()).await {
            Ok(_) => assert!(starts),
            Err(error) => assert!(!starts && error.to_string().contains("`journal_mode = OFF`")),
        }
    }
}

#[tokio::test]
async fn a_connection_that_loses_its_journal_later_takes_no_write() {
    let site = site().await;
    let raw =
        SqlitePoolOptions::new().max_connections(1).connect(site.scratch.url()).await.unwrap();
    let pool = Pool::new(raw.clone()).await.unwrap();
    let forged =
        || request("user:1", sqlx::query("INSERT INTO notes VALUES (1), (abs(-2))").execute(&pool));
    let count =
        || request("", sqlx::query_scalar::<_, i64>("SELECT count(*) FROM notes").fetch_one(&pool));

    sqlx::query("PRAGMA journal_mode = OFF").execute(&raw).await.unwrap();
    let error = forged().await.unwrap_err();
    assert!(error.to_string().contains("`journal_mode = OFF`"), "{error}");
    assert_eq!(count().await.unwrap(), 0);

    sqlx::query("PRAGMA journal_mode = DELETE").execute(&raw).await.unwrap();
    assert_eq!(rule(forged().await), Some(Rule::Integrity));
    request("user:1", sqlx::query("INSERT INTO notes VALUES (1)").execute(&pool)).await.unwrap();
    assert_eq!(count().await.unwrap(), 1);
}
