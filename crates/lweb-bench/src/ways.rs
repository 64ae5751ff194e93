//! Runs an operation on a caller's rows in each of five ways, and compares their speed.
//!
//! Every table that is measured has an `id`, and a row's tenant is its id modulo the number of
//! tenants. So the rows that a way gives can be checked with no other query.

use std::cell::{Cell as Counter, RefCell};
use std::time::Instant;

use anyhow::{Result, ensure};
use futures_util::future::{join_all, try_join_all};
use lweb::{Principal, tcb};
use lweb_testkit::Scratch;
use serde::{Deserialize, Serialize};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions, PgRow};
use sqlx::{AssertSqlSafe, PgPool, Row, query, raw_sql};

use crate::Progress;
use crate::stats::{self, Overhead};

pub const CONCURRENCY: usize = 16;
/// The size of a pool, which is sqlx's default.
pub const CONNECTIONS: u32 = 10;
pub const ROWS_A_TENANT: i64 = 100;

/// The last three are ways to tell row-level security who is calling.
pub const WAYS: [&str; 5] =
    ["hand-written", "lweb", "RLS, transaction", "RLS, session", "RLS, one string"];
pub const BY_HAND: usize = 0;
pub const LWEB: usize = 1;
pub const RLS_TRANSACTION: usize = 2;
pub const RLS_SESSION: usize = 3;

#[derive(Clone, Copy)]
pub struct Operation {
    pub name: &'static str,
    /// `$1` is a row's id.
    pub sql: &'static str,
    /// The same by hand, where the caller's tenants follow from `$2`.
    pub by_hand: &'static str,
    /// How many tenants its caller belongs to. It divides [`Setting::tenants`].
    pub memberships: i64,
    /// How many rows it gives.
    pub rows: usize,
    /// How often it is run in a round.
    pub count: usize,
    /// The role under which row-level security runs it, as a place in [`Setting::roles`].
    pub role: usize,
}

/// The data, and its callers.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub database: &'a Scratch,
    /// The database that has row-level security, which may be the same one.
    pub secured: &'a Scratch,
    pub roles: &'a [&'a str],
    /// The name of a tenant's principal.
    pub principal: &'static str,
    pub tenants: i64,
    pub connections: u32,
}

/// How long to go on.
#[derive(Clone, Copy)]
pub struct Effort {
    pub sittings: usize,
    pub rounds: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Comparison {
    pub rows: i64,
    pub operation: String,
    /// In the order of [`WAYS`].
    pub per_second: [(String, f64); WAYS.len()],
    /// Over the hand-written.
    pub overhead: Overhead,
    /// lweb's throughput, as a multiple of that of the fastest row-level security.
    pub times_rls: f64,
    /// The same, of row-level security in a transaction, as it is commonly used.
    pub times_rls_transaction: f64,
    /// lweb's time over that of the fastest row-level security. Older results lack it.
    pub over_rls: Option<Overhead>,
}

pub struct Pools<'a> {
    setting: Setting<'a>,
    plain: PgPool,
    checked: lweb::PgPool,
    /// The pool that `checked` wraps.
    wrapped: PgPool,
    /// One for each role.
    secured: Vec<PgPool>,
}

impl Effort {
    pub fn of(quick: bool) -> Self {
        if quick {
            Self { sittings: 2, rounds: 1 }
        } else {
            Self { sittings: 6, rounds: 2 * WAYS.len() }
        }
    }
}

impl Setting<'_> {
    /// Measures each operation. A sitting has new pools and a new order of the operations. Within
    /// one the ways take turns, each after an untimed round of its own. It makes one step of
    /// progress for each operation in each sitting.
    pub async fn compare(
        self,
        operations: &[Operation],
        Effort { sittings, rounds }: Effort,
        progress: &Progress,
    ) -> Result<Vec<Comparison>> {
        let mut times = vec![WAYS.map(|_| vec![0.0; sittings]); operations.len()];
        let mut seeds = fastrand::Rng::with_seed(0);
        let mut seed = || seeds.u64(..);
        for sitting in 0..sittings {
            let pools = Pools::connect(self).await?;
            // What a connection has run before shapes the heap of its server process, which can
            // slow a statement by a quarter. In one order, every sitting would have the same luck.
            let mut order: Vec<_> = operations.iter().zip(&mut times).collect();
            fastrand::Rng::with_seed(seed()).shuffle(&mut order);
            for (operation, times) in order {
                // A new connection is slow until its process has touched the tables' pages. The
                // ways of row-level security share their connections, and would get there first.
                for way in (0..rounds / 2).flat_map(|_| 0..WAYS.len()) {
                    pools.round(way, operation, seed()).await?;
                }
                for way in (0..rounds).flat_map(|round| stats::turns(WAYS.len(), round)) {
                    // The processor's caches favour the tables and connections that were last used.
                    pools.round(way, operation, seed()).await?;
                    times[way][sitting] += pools.round(way, operation, seed()).await?;
                }
                progress.step();
            }
            pools.close().await;
        }
        let comparison = |(operation, times): (&Operation, [Vec<f64>; WAYS.len()])| {
            let count = (sittings * rounds * operation.count) as f64;
            let rate = |way: usize| count / times[way].iter().sum::<f64>();
            let faster = |one, other| if rate(other) > rate(one) { other } else { one };
            let fastest_rls = (RLS_TRANSACTION..WAYS.len()).fold(RLS_TRANSACTION, faster);
            Comparison {
                rows: self.tenants * ROWS_A_TENANT,
                operation: operation.name.to_owned(),
                per_second: std::array::from_fn(|way| (WAYS[way].to_owned(), rate(way))),
                overhead: Overhead::between(&times[LWEB], &times[BY_HAND]),
                times_rls: rate(LWEB) / rate(fastest_rls),
                times_rls_transaction: rate(LWEB) / rate(RLS_TRANSACTION),
                over_rls: Some(Overhead::between(&times[LWEB], &times[fastest_rls])),
            }
        };
        Ok(operations.iter().zip(times).map(comparison).collect())
    }
}

impl<'a> Pools<'a> {
    pub async fn connect(setting: Setting<'a>) -> Result<Self> {
        let owner: PgConnectOptions = setting.database.url().parse()?;
        let secured: PgConnectOptions = setting.secured.url().parse()?;
        let pool = |options| {
            let pool = PgPoolOptions::new().max_connections(setting.connections);
            pool.test_before_acquire(false).connect_with(options)
        };
        let wrapped = pool(owner.clone()).await?;
        let as_role = |role: &&str| pool(secured.clone().username(role));
        Ok(Self {
            setting,
            checked: lweb::Pool::new(wrapped.clone()).await?,
            wrapped,
            plain: pool(owner).await?,
            secured: try_join_all(setting.roles.iter().map(as_role)).await?,
        })
    }

    pub async fn close(self) {
        let secured = join_all(self.secured.iter().map(PgPool::close));
        tokio::join!(self.plain.close(), self.checked.close(), secured);
    }

    /// The connections on which a way runs an operation.
    pub fn beneath(&self, way: usize, operation: &Operation) -> &PgPool {
        match way {
            BY_HAND => &self.plain,
            LWEB => &self.wrapped,
            _ => &self.secured[operation.role],
        }
    }

    /// The tenants of the caller who owns the row `id`.
    pub fn caller(&self, operation: &Operation, id: i64) -> impl Iterator<Item = i64> + Clone {
        let (tenants, step) = (self.setting.tenants, self.setting.tenants / operation.memberships);
        (0..operation.memberships).map(move |place| (id + place * step) % tenants)
    }

    /// The same, as the text of an array.
    pub fn caller_array(&self, operation: &Operation, id: i64) -> String {
        let keys: Vec<String> = self.caller(operation, id).map(|key| key.to_string()).collect();
        format!("{{{}}}", keys.join(","))
    }

    /// The same, as row-level security is told it: one number, or an array of several.
    fn caller_text(&self, operation: &Operation, id: i64) -> String {
        match operation.memberships {
            1 => (id % self.setting.tenants).to_string(),
            _ => self.caller_array(operation, id),
        }
    }

    /// How many seconds a round takes.
    pub async fn round(&self, way: usize, operation: &Operation, seed: u64) -> Result<f64> {
        let (tenants, memberships) = (self.setting.tenants, operation.memberships);
        let (left, dice) =
            (Counter::new(operation.count), RefCell::new(fastrand::Rng::with_seed(seed)));
        let work = async || {
            while let Some(rest) = left.get().checked_sub(1) {
                left.set(rest);
                let id = dice.borrow_mut().i64(0..tenants * ROWS_A_TENANT);
                let rows = self.fetch(way, operation, id, id).await?;
                let is_own = |row: &PgRow| {
                    row.try_get(0).is_ok_and(|own: i64| (own - id) % (tenants / memberships) == 0)
                };
                ensure!(
                    rows.len() == operation.rows && rows.iter().all(is_own),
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

    /// Runs an operation on the row `id`, as the caller who owns the row `own`.
    pub async fn fetch(
        &self,
        way: usize,
        operation: &Operation,
        id: i64,
        own: i64,
    ) -> sqlx::Result<Vec<PgRow>> {
        let (caller, statement) = (self.caller(operation, own), query(operation.sql).bind(id));
        let pool = self.beneath(way, operation);
        let set_local = || format!("SET LOCAL app.tenant = '{}'", self.caller_text(operation, own));
        match way {
            BY_HAND => {
                let statement = query(operation.by_hand).bind(id);
                caller.fold(statement, |bound, tenant| bound.bind(tenant)).fetch_all(pool).await
            }
            LWEB => {
                let principals = caller.map(|key| Principal::keyed(self.setting.principal, key));
                tcb::act_as(principals, "a benchmark", statement.fetch_all(&self.checked)).await
            }
            RLS_TRANSACTION => {
                let begin = AssertSqlSafe(format!("BEGIN; {}", set_local()));
                let mut transaction = pool.begin_with(begin).await?;
                let rows = statement.fetch_all(&mut *transaction).await?;
                transaction.commit().await.map(|()| rows)
            }
            RLS_SESSION => {
                let mut connection = pool.acquire().await?;
                let set = query("SELECT set_config('app.tenant', $1, FALSE)");
                set.bind(self.caller_text(operation, own)).execute(&mut *connection).await?;
                statement.fetch_all(&mut *connection).await
            }
            // One round trip, but nothing can be bound or prepared.
            _ => {
                let sql = operation.sql.replace("$1", &id.to_string());
                raw_sql(AssertSqlSafe(format!("{}; {sql}", set_local()))).fetch_all(pool).await
            }
        }
    }
}
