//! A running pool follows its database.

use std::time::Duration;

use lweb::{Denial, Pool, PoolOptions};
use sqlx::AssertSqlSafe;

use super::world::{World, texts};
use super::{Db, NAME};
use crate::{log, request};

pub const MOTTO: &str = "SELECT motto FROM members WHERE id = 2";
const HIDE: &str = "UPDATE lweb_policy SET readers = 'staff' WHERE scope = 'motto'";
const SHOW: &str = "UPDATE lweb_policy SET readers = 'anyone' WHERE scope = 'motto'";
pub const QUICK: Duration = Duration::from_millis(30);

pub async fn pool(world: &World, options: PoolOptions) -> Pool<Db> {
    options.wrap(world.raw.clone()).await.unwrap()
}

/// The rows that a visitor gets, or the rule that refuses them.
pub async fn ask(pool: &Pool<Db>, sql: &str) -> String {
    match request("", sqlx::query(AssertSqlSafe(sql)).persistent(false).fetch_all(pool)).await {
        Ok(rows) => texts(&rows),
        Err(error) => Denial::of(&error).map_or("error".into(), |own| format!("{:?}", own.rule())),
    }
}

pub async fn eventually(pool: &Pool<Db>, sql: &str, expected: &str) {
    for _ in 0..3000 {
        if ask(pool, sql).await == expected {
            return;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    assert_eq!(ask(pool, sql).await, expected, "{sql}");
}

/// Waits until the pool has loaded all that was changed before.
pub async fn settle(world: &World, pool: &Pool<Db>) {
    for (change, expected) in [(HIDE, "Clearance"), (SHOW, "upward")] {
        world.plain(change).await;
        eventually(pool, MOTTO, expected).await;
    }
}

#[tokio::test]
async fn a_change_reaches_cached_plans_and_open_transactions_once_it_commits() {
    let world = World::new(2).await;
    let unwatched = pool(&world, PoolOptions::new().poll_interval(None)).await;
    let mut change = world.raw.begin().await.unwrap();
    sqlx::query(HIDE).execute(&mut *change).await.unwrap();
    assert_eq!(ask(&world.pool, MOTTO).await, "upward");
    change.commit().await.unwrap();
    let mut open = world.pool.begin().await.unwrap();
    eventually(&world.pool, MOTTO, "Clearance").await;
    assert!(request("", sqlx::query(MOTTO).fetch_one(&mut *open)).await.is_err());
    assert!(request("staff", sqlx::query(MOTTO).fetch_one(&mut *open)).await.is_ok());
    assert_eq!(ask(&unwatched, MOTTO).await, "upward");
}

#[tokio::test]
async fn a_change_arrives_by_notification_or_else_by_polling() {
    let world = World::new(2).await;
    if NAME == "postgres" {
        let deaf_to_polls = PoolOptions::new().poll_interval(Duration::from_secs(3600));
        settle(&world, &pool(&world, deaf_to_polls.max_staleness(Duration::MAX)).await).await;
        world.plain("DROP TRIGGER lweb_notify ON lweb_policy").await;
    }
    settle(&world, &world.pool).await;
}

#[tokio::test]
async fn a_change_arrives_while_every_connection_is_in_use() {
    let world = World::new(1).await;
    let mut only = world.pool.acquire().await.unwrap();
    sqlx::query(HIDE)
        .execute(&sqlx::Pool::<Db>::connect(world.scratch.url()).await.unwrap())
        .await
        .unwrap();
    while request("", sqlx::query(MOTTO).fetch_one(&mut *only)).await.is_ok() {
        tokio::time::sleep(QUICK).await;
    }
    assert!(request("staff", sqlx::query(MOTTO).fetch_one(&mut *only)).await.is_ok());
}

#[tokio::test]
async fn invalid_policies_leave_the_last_good_ones_until_those_are_stale() {
    let ([text, _], world) = (log::start(), World::new(2).await);
    let options = PoolOptions::new().poll_interval(QUICK);
    let hasty = pool(&world, options.clone().max_staleness(Duration::from_millis(300))).await;
    let patient = pool(&world, options.max_staleness(Duration::MAX)).await;
    let typo = format!("typo_on_{NAME}");
    for (fault, word, cure) in [
        (
            format!("UPDATE lweb_policy SET readers = 'member({typo})' WHERE scope = 'motto'"),
            &*typo,
            SHOW,
        ),
        (
            "INSERT INTO lweb_format_history VALUES (99, 'later', '', '')".to_owned(),
            "newer release",
            "DELETE FROM lweb_format_history WHERE version = 99",
        ),
        (
            "ALTER TABLE lweb_trusted RENAME TO elsewhere".to_owned(),
            "cannot be read",
            "ALTER TABLE elsewhere RENAME TO lweb_trusted",
        ),
    ] {
        world.plain(&fault).await;
        // On a busy machine the hasty pool can go stale before either pool has seen the fault.
        for _ in 0..3000 {
            if !text.lines(word).is_empty() {
                break;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        eventually(&hasty, "SELECT 1", "Stale").await;
        assert_eq!(ask(&patient, MOTTO).await, "upward");
        assert_eq!(ask(&patient, "SELECT email FROM members").await, "Clearance");
        assert!(!text.lines(word).is_empty() && !text.lines("ERROR lweb:").is_empty());
        world.plain(cure).await;
        eventually(&hasty, MOTTO, "upward").await;
    }
}

#[tokio::test]
async fn a_pool_whose_task_has_slept_catches_up_before_it_serves() {
    let world = World::new(2).await;
    let never = PoolOptions::new().poll_interval(Duration::from_secs(3600));
    // Catching up has to fit within this, on a busy machine too.
    let pool = pool(&world, never.max_staleness(Duration::from_secs(5))).await;
    world.plain(HIDE).await;
    std::thread::sleep(Duration::from_millis(5100));
    assert_eq!(ask(&pool, MOTTO).await, "Clearance");
}
