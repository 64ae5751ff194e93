//! lweb's own work, with no database and no network in the time.

use std::convert::Infallible;
use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use criterion::Criterion;
use futures_util::FutureExt;
use http::request::Parts;
use http::{Request, Response};
use lweb::__private::Replay;
use lweb::{Formula, IfcLayer, Label, PgPool, Principal, tcb};
use lweb_testkit::Scratch;
use serde::{Deserialize, Serialize};
use sqlx::Arguments;
use sqlx::postgres::PgArguments;
use tower::{Layer, Service, service_fn};

const SCHEMA: &str = "
    CREATE TABLE news (id BIGINT PRIMARY KEY, body TEXT);
    CREATE TABLE notes (id BIGINT PRIMARY KEY, org BIGINT NOT NULL, body TEXT);
    CREATE TABLE letters (id BIGINT PRIMARY KEY, sender BIGINT NOT NULL, recipient BIGINT NOT NULL, body TEXT);
    INSERT INTO news VALUES (1, 'a');
    INSERT INTO notes SELECT n, 1, 'a' FROM generate_series(1, 1000) n;
    INSERT INTO letters SELECT n, 1, n, 'a' FROM generate_series(1, 1000) n;
    INSERT INTO lweb_policy VALUES
        ('news', '@table', 'anyone', 'admin'),
        ('notes', '@table', 'anyone', 'anyone'), ('notes', '@row', 'org(org)', 'org(org)'),
        ('letters', '@table', 'anyone', 'anyone'),
        ('letters', 'body', 'user(sender) | user(recipient)', 'user(sender)');";
const ROWS: u32 = 1000;
const JOIN: &str =
    "SELECT n.body, l.body FROM notes n JOIN letters l ON l.id = n.id WHERE n.id = $1";

/// Each benchmark, its target in nanoseconds if it has one, and its SQL if it has any.
const BENCHMARKS: [(&str, Option<f64>, &str); 10] = [
    ("label join", None, ""),
    ("label flows to", None, ""),
    ("cached statement, constant labels", Some(2000.0), "SELECT body FROM news WHERE id = $1"),
    ("cached statement, secret cell", Some(2000.0), "SELECT body FROM letters WHERE id = $1"),
    ("cached statement, row filter", Some(2000.0), "SELECT body FROM notes WHERE id = $1"),
    ("cached statement, checked update", Some(2000.0), "UPDATE notes SET body = 'b' WHERE id = $1"),
    ("row, all of one label", Some(50.0), "SELECT body FROM notes WHERE id >= $1"),
    ("row, each of its own label", Some(50.0), "SELECT body FROM letters WHERE id >= $1"),
    ("cold plan of a join", None, JOIN),
    ("request through the layer", Some(1000.0), ""),
];

/// The mean time of one benchmark.
#[derive(Serialize, Deserialize)]
pub(crate) struct Timing {
    pub name: String,
    pub nanoseconds: f64,
    pub target_nanoseconds: Option<f64>,
}

/// Runs every benchmark. The database gives the schema and the rows, beforehand.
pub fn all(criterion: &mut Criterion, database: &Scratch) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    database.write_migration("V1__tables.sql", SCHEMA)?;
    let pool = runtime.block_on(async {
        let raw = sqlx::PgPool::connect(database.url()).await?;
        lweb::migrate(&raw, database.migrations()).await?;
        let options = lweb::PoolOptions::new().max_staleness(Duration::MAX);
        anyhow::Ok(options.wrap(raw).await?)
    })?;
    let _within = runtime.enter();
    labels(criterion);
    for (name, _, sql) in &BENCHMARKS[2..8] {
        let replay = runtime.block_on(request(Replay::record(&pool, sql, arguments()?)))?;
        statement(criterion, name, &replay);
    }
    cold_plan(criterion, &pool);
    layer(criterion);
    Ok(())
}

pub(crate) fn measure(quick: bool, database: &Scratch) -> Result<Vec<Timing>> {
    let (folder, time) =
        (tempfile::tempdir()?, Duration::from_millis(if quick { 10 } else { 2000 }));
    let criterion =
        Criterion::default().output_directory(folder.path()).without_plots().nresamples(2000);
    let criterion = criterion.sample_size(if quick { 10 } else { 100 });
    all(&mut criterion.warm_up_time(time / 4).measurement_time(time), database)?;
    let timing = |(name, target_nanoseconds, _): (&'static str, _, _)| {
        let estimates = std::fs::read(folder.path().join(name).join("new/estimates.json"))?;
        let estimates: serde_json::Value = serde_json::from_slice(&estimates)?;
        let nanoseconds =
            estimates["mean"]["point_estimate"].as_f64().context("there is no mean")?;
        Ok(Timing { name: name.to_owned(), nanoseconds, target_nanoseconds })
    };
    BENCHMARKS.into_iter().map(timing).collect()
}

fn principals() -> Vec<Principal> {
    vec![Principal::keyed("user", 1), Principal::keyed("org", 1)]
}

fn request<F: Future>(work: F) -> impl Future<Output = F::Output> {
    tcb::act_as(principals(), "a benchmark", work)
}

fn arguments() -> Result<PgArguments> {
    let mut arguments = PgArguments::default();
    arguments.add(1_i64).map_err(anyhow::Error::from_boxed).map(|()| arguments)
}

fn labels(criterion: &mut Criterion) {
    let of = |name| {
        let own = Principal::keyed(name, 1);
        Label::new(Formula::any_of([Principal::named("admin"), own.clone()]), own.into())
    };
    let (user, org) = (of("user"), of("org"));
    let both = user.join(&org);
    criterion
        .bench_function(BENCHMARKS[0].0, |bencher| bencher.iter(|| black_box(&user).join(&org)));
    criterion.bench_function(BENCHMARKS[1].0, |bencher| {
        bencher.iter(|| black_box(&user).flows_to(&both))
    });
}

/// Each run is the first statement of a new request, whose own cost is not in the time.
fn statement(criterion: &mut Criterion, name: &str, replay: &Replay<sqlx::Postgres>) {
    let share = if name.starts_with("row") { ROWS } else { 1 };
    let once = || {
        let timed = request(async {
            let (arguments, started) = (replay.arguments(), Instant::now());
            black_box(replay.run(arguments).await).map(|_| started.elapsed())
        });
        // It has run once, and so it does not fail or wait. If it did, the time would show it.
        timed.now_or_never().and_then(Result::ok).unwrap_or(Duration::from_secs(1))
    };
    let rows = |runs: u64| (0..runs.div_ceil(share.into())).map(|_| once()).sum::<Duration>();
    criterion.bench_function(name, |bencher| {
        bencher.iter_custom(|runs| {
            rows(runs).mul_f64(runs as f64 / runs.next_multiple_of(share.into()) as f64)
        })
    });
}

fn cold_plan(criterion: &mut Criterion, pool: &PgPool) {
    let Some(snapshot) = lweb::__private::policies(pool) else { return };
    criterion.bench_function(BENCHMARKS[8].0, |bencher| {
        bencher.iter(|| lweb_sql::analyse(black_box(JOIN), &snapshot, Default::default()))
    });
}

fn layer(criterion: &mut Criterion) {
    async fn authenticate((): (), _: &mut Parts) -> Result<Vec<Principal>, Infallible> {
        Ok(principals())
    }
    let service = service_fn(async |_: Request<()>| Ok::<_, Infallible>(Response::new(())));
    let mut service = IfcLayer::new((), authenticate).layer(service);
    criterion.bench_function(BENCHMARKS[9].0, |bencher| {
        bencher.iter(|| service.call(Request::new(())).now_or_never())
    });
}
