//! The properties of whole requests: grants, new principals, `founder`, `statement` and `release`.
//!
//! | Part | Is |
//! |---|---|
//! | `world`, `request` | Generators of policies, grants, entries, rows, callers and requests |
//! | `run` | The real executor |
//! | `who`, `oracle` | What the design says, worked out from the rows |
//! | `check` | The authority, model and two-run properties |

mod check;
mod oracle;
mod request;
mod run;
mod tally;
mod who;
mod world;

use std::fmt::Write;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use anyhow::{Context, Result, anyhow, ensure};
use lweb_testkit::Scratch;

use crate::Database;
use crate::dice::Dice;
use check::two_runs::{self, Ending};
use check::{authority, coverage, model};
use request::Request;
use run::{Driver, Trace};
pub use tally::{Decided, Tenancy};
use world::{Data, PATHS, World};

/// This many cases in a row share a schema, with its policies, grants and entries.
const CASES_PER_WORLD: u64 = 10;

/// Runs the cases with these numbers, on every core. A case's number is its seed.
pub fn tenancy(database: Database, cases: Range<u64>) -> Result<Tenancy> {
    let worlds = AtomicU64::new(cases.start / CASES_PER_WORLD);
    let work = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let tally = match database {
            Database::Sqlite => runtime.block_on(worker::<sqlx::Sqlite>(database, &cases, &worlds)),
            Database::Postgres => {
                runtime.block_on(worker::<sqlx::Postgres>(database, &cases, &worlds))
            }
        };
        tally.inspect_err(|_| worlds.store(cases.end, Ordering::Relaxed))
    };
    let tally = thread::scope(|scope| {
        let workers: Vec<_> =
            (0..thread::available_parallelism()?.get()).map(|_| scope.spawn(work)).collect();
        workers.into_iter().try_fold(Tenancy::default(), |mut all, worker| {
            all += worker.join().map_err(|_| anyhow!("a case panicked"))??;
            anyhow::Ok(all)
        })
    })?;
    ensure!(tally.cut_short <= 2 + tally.cases / 200, "too many cases were cut short: {tally}");
    for (rule, Decided { allowed, denied }) in tally.rules() {
        ensure!(allowed.min(denied) >= tally.cases / 500, "{rule} decided too little: {tally}");
    }
    Ok(tally)
}

async fn worker<DB: Driver>(
    database: Database,
    cases: &Range<u64>,
    worlds: &AtomicU64,
) -> Result<Tenancy> {
    let scratch = database.pick(Scratch::postgres as fn() -> _, Scratch::sqlite)()?;
    let options = sqlx::pool::PoolOptions::<DB>::new().max_connections(1).max_lifetime(None);
    let url = database.pick(scratch.url(), "sqlite::memory:");
    let raw = options.test_before_acquire(false).connect(url).await?;
    lweb::migrate(&raw, &scratch.migrations()).await?;
    let mut tally = Tenancy::default();
    loop {
        let number = worlds.fetch_add(1, Ordering::Relaxed);
        let first = number.saturating_mul(CASES_PER_WORLD);
        if first >= cases.end {
            return Ok(tally);
        }
        let world = World::new(&Dice::new(11, number), database);
        let pool = run::build(&raw, &world).await;
        let pool = pool.with_context(|| format!("the world of case {first}\n{}", world.sql()))?;
        for seed in first.max(cases.start)..(first + CASES_PER_WORLD).min(cases.end) {
            let described = || format!("case {seed} of tenancy on {database:?}\n{}", world.sql());
            case(&pool, &world, &Dice::new(12, seed), &mut tally).await.with_context(described)?;
        }
    }
}

async fn case<DB: Driver>(
    pool: &lweb::Pool<DB>,
    world: &World,
    dice: &Dice,
    tally: &mut Tenancy,
) -> Result<()> {
    let data = Data::new(dice, world);
    let request = Request::new(dice, world, &data);
    let described = |data, trace| describe(world, &request, data, trace);
    let check = |trace| {
        authority::check(world, trace).context("a request lacks authority")?;
        model::check(world, &request, trace).context("the model differs")
    };

    let first = run::run(pool, world, &request, &data).await?;
    let judges = check(&first).with_context(|| described(&data, &first))?;
    let observer = two_runs::observer(dice, world, &first);
    let twin = two_runs::twin(dice, world, &first, &data, observer);
    let second = run::run(pool, world, &request, &twin).await?;
    check(&second).with_context(|| described(&twin, &second))?;
    let ending =
        two_runs::check(world, &request, observer, [&first, &second]).with_context(|| {
            let runs = described(&data, &first) + &described(&twin, &second);
            format!("{runs}two runs differ to {:?}", who::names(observer))
        })?;

    tally.cases += 1;
    tally.declassified += u64::from(ending == Ending::Declassified);
    tally.cut_short += u64::from(ending == Ending::CutShort);
    let mut pairs = first.statements.iter().zip(&second.statements);
    tally.distinct_replies += u64::from(pairs.any(|(a, b)| a.reply != b.reply));
    for (ran, judge) in first.statements.iter().zip(&judges) {
        let counts =
            if ran.statement.shape.writes() { &mut tally.writes } else { &mut tally.reads };
        counts.count(&ran.reply);
        coverage::count(ran, judge, tally);
    }
    Ok(())
}

fn describe(world: &World, request: &Request, data: &Data, trace: &Trace) -> String {
    let (caller, path) = (who::names(request.caller), request.path.map(|own| PATHS[own]));
    let mut text = format!("{}-- as {caller:?}, on {path:?}\n", world.load(data));
    for (position, ran) in trace.statements.iter().enumerate() {
        let ((sql, binds), held) = (ran.statement.sql(), who::names(ran.after.clearance));
        let _ = writeln!(text, "{sql}; -- statement {position}: {binds:?} in {:?}", ran.scopes);
        let _ = writeln!(text, "  -- {:?}, then {:?} as {held:?}", ran.reply, ran.after.readers);
    }
    text
}
