//! What lweb costs. `docs/benchmarks.md` gives the method.
//!
//! | Part | Compares |
//! |---|---|
//! | `site` | The contest site's two builds, over HTTP, by their time and by their instructions |
//! | `bulk` | Long INSERTs and lists, through plain sqlx and through lweb |
//! | `tenants` | `@row`, a hand-written WHERE, and row-level security |
//! | `links` | The same three, where a row's team is one or two foreign keys away |
//! | `limits` | Large results, callers and statements, and the delay of a change |
//! | `partitions` | A poll and a reload, in a database with 4,000 partitions |
//! | [`micro`] | lweb's own work, with Criterion |

mod bulk;
mod limits;
mod links;
pub mod micro;
mod partitions;
mod process;
mod report;
mod site;
mod stats;
mod tenants;
mod ways;

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use indicatif::{ProgressBar, ProgressStyle};
use lweb_testkit::{Scratch, Server};
use serde::{Deserialize, Serialize};
use site::{instructions, variant};

/// What to measure, and where to put it.
#[derive(clap::Parser)]
pub struct Options {
    /// The contest site's lweb build, for the parts that measure the site
    #[arg(long)]
    lweb: Option<PathBuf>,
    /// Its vanilla build
    #[arg(long)]
    vanilla: Option<PathBuf>,
    /// The folder for the results
    #[arg(long)]
    out: PathBuf,
    /// Keep Callgrind's profiles in this folder
    #[arg(long)]
    profiles: Option<PathBuf>,
    /// Run everything briefly, to check that it works
    #[arg(long)]
    quick: bool,
    /// Run only these parts, and keep the results of the others that the folder has
    #[arg(long, value_delimiter = ',')]
    only: Vec<Part>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Part {
    Postgres,
    Sqlite,
    Variants,
    Instructions,
    Bulk,
    Tenants,
    Links,
    Limits,
    Partitions,
    Micro,
}

impl Part {
    /// As `--only` spells it.
    fn name(self) -> &'static str {
        match self {
            Self::Postgres => "postgres",
            Self::Sqlite => "sqlite",
            Self::Variants => "variants",
            Self::Instructions => "instructions",
            Self::Bulk => "bulk",
            Self::Tenants => "tenants",
            Self::Links => "links",
            Self::Limits => "limits",
            Self::Partitions => "partitions",
            Self::Micro => "micro",
        }
    }
}

/// Measures, and writes the results.
pub fn run(options: &Options) -> Result<()> {
    std::fs::create_dir_all(&options.out)
        .with_context(|| format!("cannot make {}", options.out.display()))?;
    let (server, wants) =
        (Server::start()?, |part| options.only.is_empty() || options.only.contains(&part));
    let postgres = || Scratch::on(server.url());
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let mut results = report::Results::new(options.quick, &postgres()?)?;
    if !options.only.is_empty() {
        results.keep_others(&options.only, &options.out)?;
    }
    let time = |variant| runtime.block_on(site::run(options, &variant, &server));
    if wants(Part::Postgres) {
        results.site.extend(time(variant::POSTGRES)?);
    }
    if wants(Part::Sqlite) {
        results.site.extend(time(variant::SQLITE)?);
    }
    if wants(Part::Variants) {
        // A quick run takes the two that set a database or a pool up in a way of their own.
        let quick = [variant::WITHOUT_GRANTS, variant::WITH_PLUS];
        for &variant in if options.quick { &quick[..] } else { &variant::OTHERS } {
            results.variants.extend(time(variant)?);
        }
    }
    if wants(Part::Instructions) && instructions::is_installed() {
        results.instructions = runtime.block_on(instructions::run(options, &server))?;
    } else if wants(Part::Instructions) {
        ensure!(options.only.is_empty(), "the part `instructions` needs valgrind");
        eprintln!("SKIPPED the part `instructions`, which needs valgrind");
    }
    if wants(Part::Bulk) {
        results.bulk = runtime.block_on(bulk::run(options.quick, &server))?;
    }
    if wants(Part::Tenants) {
        results.tenants = runtime.block_on(tenants::run(options.quick, &server))?;
    }
    if wants(Part::Links) {
        results.links = runtime.block_on(links::run(options.quick))?;
    }
    if wants(Part::Limits) {
        results.limits = runtime.block_on(limits::run(options.quick, &server))?;
    }
    if wants(Part::Partitions) {
        results.partitions = runtime.block_on(partitions::run(options.quick, &server))?;
    }
    if wants(Part::Micro) {
        results.micro = micro::measure(options.quick, &postgres()?)?;
    }
    report::write(&results, &options.out)
}

/// A bar on a terminal, and otherwise a line for each tenth.
struct Progress(ProgressBar);

impl Progress {
    fn new(what: &str, steps: usize) -> Result<Self> {
        let style = ProgressStyle::with_template("{msg:28} {bar:40} {pos}/{len}, {eta} left")?;
        Ok(Self(ProgressBar::new(steps as u64).with_style(style).with_message(what.to_owned())))
    }

    fn step(&self) {
        self.0.inc(1);
        let (done, all) = (self.0.position(), self.0.length().unwrap_or(1));
        if self.0.is_hidden() && 10 * done / all > 10 * (done - 1) / all {
            eprintln!("{}: {done}/{all}", self.0.message());
        }
    }
}
