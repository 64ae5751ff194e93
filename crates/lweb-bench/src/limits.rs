//! Large results, callers and statements, and how soon a change to the policies arrives.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::TryStreamExt;
use lweb::db::Backend;
use lweb::{Pool, Principal, tcb};
use lweb_policy::schema::Dialect;
use lweb_policy::{PolicyRow, Snapshot};
use lweb_testkit::{Scratch, Server};
use serde::{Deserialize, Serialize};
use sqlx::{AssertSqlSafe, Executor, IntoArguments, query};

use crate::{Progress, process};

const SCHEMA: &str = "
    CREATE TABLE users (id BIGINT PRIMARY KEY, email TEXT);
    CREATE TABLE notes (id BIGINT PRIMARY KEY, org BIGINT);
    CREATE INDEX notes_by_org ON notes (org);
    INSERT INTO lweb_policy VALUES
        ('users', '@table', 'anyone', 'anyone'), ('users', 'email', 'admin | user(id)', 'user(id)'),
        ('notes', '@table', 'anyone', 'anyone'), ('notes', '@row', 'org(org)', 'org(org)');";
const PRINCIPALS: i64 = 10_000;

#[derive(Serialize, Deserialize)]
pub struct Figure {
    pub what: String,
    pub value: f64,
    pub unit: String,
}

struct Figures {
    all: Vec<Figure>,
    /// The database that is being measured.
    on: &'static str,
    quick: bool,
}

pub async fn run(quick: bool, server: &Server) -> Result<Vec<Figure>> {
    let (mut figures, progress) =
        (Figures { all: Vec::new(), on: "PostgreSQL", quick }, Progress::new("limits", 3)?);
    figures.database::<sqlx::Postgres>(&Scratch::on(server.url())?).await?;
    progress.step();
    figures.on = "SQLite";
    figures.database::<sqlx::Sqlite>(&Scratch::sqlite()?).await?;
    progress.step();
    figures.on = "Analysis";
    figures.statements()?;
    progress.step();
    Ok(figures.all)
}

impl Figures {
    fn add(&mut self, what: &str, value: f64, unit: &str) {
        self.all.push(Figure {
            what: format!("{}: {what}", self.on),
            value,
            unit: unit.to_owned(),
        });
    }

    async fn database<DB>(&mut self, database: &Scratch) -> Result<()>
    where
        DB: Backend<Arguments: IntoArguments<DB>>,
        for<'c> &'c mut DB::Connection: Executor<'c, Database = DB>,
    {
        let (raw, most) = (
            sqlx::Pool::<DB>::connect(database.url()).await?,
            if self.quick { 20_000 } else { 1_000_000 },
        );
        let rows = format!(
            "INSERT INTO users WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {most})
                SELECT i, i || '@example.test' FROM n;
            INSERT INTO notes SELECT id, id FROM users WHERE id <= 2 * {PRINCIPALS}; ANALYZE;"
        );
        database.write_migration("V1__tables.sql", format!("{SCHEMA}{rows}"))?;
        lweb::migrate(&raw, database.migrations()).await?;
        let pool = Pool::new(raw.clone()).await?;
        for rows in [most / 10, most] {
            self.stream(&pool, rows).await?;
        }
        self.many_principals(&pool).await?;
        let change = async |sql| raw.execute(sql).await.map(drop);
        self.delay("a change arrives, at worst", &pool, change).await?;
        if self.on == "PostgreSQL" {
            raw.execute("DROP TRIGGER lweb_notify ON lweb_policy").await?;
            self.delay("the same by polling alone", &pool, change).await?;
        }
        pool.close().await;
        Ok(())
    }

    async fn stream<DB: Backend<Arguments: IntoArguments<DB>>>(
        &mut self,
        pool: &Pool<DB>,
        rows: usize,
    ) -> Result<()> {
        let (own, sql) =
            (std::process::id(), format!("SELECT email FROM users WHERE id <= {rows}"));
        process::forget_peak(own);
        let (before, started) = (process::peak_memory(own), Instant::now());
        let count =
            query(AssertSqlSafe(sql)).fetch(pool).try_fold(0, async |count, _| Ok(count + 1));
        ensure!(tcb::act_as([Principal::named("admin")], "a benchmark", count).await? == rows);
        let what = format!("streaming {rows} differently labeled rows");
        self.add(&what, 1e9 * started.elapsed().as_secs_f64() / rows as f64, "ns a row");
        if let Some((peak, before)) = process::peak_memory(own).zip(before) {
            self.add(&format!("{what}, growth of peak memory"), peak - before, "MB");
        }
        Ok(())
    }

    async fn many_principals<DB: Backend<Arguments: IntoArguments<DB>>>(
        &mut self,
        pool: &Pool<DB>,
    ) -> Result<()> {
        for (what, sql, rows) in [
            ("reads one row", "SELECT id FROM notes WHERE id = 77", 1),
            ("updates one row", "UPDATE notes SET org = org WHERE id = 77 RETURNING id", 1),
            ("lists all its rows", "SELECT id FROM notes", PRINCIPALS as usize),
        ] {
            let started = Instant::now();
            for _ in 0..5 {
                let principals = (1..=PRINCIPALS).map(|org| Principal::keyed("org", org));
                ensure!(
                    tcb::act_as(principals, "a benchmark", query(sql).fetch_all(pool)).await?.len()
                        == rows
                );
            }
            self.add(
                &format!("a caller with {PRINCIPALS} principals {what}"),
                milliseconds(started.elapsed() / 5),
                "ms",
            );
        }
        Ok(())
    }

    async fn delay<DB: Backend<Arguments: IntoArguments<DB>>>(
        &mut self,
        what: &str,
        pool: &Pool<DB>,
        change: impl AsyncFn(&'static str) -> sqlx::Result<()>,
    ) -> Result<()> {
        let changes = [
            (true, "UPDATE lweb_policy SET readers = 'anyone' WHERE scope = 'email'"),
            (false, "UPDATE lweb_policy SET readers = 'admin | user(id)' WHERE scope = 'email'"),
        ];
        let read = || {
            tcb::act_as(
                [],
                "a benchmark",
                query("SELECT email FROM users WHERE id = 1").fetch_one(pool),
            )
        };
        let mut worst = Duration::ZERO;
        // Each follows the look that saw the one before, which is the worst time for polling.
        for (is_public, sql) in changes.into_iter().cycle().take(if self.quick { 2 } else { 10 }) {
            change(sql).await?;
            let started = Instant::now();
            while read().await.is_ok() != is_public {
                ensure!(started.elapsed() < Duration::from_secs(60), "a change did not arrive");
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
            worst = worst.max(started.elapsed());
        }
        self.add(what, milliseconds(worst), "ms");
        Ok(())
    }

    fn statements(&mut self) -> Result<()> {
        let doubled = |n: usize| {
            format!(", c{n} AS (SELECT a.email || b.email AS email FROM c{0} a, c{0} b)", n - 1)
        };
        let doubling: String = (1..=60).map(doubled).collect();
        let snapshot = lweb_testkit::snapshot(Dialect::Postgres)?;
        for (what, is_planned, sql) in [
            ("refusing 9 MiB of SQL", false, format!("SELECT '{}'", "x".repeat(9 << 20))),
            (
                "refusing a chain of 200,000 operators",
                false,
                format!("SELECT 1{}", " + 1".repeat(200_000)),
            ),
            (
                "refusing 100,000 nested parentheses",
                false,
                format!("SELECT {}1{}", "(".repeat(100_000), ")".repeat(100_000)),
            ),
            ("refusing 2,001 tables", false, ["SELECT id FROM news"; 2001].join(" UNION ")),
            (
                "planning 60 CTEs that double",
                true,
                format!("WITH c0 AS (SELECT email FROM users){doubling} SELECT * FROM c60"),
            ),
        ] {
            let started = Instant::now();
            ensure!(
                lweb_sql::analyse(&sql, &snapshot, Default::default()).is_ok() == is_planned,
                "{what}"
            );
            self.add(what, milliseconds(started.elapsed()), "ms");
        }
        let pairs: Vec<String> = (0..40).map(|n| format!("(a{n} & b{n})")).collect();
        let started = Instant::now();
        let [table_name, scope, writers] = ["news", "@table", "anyone"].map(str::to_owned);
        let policy = PolicyRow { table_name, scope, readers: pairs.join(" | "), writers };
        ensure!(Snapshot::new(snapshot.schema().clone(), &[policy], &[]).is_err());
        self.add("refusing a formula of 2^40 clauses", milliseconds(started.elapsed()), "ms");
        Ok(())
    }
}

fn milliseconds(time: Duration) -> f64 {
    1e3 * time.as_secs_f64()
}
