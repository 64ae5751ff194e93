//! Statements with many parameters, through plain sqlx and through lweb.
//!
//! A *cold* run has a size that neither has met, so each must plan it. A *warm* one repeats a size.

use std::iter::repeat;
use std::time::Instant;

use anyhow::{Result, ensure};
use lweb::db::Backend;
use lweb::{Principal, tcb};
use lweb_testkit::{Scratch, Server};
use serde::{Deserialize, Serialize};
use sqlx::{Database, Encode, Executor, IntoArguments, QueryBuilder, Type};

use crate::Progress;
use crate::stats::{self, Overhead};

const SCHEMA: &str = "
    CREATE TABLE items (id BIGINT PRIMARY KEY, tenant BIGINT NOT NULL, title TEXT NOT NULL);
    INSERT INTO lweb_policy VALUES
        ('items', '@table', 'anyone', 'anyone'), ('items', '@row', 'tenant(tenant)', 'tenant(tenant)');";
const TENANT: i64 = 1;
pub const RUNS: usize = 20;

#[derive(Serialize, Deserialize)]
pub struct Batch {
    pub database: String,
    pub statement: String,
    /// How many the caller belongs to. The rows are all of the first.
    pub tenants: i64,
    pub size: usize,
    pub is_cold: bool,
    pub plain_ms: f64,
    pub lweb_ms: f64,
    pub overhead: Overhead,
}

pub async fn run(quick: bool, server: &Server) -> Result<Vec<Batch>> {
    let (sizes, runs) = if quick { (&[100][..], 2) } else { (&[100, 1000, 10_000][..], RUNS) };
    let progress = Progress::new("bulk", 2)?;
    let mut all = on::<sqlx::Postgres>(&Scratch::on(server.url())?, sizes, runs).await?;
    progress.step();
    all.extend(on::<sqlx::Sqlite>(&Scratch::sqlite()?, sizes, runs).await?);
    progress.step();
    Ok(all)
}

async fn on<DB>(database: &Scratch, sizes: &[usize], runs: usize) -> Result<Vec<Batch>>
where
    DB: Backend<Arguments: IntoArguments<DB>>,
    for<'c> &'c mut DB::Connection: Executor<'c, Database = DB>,
    for<'q> i64: Encode<'q, DB> + Type<DB>,
    for<'q> &'q str: Encode<'q, DB> + Type<DB>,
{
    let connect =
        || sqlx::pool::PoolOptions::<DB>::new().max_connections(1).connect(database.url());
    let plain = connect().await?;
    database.write_migration("V1__items.sql", SCHEMA)?;
    lweb::migrate(&plain, database.migrations()).await?;
    let checked = lweb::Pool::new(connect().await?).await?;
    let mut all = Vec::new();
    let cases = sizes.iter().flat_map(|size| [(size, true), (size, false)]);
    for (tenants, (&size, is_cold)) in [1, 2].into_iter().flat_map(|n| repeat(n).zip(cases.clone()))
    {
        let caller = || (TENANT..TENANT + tenants).map(|key| Principal::keyed("tenant", key));
        // For each statement and each side, the seconds of each run.
        let mut times: [[Vec<f64>; 2]; 2] = Default::default();
        for run in 0..runs + usize::from(!is_cold) {
            let rows = if is_cold { size + 1 + run + (tenants as usize - 1) * runs } else { size };
            for side in stats::turns(2, run) {
                let taken = if side == 0 {
                    let mut transaction = plain.begin().await?;
                    let taken = batch::<DB, DB::Connection>(&mut *transaction, rows).await?;
                    transaction.rollback().await.map(|()| taken)?
                } else {
                    let work = async {
                        let mut transaction = checked.begin().await?;
                        let taken =
                            batch::<DB, lweb::Connection<DB>>(&mut *transaction, rows).await?;
                        anyhow::Ok(transaction.rollback().await.map(|()| taken)?)
                    };
                    tcb::act_as(caller(), "a benchmark", work).await?
                };
                // A rollback leaves dead rows only there. On SQLite this would change the schema's
                // version, and the other connection would prepare its next statement twice.
                if DB::NAME == sqlx::Postgres::NAME {
                    plain.execute("VACUUM").await?;
                }
                if is_cold || run > 0 {
                    times.iter_mut().zip(taken).for_each(|(own, time)| own[side].push(time));
                }
            }
        }
        let mean = |times: &[f64]| 1e3 * stats::geometric_mean(times.iter().copied());
        all.extend(["INSERT", "IN list"].into_iter().zip(times).map(|(name, [plain, lweb])| {
            Batch {
                database: DB::NAME.to_owned(),
                statement: name.to_owned(),
                tenants,
                size,
                is_cold,
                plain_ms: mean(&plain),
                lweb_ms: mean(&lweb),
                overhead: Overhead::between(&lweb, &plain),
            }
        }));
    }
    checked.close().await;
    Ok(all)
}

/// Inserts some rows and reads them back by their keys. Returns the seconds that each took.
async fn batch<DB, C>(connection: &mut C, rows: usize) -> Result<[f64; 2]>
where
    DB: Backend<Arguments: IntoArguments<DB>>,
    for<'c> &'c mut C: Executor<'c, Database = DB>,
    for<'q> i64: Encode<'q, DB> + Type<DB>,
    for<'q> &'q str: Encode<'q, DB> + Type<DB>,
{
    let ids = || (0..).take(rows);
    let mut insert = QueryBuilder::<DB>::new("INSERT INTO items (id, tenant, title) ");
    insert.push_values(ids(), |mut row, id: i64| {
        row.push_bind(id).push_bind(TENANT).push_bind("An item");
    });
    let mut select = QueryBuilder::<DB>::new("SELECT id, title FROM items WHERE id IN (");
    let mut list = select.separated(", ");
    for id in ids() {
        list.push_bind(id);
    }
    select.push(")");

    let started = Instant::now();
    insert.build().execute(&mut *connection).await?;
    let inserted = started.elapsed();
    let found = select.build().fetch_all(connection).await?;
    let selected = started.elapsed() - inserted;
    ensure!(found.len() == rows, "{} of {rows} rows came back", found.len());
    Ok([inserted, selected].map(|time| time.as_secs_f64()))
}
