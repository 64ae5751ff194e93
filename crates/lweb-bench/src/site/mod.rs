//! The paper's seven handlers, on the lweb build and on the vanilla one.
//!
//! A process keeps whatever luck it had in its layout, so the servers are started afresh for each of
//! several *sittings*. Within one, the builds take turns in short rounds.

mod cell;
pub mod instructions;
mod server;
pub mod variant;

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use lweb_testkit::{Scratch, Server};
use sqlx::{Connection, Executor, SqliteConnection};

use crate::{Options, Progress, process, stats};
pub use cell::{Cell, Side};
use cell::{Load, Record};
use server::{Call, Site};
use variant::Variant;

pub const CONCURRENCIES: [usize; 3] = [1, 16, 32];
const PAGES: [&str; 6] = [
    "/announcements",
    "/profile",
    "/buildsubmissions",
    "/buildsubmission?id=1",
    "/breaksubmissions",
    "/breaksubmission?id=1",
];
/// It keeps the last announcement a draft, so that no other page changes.
const UPDATE: &str = "id=24&draft=true&title=The+fix+round&content=It+opens+on+Monday+morning.";

/// How long to go on.
pub struct Effort {
    pub sittings: usize,
    pub rounds: usize,
    pub round: Duration,
    pub warm_up: usize,
    /// The fewest requests that a build gets in a cell.
    least: usize,
}

impl Effort {
    /// The site as users get it on PostgreSQL is the headline, which has the most sittings.
    pub fn of(quick: bool, is_headline: bool) -> Self {
        let (round, warm_up, least) = (Duration::from_millis(25), 100, 1000);
        match (quick, is_headline) {
            (true, _) => {
                Self { sittings: 2, rounds: 1, round: Duration::ZERO, warm_up: 4, least: 0 }
            }
            (false, true) => Self { sittings: 12, rounds: 12, round, warm_up, least },
            (false, false) => Self { sittings: 4, rounds: 6, round, warm_up, least },
        }
    }
}

/// The two programs, and how to run them.
struct Builds<'a> {
    lweb: &'a Path,
    vanilla: &'a Path,
    variant: &'a Variant,
}

impl<'a> Builds<'a> {
    fn of(options: &'a Options, variant: &'a Variant) -> Result<Self> {
        let lweb = options.lweb.as_ref().context("the site needs --lweb")?;
        let vanilla = options.vanilla.as_ref().context("the site needs --vanilla")?;
        Ok(Self { lweb, vanilla, variant })
    }

    fn lweb(&self) -> Command {
        command(self.lweb, self.variant.lweb_flags)
    }

    fn vanilla(&self) -> Command {
        command(self.vanilla, self.variant.vanilla_flags)
    }
}

fn command(program: &Path, flags: &[&str]) -> Command {
    let mut command = Command::new(program);
    command.args(flags);
    command
}

pub async fn run(options: &Options, variant: &Variant, server: &Server) -> Result<Vec<Cell>> {
    let (name, builds) = (variant.name, Builds::of(options, variant)?);
    let effort = Effort::of(options.quick, name == variant::POSTGRES.name);
    let (database, loads) = prepare(&builds, server).await?;
    let record = |_| Ok([Record::new()?, Record::new()?, Record::new()?]);
    let mut records = loads.iter().map(record).collect::<Result<Vec<_>>>()?;
    let progress = Progress::new(&format!("the site on {name}"), effort.sittings * loads.len())?;
    for sitting in 0..effort.sittings {
        if variant.is_postgres {
            database.psql("VACUUM FULL ANALYZE")?;
            database.psql("VACUUM")?;
        }
        let (programs, mut started) =
            ([Builds::vanilla, Builds::lweb, Builds::vanilla], Vec::new());
        for side in stats::turns(programs.len(), sitting) {
            let site = Site::start(programs[side](&builds), database.url(), CONCURRENCIES[2]);
            started.push((side, site.await?));
        }
        started.sort_by_key(|(side, _)| *side);
        let mut sites: Vec<Site> = started.into_iter().map(|(_, site)| site).collect();
        for (load, records) in loads.iter().zip(&mut records) {
            measure(load, &mut sites, records, &effort).await?;
            progress.step();
        }
    }
    Ok(loads.iter().zip(&records).map(|(load, records)| Cell::new(name, load, records)).collect())
}

/// A seeded database, and the requests to make of it.
async fn prepare(builds: &Builds<'_>, server: &Server) -> Result<(Scratch, Vec<Load>)> {
    let is_postgres = builds.variant.is_postgres;
    let database = if is_postgres { Scratch::on(server.url()) } else { Scratch::sqlite() }?;
    let loads = loads(&mut Site::start(builds.vanilla(), database.url(), 1).await?).await?;
    let drop_grants = "DELETE FROM lweb_grant";
    match (builds.variant.has_grants(), is_postgres) {
        (true, _) => {}
        (false, true) => drop(database.psql(drop_grants)?),
        (false, false) => {
            SqliteConnection::connect(database.url()).await?.execute(drop_grants).await?;
        }
    }
    Ok((database, loads))
}

/// The builds share their database, and so their sessions and tokens.
async fn loads(site: &mut Site) -> Result<Vec<Load>> {
    let ((cookie, _), (admin, token)) = (site.log_in("alice").await?, site.log_in("admin").await?);
    let pages = PAGES.map(|path| (200, Call { path, cookie: cookie.clone(), form: None }));
    let form = Some(format!("csrf={token}&{UPDATE}").into());
    let update = (303, Call { path: "/announcement/update", cookie: admin, form });
    let mut loads = Vec::new();
    for (status, call) in pages.into_iter().chain([update]) {
        let (head, page) = site.connections[0].send(&call).await?.into_parts();
        ensure!(head.status == status, "{} gave {}", call.path, head.status);
        loads.extend(CONCURRENCIES.map(|concurrency| Load {
            call: call.clone(),
            status,
            page: page.clone(),
            concurrency,
        }));
    }
    Ok(loads)
}

/// One sitting of one cell.
async fn measure(
    load: &Load,
    sites: &mut [Site],
    records: &mut [Record],
    effort: &Effort,
) -> Result<()> {
    let mut each = Duration::MAX;
    for site in sites.iter_mut() {
        process::forget_peak(site.id());
        each = each.min(load.round(site, effort.warm_up).await?.0.div_f64(effort.warm_up as f64));
    }
    let count = (effort.round.as_nanos() / each.as_nanos().max(1)) as usize;
    let count =
        count.max(2 * load.concurrency).max(effort.least.div_ceil(effort.sittings * effort.rounds));
    let before: Vec<_> = sites.iter().map(|site| process::cpu_time(site.id())).collect();
    records.iter_mut().for_each(|record| record.sittings.push(0.0));
    for round in 0..effort.rounds {
        for side in stats::turns(sites.len(), round) {
            records[side].add(load.round(&mut sites[side], count).await?)?;
        }
    }
    for ((site, record), before) in sites.iter().zip(records).zip(before) {
        let used = process::cpu_time(site.id())
            .zip(before)
            .map(|(now, before)| now.saturating_sub(before));
        record.cpu = used.map(|used| used + record.cpu.unwrap_or_default());
        record.peak_memory =
            process::peak_memory(site.id()).map(|peak| peak.max(record.peak_memory.unwrap_or(0.0)));
    }
    Ok(())
}
