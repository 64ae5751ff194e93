//! One tenant's rows, kept apart by hand, by lweb's `@row`, and by row-level security.

use std::cell::Cell as Counter;
use std::time::Instant;

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use lweb::{Principal, tcb};
use lweb_testkit::{Scratch, Server};
use serde::Serialize;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions, PgRow};
use sqlx::{AssertSqlSafe, PgPool, Row, query, raw_sql};

use crate::Progress;
use crate::stats::{self, Overhead};

pub const CONCURRENCY: usize = 16;
const ROWS_A_TENANT: i64 = 100;
const SCHEMA: &str = "
    CREATE TABLE items (id BIGINT PRIMARY KEY, tenant BIGINT NOT NULL, title TEXT NOT NULL, hits BIGINT NOT NULL)
        WITH (fillfactor = 70);
    CREATE INDEX items_by_tenant ON items (tenant, id);
    INSERT INTO lweb_policy VALUES
        ('items', '@table', 'anyone', 'anyone'), ('items', '@row', 'tenant(tenant)', 'tenant(tenant)');
    -- The table's owner, as whom the other two connect, is not subject to this.
    GRANT SELECT, UPDATE ON items TO tenant;
    ALTER TABLE items ENABLE ROW LEVEL SECURITY;
    CREATE POLICY own ON items USING (tenant = (SELECT current_setting('app.tenant')::bigint));";

/// Its name; its SQL, where `$1` is a row's id; the same by hand, where `$2` is the tenant; and how
/// many rows it gives.
type Operation = (&'static str, &'static str, &'static str, usize);

const OPERATIONS: [Operation; 3] = [
    (
        "get",
        "SELECT id, title FROM items WHERE id = $1",
        "SELECT id, title FROM items WHERE id = $1 AND tenant = $2",
        1,
    ),
    (
        "list",
        "SELECT id, title FROM items ORDER BY id LIMIT 50",
        "SELECT id, title FROM items WHERE tenant = $2 ORDER BY id LIMIT 50",
        50,
    ),
    (
        "update",
        "UPDATE items SET hits = hits + 1 WHERE id = $1 RETURNING id",
        "UPDATE items SET hits = hits + 1 WHERE id = $1 AND tenant = $2 RETURNING id",
        1,
    ),
];

/// The last three are ways to tell row-level security who is calling.
pub const WAYS: [&str; 5] =
    ["hand-written", "lweb", "RLS, transaction", "RLS, session", "RLS, one string"];

#[derive(Serialize)]
pub struct Comparison {
    pub rows: i64,
    pub operation: &'static str,
    /// In the order of [`WAYS`].
    pub per_second: [(&'static str, f64); WAYS.len()],
    /// Over the hand-written.
    pub overhead: Overhead,
    /// lweb's throughput, as a multiple of that of the fastest row-level security.
    pub times_rls: f64,
    /// The same, of row-level security in a transaction, as it is commonly used.
    pub times_rls_transaction: f64,
}

struct Pools {
    tenants: i64,
    plain: PgPool,
    checked: lweb::PgPool,
    secured: PgPool,
}

pub async fn run(quick: bool, server: &Server) -> Result<Vec<Comparison>> {
    let (sizes, sittings, count) =
        if quick { ([10, 100], 2, 16) } else { ([1000, 10_000], 6, 300) };
    let (mut all, rounds) = (Vec::new(), if quick { 1 } else { 2 * WAYS.len() });
    let progress = Progress::new("tenants", sizes.len() * sittings * OPERATIONS.len())?;
    Scratch::on(server.url())?.psql("CREATE ROLE tenant LOGIN")?;
    for tenants in sizes {
        let database = create(server, tenants).await?;
        let mut times = OPERATIONS.map(|_| WAYS.map(|_| vec![0.0; sittings]));
        for sitting in 0..sittings {
            let pools = Pools::connect(&database, tenants).await?;
            for (operation, times) in OPERATIONS.iter().zip(&mut times) {
                for way in 0..WAYS.len() {
                    pools.round(way, operation, count, 0).await?;
                }
                for round in 0..rounds {
                    for way in stats::turns(WAYS.len(), round) {
                        let seed = (sitting * rounds + round) * WAYS.len() + way;
                        times[way][sitting] +=
                            pools.round(way, operation, count, seed as u64).await?;
                    }
                }
                progress.step();
            }
            tokio::join!(pools.plain.close(), pools.checked.close(), pools.secured.close());
        }
        for ((operation, ..), times) in OPERATIONS.into_iter().zip(times) {
            let rate =
                |way: usize| (sittings * rounds * count) as f64 / times[way].iter().sum::<f64>();
            all.push(Comparison {
                rows: tenants * ROWS_A_TENANT,
                operation,
                per_second: std::array::from_fn(|way| (WAYS[way], rate(way))),
                overhead: Overhead::between(&times[1], &times[0]),
                times_rls: rate(1) / (2..WAYS.len()).map(rate).fold(0.0, f64::max),
                times_rls_transaction: rate(1) / rate(2),
            });
        }
    }
    Ok(all)
}

/// A row's tenant is its id, modulo the number of tenants.
async fn create(server: &Server, tenants: i64) -> Result<Scratch> {
    let database = Scratch::on(server.url())?;
    database.write_migration("V1__items.sql", SCHEMA)?;
    lweb::migrate(&PgPool::connect(database.url()).await?, database.migrations()).await?;
    let last = tenants * ROWS_A_TENANT - 1;
    database.psql(&format!("INSERT INTO items SELECT n, n % {tenants}, 'Item ' || n, 0 FROM generate_series(0, {last}) n"))?;
    database.psql("VACUUM ANALYZE")?;
    database.psql("CHECKPOINT")?;
    Ok(database)
}

impl Pools {
    async fn connect(database: &Scratch, tenants: i64) -> Result<Self> {
        let owner: PgConnectOptions = database.url().parse()?;
        let pool = |options| PgPoolOptions::new().test_before_acquire(false).connect_with(options);
        let checked = lweb::Pool::new(pool(owner.clone()).await?).await?;
        Ok(Self {
            tenants,
            checked,
            plain: pool(owner.clone()).await?,
            secured: pool(owner.username("tenant")).await?,
        })
    }

    /// How many seconds `count` operations take.
    async fn round(
        &self,
        way: usize,
        operation: &Operation,
        count: usize,
        seed: u64,
    ) -> Result<f64> {
        let (left, dice) =
            (Counter::new(count), std::cell::RefCell::new(fastrand::Rng::with_seed(seed)));
        let work = async || {
            while let Some(rest) = left.get().checked_sub(1) {
                left.set(rest);
                let id = dice.borrow_mut().i64(0..self.tenants * ROWS_A_TENANT);
                let rows = self.fetch(way, operation, id).await?;
                let is_own = |row: &PgRow| {
                    row.try_get(0).is_ok_and(|own: i64| (own - id) % self.tenants == 0)
                };
                ensure!(
                    rows.len() == operation.3 && rows.iter().all(is_own),
                    "{} gave other rows",
                    WAYS[way]
                );
            }
            Ok(())
        };
        let started = Instant::now();
        try_join_all((0..CONCURRENCY).map(|_| work())).await?;
        Ok(started.elapsed().as_secs_f64())
    }

    async fn fetch(
        &self,
        way: usize,
        &(_, sql, by_hand, _): &Operation,
        id: i64,
    ) -> sqlx::Result<Vec<PgRow>> {
        let (tenant, statement) = (id % self.tenants, query(sql).bind(id));
        match way {
            0 => query(by_hand).bind(id).bind(tenant).fetch_all(&self.plain).await,
            1 => {
                let principals = [Principal::keyed("tenant", tenant)];
                tcb::act_as(principals, "a benchmark", statement.fetch_all(&self.checked)).await
            }
            2 => {
                let begin = AssertSqlSafe(format!("BEGIN; SET LOCAL app.tenant = {tenant}"));
                let mut transaction = self.secured.begin_with(begin).await?;
                let rows = statement.fetch_all(&mut *transaction).await?;
                transaction.commit().await.map(|()| rows)
            }
            3 => {
                let mut connection = self.secured.acquire().await?;
                let set =
                    query("SELECT set_config('app.tenant', $1, FALSE)").bind(tenant.to_string());
                set.execute(&mut *connection).await?;
                statement.fetch_all(&mut *connection).await
            }
            // One round trip, but nothing can be bound or prepared.
            _ => {
                let string = format!(
                    "SET LOCAL app.tenant = {tenant}; {}",
                    sql.replace("$1", &id.to_string())
                );
                raw_sql(AssertSqlSafe(string)).fetch_all(&self.secured).await
            }
        }
    }
}
