//! Runs every function, operator and cast that lweb allows on values that the caller may not read.
//!
//! Each statement runs twice: while the hidden values are harmless, and while they are awkward
//! enough to make most calls fail. The caller must not be able to tell the two runs apart.

mod overload;
mod places;
mod postgres;
mod report;
mod samples;
mod sqlite;
mod survey;
mod tables;

use anyhow::{Context, Result};
use lweb_testkit::Scratch;

use crate::Database;
use crate::check::engine::{Engine, Postgres, Reply, Sqlite};
use crate::check::labels;
use crate::dice::Dice;
use crate::model::Mode;
use crate::sql::Statement;
use overload::Overload;
pub use report::{Coverage, Report};
use samples::Samples;
use tables::{Hidden, Tables};

/// This many pairs of tables exist at a time, since lweb reads them all when it starts.
const BATCH: usize = 100;

/// Which overloads to sweep.
#[derive(Clone, Debug, clap::Args)]
pub struct Selection {
    /// Run one overload in this many
    #[arg(long, default_value_t = 1)]
    pub share: usize,
    /// Picks that share, and the constants of each call
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
    /// Run only the overloads with this in their name
    #[arg(long, default_value = "")]
    pub only: String,
}

/// What a database offers.
struct Catalogue {
    overloads: Vec<Overload>,
    samples: Samples,
    /// Whether it has the nondeterministic collation `loose`.
    has_loose: bool,
}

/// Sweeps a throw-away database. What leaks is in the report, and is no error.
pub fn sweep(database: Database, selection: &Selection) -> Result<Report> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async {
        match database {
            Database::Sqlite => {
                let scratch = Scratch::sqlite()?;
                let engine = Sqlite::connect("sqlite::memory:", &scratch.migrations()).await?;
                let catalogue = sqlite::catalogue(&engine).await?;
                run(engine, &catalogue, selection).await
            }
            Database::Postgres => {
                let scratch = Scratch::postgres()?;
                let engine = Postgres::connect(scratch.url(), &scratch.migrations()).await?;
                let catalogue = postgres::catalogue(&engine).await?;
                run(engine, &catalogue, selection).await
            }
        }
    })
}

async fn run<E: Engine>(
    mut engine: E,
    catalogue: &Catalogue,
    selection: &Selection,
) -> Result<Report> {
    let (mut report, database) = (Report::default(), E::DATABASE);
    let calls = survey::calls(&mut engine, catalogue, selection, &mut report).await?;
    let samples = &catalogue.samples;
    let all: Vec<Tables<'_>> = (calls.iter().enumerate())
        .map(|(number, (signature, calls))| Tables { database, number, signature, calls, samples })
        .collect();
    for batch in all.chunks(BATCH) {
        let results = batch.iter().flat_map(|tables| tables.calls).map(|call| call.result.as_str());
        let kept = tables::create_kept(database, &results.collect());
        engine.script(format!("DELETE FROM lweb_policy; {kept}")).await?;
        for tables in batch {
            engine.script(tables.create()).await.with_context(|| tables.create())?;
        }
        engine.reload().await?;
        for tables in batch {
            compare(&engine, tables, selection.seed, &mut report).await?;
        }
        let dropped: String = batch.iter().map(Tables::drop).collect();
        engine.script(dropped + "DROP TABLE kept").await?;
    }
    Ok(report)
}

/// Runs the calls of one signature on harmless values, and then on awkward ones.
async fn compare(
    engine: &impl Engine,
    tables: &Tables<'_>,
    seed: u64,
    report: &mut Report,
) -> Result<()> {
    let mut statements = Vec::new();
    for call in tables.calls {
        // A call gets the same constants whatever else is selected, so that a leak can be rerun.
        let name = &call.overload.name;
        let own_seed = name.bytes().fold(seed, |sum, byte| sum.wrapping_mul(31) ^ u64::from(byte));
        let own = places::statements(tables, call, &Dice::new(4, own_seed));
        statements.extend(own.into_iter().map(|statement| (name, statement)));
    }
    // Writes leave dead rows behind, which every later scan would have to pass.
    statements.sort_by_key(|(_, statement)| statement.target.is_some());
    let signature = tables.signature;
    let mut runs = [Vec::new(), Vec::new()];
    for (seen, hidden) in runs.iter_mut().zip([Hidden::Harmless, Hidden::Awkward]) {
        engine.script(tables.fill(hidden)).await.with_context(|| format!("{signature:?}"))?;
        for (_, statement) in &statements {
            seen.push(observe(engine, statement).await?);
        }
    }
    let [harmless, awkward] = runs;
    for (((name, statement), harmless), awkward) in statements.iter().zip(harmless).zip(awkward) {
        report.statements.count(&harmless.0);
        if harmless != awkward {
            let [sql, binds, harmless, awkward] = [
                statement.sql.clone(),
                format!("{:?}", statement.binds),
                format!("{harmless:?}"),
                format!("{awkward:?}"),
            ];
            report.leaks.entry((*name).clone()).or_insert(format!(
                "  {sql:.400}\n  on {signature:?}, binding {binds:.200}\n  \
                harmless: {harmless:.400}\n  awkward: {awkward:.400}"
            ));
        }
    }
    Ok(())
}

/// All that a request which sends only this statement can see.
async fn observe(engine: &impl Engine, statement: &Statement) -> Result<(Reply, lweb::Label)> {
    labels::request(tables::caller(), Mode::Vouched, async {
        let reply = engine.checked(statement).await;
        Ok((reply, lweb::context::current_label()?))
    })
    .await
}
