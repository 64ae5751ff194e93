//! What it costs to follow a PostgreSQL database that has thousands of partitions.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use lweb::{PgPool, PoolOptions, tcb};
use lweb_testkit::{Scratch, Server};
use sqlx::postgres::PgConnectOptions;
use sqlx::{AssertSqlSafe, query, query_scalar, raw_sql};
use tokio::time::sleep;

use crate::limits::Figure;
use crate::{Progress, process};

const TABLE: &str = "
    CREATE TABLE events (
        id bigserial, day int, org bigint NOT NULL, kind text NOT NULL DEFAULT 'visit', body text,
        at timestamptz DEFAULT now(), PRIMARY KEY (id, day)
    ) PARTITION BY RANGE (day);
    CREATE INDEX ON events (org);
    CREATE TABLE news (title text); INSERT INTO news VALUES ('hello');";
const POLICIES: &str = "INSERT INTO lweb_policy VALUES ('news', '@table', 'anyone', 'anyone'),
    ('events', '@table', 'anyone', 'anyone'), ('events', '@row', 'org(org)', 'org(org)')";
const CHANGES: [(bool, &str); 2] = [
    (false, "UPDATE lweb_policy SET readers = 'admin' WHERE table_name = 'news'"),
    (true, "UPDATE lweb_policy SET readers = 'anyone' WHERE table_name = 'news'"),
];
const TEMPORARY: &str = "CREATE TEMP TABLE work (id int PRIMARY KEY, body text); DROP TABLE work";
/// The `application_name` of the connections that are measured.
const MEASURED: &str = "measured";
const POLL: Duration = Duration::from_millis(500);
/// One transaction can lock only so many tables.
const BATCH: usize = 100;

pub async fn run(quick: bool, server: &Server) -> Result<Vec<Figure>> {
    // The long run spans two of the polls that compare every partition.
    let (count, polls, reloads) = if quick { (BATCH, 1, 2) } else { (4000, 124, 6) };
    let progress = Progress::new("partitions", 4)?;
    let database = Scratch::on(server.url())?;
    let admin = sqlx::PgPool::connect(database.url()).await?;
    fill(&admin, count).await?;
    database.write_migration("V1__policies.sql", POLICIES)?;
    lweb::migrate(&admin, database.migrations()).await?;
    raw_sql("VACUUM ANALYZE").execute(&admin).await?;
    let options = database.url().parse::<PgConnectOptions>()?.application_name(MEASURED);
    let raw = sqlx::PgPool::connect_with(options).await?;
    let pool = PoolOptions::new().poll_interval(POLL).wrap(raw).await?;
    sleep(2 * POLL).await;
    progress.step();

    let mut figures = Vec::new();
    let mut add = |what: &str, time: Option<Duration>| {
        let (what, unit) = (format!("{count} partitions: {what}"), "ms".to_owned());
        figures.extend(time.map(|time| Figure { what, value: 1e3 * time.as_secs_f64(), unit }));
    };
    for (what, work) in [("", "SELECT 1"), (", while temporary tables come and go", TEMPORARY)] {
        let before = cpu_time(&admin).await?;
        for _ in 0..polls {
            let (done, ()) = tokio::join!(raw_sql(work).execute(&admin), sleep(POLL));
            done?;
        }
        let spent = since(before, cpu_time(&admin).await?);
        add(&format!("database CPU of a poll, on average{what}"), spent.map(|all| all / polls));
        progress.step();
    }
    let (before, started) = (cpu_time(&admin).await?, Instant::now());
    for (is_public, sql) in CHANGES.into_iter().cycle().take(reloads as usize) {
        query(sql).execute(&admin).await?;
        arrival(&pool, is_public).await?;
    }
    add("a reload, from the commit until it is enforced", Some(started.elapsed() / reloads));
    add(
        "database CPU of a reload",
        since(before, cpu_time(&admin).await?).map(|all| all / reloads),
    );
    progress.step();
    pool.close().await;
    Ok(figures)
}

async fn fill(admin: &sqlx::PgPool, count: usize) -> Result<()> {
    raw_sql(TABLE).execute(admin).await?;
    let partition = |day: usize| {
        format!(
            "CREATE TABLE events_{day} PARTITION OF events FOR VALUES FROM ({day}) TO ({day} + 1);"
        )
    };
    for first in (0..count).step_by(BATCH) {
        let sql: String = (first..first + BATCH).map(partition).collect();
        raw_sql(AssertSqlSafe(sql)).execute(admin).await?;
    }
    Ok(())
}

async fn arrival(pool: &PgPool, is_public: bool) -> Result<()> {
    let read = || tcb::act_as([], "a benchmark", query("SELECT title FROM news").fetch_one(pool));
    let started = Instant::now();
    while read().await.is_ok() != is_public {
        ensure!(started.elapsed() < Duration::from_secs(60), "a change did not arrive");
        sleep(Duration::from_millis(20)).await;
    }
    Ok(())
}

/// The time for which the server's processes for the measured connections have run, on Linux.
async fn cpu_time(admin: &sqlx::PgPool) -> Result<Option<Duration>> {
    let sql = "SELECT pid FROM pg_stat_activity WHERE application_name = $1";
    let ids: Vec<i32> = query_scalar(sql).bind(MEASURED).fetch_all(admin).await?;
    ids.first().context("the pool has no connection")?;
    Ok(ids.into_iter().map(|id| process::cpu_time(id.unsigned_abs())).sum())
}

fn since(before: Option<Duration>, after: Option<Duration>) -> Option<Duration> {
    after?.checked_sub(before?)
}
