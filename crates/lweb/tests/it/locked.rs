//! A long lock on one table holds up only the statements that need that table.

use std::time::Duration;

use lweb::{Pool, PoolOptions};
use sqlx::{AssertSqlSafe, Postgres, Transaction};
use tokio::task::JoinHandle;

use super::each::refusals::{Site, policy};
use super::each::reload::{QUICK, ask, eventually};
use crate::log;

const READ: &str = "SELECT body FROM notes";
const HIDE: &str = "INSERT INTO lweb_policy VALUES ('notes', 'body', 'staff', 'staff')";

/// `busy` has each kind of definition that the server locks a table to print.
async fn site(busy: &str) -> Site {
    let site = Site::new().await;
    let sql = format!(
        "CREATE TABLE notes (id int PRIMARY KEY, body text); INSERT INTO notes VALUES (1, 'hello');
        CREATE INDEX ON notes (lower(body)); CREATE VIEW bodies AS SELECT body FROM notes;
        CREATE TABLE {busy} (
            id serial, n int DEFAULT 1, secret text, twice int GENERATED ALWAYS AS (n * 2) STORED);
        CREATE INDEX ON {busy} ((n IS NULL)) WHERE n > 0; INSERT INTO {busy} (secret) VALUES ('hush');
        CREATE VIEW recent AS SELECT n FROM {busy}; CREATE VIEW outer_view AS SELECT n FROM recent;
        CREATE TABLE unrelated (id bigserial, day int) PARTITION BY RANGE ((day + 1));
        {}",
        policy(&format!("notes; {busy}; {busy}, secret, staff, staff"))
    );
    site.migrate("V1__tables.sql", &sql).await.unwrap();
    site
}

async fn holding(site: &Site, sql: &str) -> Transaction<'static, Postgres> {
    let mut transaction = site.raw.begin().await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut *transaction).await.unwrap();
    transaction
}

fn asking(pool: &Pool<Postgres>, sql: &str) -> JoinHandle<String> {
    let (pool, sql) = (pool.clone(), sql.to_owned());
    tokio::spawn(async move { ask(&pool, &sql).await })
}

pub async fn logged(words: &str) -> String {
    for _ in 0..3000 {
        if let Some(line) = log::start()[0].lines(words).pop() {
            return line;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("the log never says {words}");
}

#[tokio::test]
async fn a_pool_starts_under_a_lock_and_what_needs_the_table_waits_for_it() {
    log::start();
    let site = site("busy_at_start").await;
    for interval in [Some(QUICK), Some(Duration::from_secs(3600)), None] {
        let lock = holding(&site, "LOCK busy_at_start, unrelated").await;
        let options = PoolOptions::new().poll_interval(interval).max_staleness(Duration::MAX);
        let pool = options.wrap(site.raw.clone()).await.unwrap();
        let waiting = [
            "SELECT min(n) FROM outer_view",
            "INSERT INTO busy_at_start (n) VALUES (4) RETURNING twice",
            "SELECT secret FROM busy_at_start",
        ]
        .map(|sql| asking(&pool, sql));
        assert_eq!(ask(&pool, "SELECT body FROM bodies").await, "hello");
        assert_eq!(ask(&pool, "UPDATE notes SET body = body RETURNING id").await, "1");
        assert!(!waiting[0].is_finished() && !waiting[1].is_finished());
        lock.rollback().await.unwrap();
        let answers = futures_util::future::try_join_all(waiting).await.unwrap();
        assert_eq!(answers, ["1", "8", "Clearance"]);
    }
    assert!(logged("`public.busy_at_start` is locked by process").await.contains("WARN"));
    assert!(log::start()[0].lines("`public.unrelated`").is_empty());
}

#[tokio::test]
async fn a_migration_arrives_under_a_lock_and_the_table_is_read_as_it_is_afterwards() {
    let site = site("busy_later").await;
    let pool = PoolOptions::new().poll_interval(QUICK).wrap(site.raw.clone()).await.unwrap();
    assert_eq!(ask(&pool, "SELECT n FROM recent").await, "1");
    let change = "LOCK busy_later, unrelated;
        CREATE OR REPLACE VIEW recent AS SELECT length(secret) AS n FROM busy_later";
    let lock = holding(&site, change).await;
    site.migrate("V2__hide.sql", HIDE).await.unwrap();
    eventually(&pool, READ, "Clearance").await;
    let waiting = asking(&pool, "SELECT n FROM recent");
    assert_eq!(ask(&pool, "SELECT id FROM notes").await, "1");
    lock.commit().await.unwrap();
    assert_eq!(waiting.await.unwrap(), "Clearance");
}

#[tokio::test]
async fn a_lock_that_is_only_asked_for_is_in_the_way_too() {
    let site = site("busy_soon").await;
    let reader = holding(&site, "SELECT FROM busy_soon").await;
    let raw = site.raw.clone();
    let vacuum =
        tokio::spawn(async move { sqlx::raw_sql("VACUUM FULL busy_soon").execute(&raw).await });
    let queued = "SELECT EXISTS (SELECT FROM pg_locks WHERE relation = 'busy_soon'::regclass AND NOT granted)";
    while !sqlx::query_scalar::<_, bool>(queued).fetch_one(&site.raw).await.unwrap() {
        tokio::time::sleep(QUICK).await;
    }
    let pool = Pool::new(site.raw.clone()).await.unwrap();
    assert_eq!(ask(&pool, "SELECT body FROM bodies").await, "hello");
    reader.rollback().await.unwrap();
    vacuum.await.unwrap().unwrap();
    assert_eq!(ask(&pool, "SELECT n FROM recent").await, "1");
}

#[tokio::test]
async fn a_locked_partition_holds_up_no_write_to_another() {
    let site = Site::new().await;
    let tables = "CREATE TABLE visits (day int, page text) PARTITION BY LIST (day);
        CREATE TABLE monday PARTITION OF visits FOR VALUES IN (1);
        CREATE TABLE tuesday PARTITION OF visits FOR VALUES IN (2); CREATE INDEX ON visits (lower(page));";
    site.migrate("V1__visits.sql", &format!("{tables} {}", policy("visits"))).await.unwrap();
    let _lock = holding(&site, "LOCK monday").await;
    let pool = Pool::new(site.raw.clone()).await.unwrap();
    assert_eq!(ask(&pool, "INSERT INTO visits VALUES (2, 'home') RETURNING page").await, "home");
}

#[tokio::test]
async fn a_lock_on_the_policies_themselves_is_named() {
    log::start();
    let site = site("busy").await;
    let options = PoolOptions::new().poll_interval(QUICK).max_staleness(Duration::MAX);
    let pool = options.wrap(site.raw.clone()).await.unwrap();
    let lock = holding(&site, &format!("LOCK lweb_policy; {HIDE}")).await;
    let starting = tokio::spawn(Pool::new(site.raw.clone()));
    logged("waiting to read the policies: `public.lweb_policy` is locked by process").await;
    logged("cannot be read: `public.lweb_policy` is locked by process").await;
    assert_eq!(ask(&pool, READ).await, "hello");
    lock.commit().await.unwrap();
    for pool in [pool, starting.await.unwrap().unwrap()] {
        eventually(&pool, READ, "Clearance").await;
    }
}
