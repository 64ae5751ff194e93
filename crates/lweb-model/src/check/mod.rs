//! The properties, tested against the real executor.

mod authority;
mod bounds;
mod changes;
mod conformance;
pub(crate) mod engine;
pub(crate) mod labels;
mod least;
mod relabeling;
mod tally;
mod transparency;
mod two_runs;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use anyhow::{Context, Result, anyhow, ensure};
use lweb_testkit::Scratch;

use crate::dice::Dice;
use crate::model::{Caller, Mode};
use crate::sql::{self, Statement};
use crate::world::{Channels, Data, Tokens, World};
use crate::{Database, programs};
use engine::{Engine, Postgres, Sqlite};
pub use tally::{Counts, Paths, Tally};
use two_runs::Within;

/// This many cases in a row share a schema and its policies.
const CASES_PER_WORLD: u64 = 50;
/// Policies with paths vary more, so fewer cases share them. It divides the number above.
const CASES_PER_LINKED_WORLD: u64 = 10;

/// Runs the cases with these numbers, on every core. A case's number is its seed.
pub fn check(database: Database, cases: Range<u64>) -> Result<Tally> {
    let worlds = AtomicU64::new(cases.start / CASES_PER_WORLD);
    let work = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let tally = match database {
            Database::Sqlite => runtime.block_on(worker::<Sqlite>(&cases, &worlds)),
            Database::Postgres => runtime.block_on(worker::<Postgres>(&cases, &worlds)),
        };
        tally.inspect_err(|_| worlds.store(cases.end, Ordering::Relaxed))
    };
    let tally: Result<Tally> = thread::scope(|scope| {
        let workers: Vec<_> =
            (0..thread::available_parallelism()?.get()).map(|_| scope.spawn(work)).collect();
        workers.into_iter().try_fold(Tally::default(), |mut all, worker| {
            all += worker.join().map_err(|_| anyhow!("a case panicked"))??;
            Ok(all)
        })
    });
    let tally = tally?;
    ensure!(tally.cut_short <= 1 + tally.cases / 2000, "too many cases were cut short: {tally}");
    ensure!(tally.undone <= 2 + tally.cases / 1000, "too many writes were undone: {tally}");
    // A short run may have few worlds, and those by chance strict ones.
    let Paths { cases, reads, writes, .. } = tally.paths;
    let allows_enough =
        reads.allowed * 5 >= reads.total() * 2 && writes.allowed * 6 >= writes.total();
    ensure!(cases < 150 || allows_enough, "too few statements were allowed under paths: {tally}");
    Ok(tally)
}

async fn worker<E: Engine>(cases: &Range<u64>, worlds: &AtomicU64) -> Result<Tally> {
    let is_postgres = E::DATABASE == Database::Postgres;
    let scratch = if is_postgres { Scratch::postgres()? } else { Scratch::sqlite()? };
    let url = if is_postgres { scratch.url() } else { "sqlite::memory:" };
    let (mut engine, mut tally) = (E::connect(url, &scratch.migrations()).await?, Tally::default());
    loop {
        let number = worlds.fetch_add(1, Ordering::Relaxed);
        let first = number.saturating_mul(CASES_PER_WORLD);
        if first >= cases.end {
            return Ok(tally);
        }
        let is_linked = matches!(number % 8, 2 | 3 | 6);
        let share = if is_linked { CASES_PER_LINKED_WORLD } else { CASES_PER_WORLD };
        let seeds: Vec<u64> =
            (first.max(cases.start)..(first + CASES_PER_WORLD).min(cases.end)).collect();
        for seeds in seeds.chunk_by(|a, b| a / share == b / share) {
            let world = match is_linked {
                true => World::linked(&Dice::new(3, seeds[0] / share), E::DATABASE),
                false => World::new(&Dice::new(1, number), E::DATABASE, number.is_multiple_of(4)),
            };
            let built = engine.build(&world).await;
            built.with_context(|| format!("the world of case {}\n{}", seeds[0], world.sql()))?;
            for &seed in seeds {
                let case = Case::new(&world, seed);
                case.run(&engine, &mut tally).await.with_context(|| case.describe(seed))?;
            }
        }
    }
}

/// A request, on two databases that an observer cannot tell apart.
struct Case<'a> {
    world: &'a World,
    dice: Dice,
    caller: Caller,
    observer: Caller,
    mode: Mode,
    request: Vec<Statement>,
    /// What each statement runs inside.
    scopes: Vec<Within>,
    twins: [Data; 2],
    /// What the secret defaults give in each run.
    tokens: [Tokens; 2],
}

impl<'a> Case<'a> {
    fn new(world: &'a World, seed: u64) -> Self {
        let dice = Dice::new(2, seed);
        let (caller, mode) = (programs::caller(&dice), programs::mode(&dice));
        let observer = match dice.below(4) {
            0 => caller,
            1 => Caller(caller.0 & programs::caller(&dice).0),
            2 => Caller(caller.0 & !(1 << dice.below(6)) & !1),
            _ => programs::caller(&dice),
        };
        // A bound that is too fine shows only to one who lacks a little of what the caller holds.
        let has_tenants = seed % 4 == 3;
        let (caller, observer) = match has_tenants {
            true => {
                let caller =
                    Caller::EVERYBODY.0 & !1 & !(u8::from(dice.chance(40)) << (1 + dice.below(3)));
                let lacked = dice.pick([0b10, 0b100, 0b1000, 0b10000, 0b100000, 0b100100, 0b11010]);
                (Caller(caller), Caller(caller & !lacked))
            }
            false => (caller, observer),
        };
        let data = Data::new(&dice, world);
        let request: Vec<Statement> = (0..2 + dice.below(2))
            .map(|position| match dice.chance(if has_tenants { 85 } else { 10 }) {
                true => sql::of_handler(&dice, world, &data, caller, position),
                false => sql::statement(&dice, world, &data, caller, position),
            })
            .collect();
        let scope = |_| match dice.below(16) {
            0 | 1 => Within::ToLabeled(programs::label(&dice)),
            2 => Within::Clearance(Caller(caller.0 & !(1 << dice.below(6)))),
            _ => Within::Request,
        };
        let scopes = request.iter().map(scope).collect();
        Self::of(world, dice, [caller, observer], mode, (request, scopes), data)
    }

    /// The case whose first run starts on `data`.
    fn of(
        world: &'a World,
        dice: Dice,
        [caller, observer]: [Caller; 2],
        mode: Mode,
        (request, scopes): (Vec<Statement>, Vec<Within>),
        data: Data,
    ) -> Self {
        let writes: Vec<_> = request.iter().filter_map(Statement::write).collect();
        let twin = if world.is_linked {
            data.linked_twin(&dice, observer, &Channels::new(world, caller, &writes))
        } else {
            let same_conflicts = writes.iter().any(|own| own.conflicts) || !world.keys.is_empty();
            data.twin(&dice, world, observer, same_conflicts)
        };
        let twins = [data, twin];
        let drawn = Tokens::new(&dice, world);
        let tokens = [drawn.clone(), drawn.twin(world, observer)];
        Self { world, dice, caller, observer, mode, request, scopes, twins, tokens }
    }

    async fn run(&self, engine: &impl Engine, tally: &mut Tally) -> Result<()> {
        let steps = two_runs::check(self, engine, tally).await.context("two runs differ")?;
        authority::check(self, &steps).context("a write lacks authority")?;
        relabeling::check(self, &steps, tally).context("a write relabels a row")?;
        bounds::check(self, engine, tally).await.context("a bound is below the exact label")?;
        transparency::check(self, &steps, engine, tally).await.context("plain sqlx differs")?;
        if self.world.is_modelled {
            conformance::check(self, engine, tally).await.context("the model differs")?;
        }
        least::check(self, &steps[0], engine, tally)
            .await
            .context("two runs differ for the least observer")?;
        tally.cases += 1;
        if self.world.is_linked {
            tally.paths.cases += 1;
            let [first, second] = self.twins.each_ref().map(Data::without_payload);
            tally.paths.distinct_twins += u64::from(first != second);
        }
        Ok(())
    }

    fn describe(&self, seed: impl std::fmt::Display) -> String {
        let names = |caller: Caller| caller.principals().collect::<Vec<_>>().join(",");
        let line = |(own, scope): (&Statement, &Within)| {
            format!("{}; -- {:?} within {scope:x?}\n", own.sql, own.binds)
        };
        format!(
            "case {seed} on {:?}\n{}-- first run\n{}-- second run\n{}-- as {} ({:?}), seen by {}\n{}",
            self.world.database,
            self.world.sql(),
            self.world.draw(&self.tokens[0]) + &self.world.inserts(&self.twins[0]),
            self.world.draw(&self.tokens[1]) + &self.world.inserts(&self.twins[1]),
            names(self.caller),
            self.mode,
            names(self.observer),
            self.request.iter().zip(&self.scopes).map(line).collect::<String>(),
        )
    }
}
