//! The results, as JSON, as Markdown and as charts.

mod charts;
mod costs;
mod kept;
mod markdown;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use lweb_testkit::Scratch;
use serde::{Deserialize, Serialize};

use crate::site::{Cell, instructions};
use crate::stats::{Overhead, geometric_mean};
use crate::{Part, bulk, limits, links, micro, process, ways};

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Results {
    /// Whether the run was too short for its figures to mean anything.
    quick: bool,
    hardware: String,
    software: String,
    /// The hardware and software of each part that was kept from a run on others.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    measured_on: BTreeMap<Part, String>,
    pub site: Vec<Cell>,
    pub variants: Vec<Cell>,
    pub instructions: Vec<instructions::Count>,
    pub bulk: Vec<bulk::Batch>,
    pub tenants: Vec<ways::Comparison>,
    pub links: Vec<links::Case>,
    pub limits: Vec<limits::Figure>,
    pub partitions: Vec<limits::Figure>,
    pub micro: Vec<micro::Timing>,
}

/// Of all the cells of one database.
#[derive(Serialize)]
struct Summary {
    /// Their geometric mean.
    mean_overhead_pct: f64,
    mean_overhead: Overhead,
    worst_overhead_pct: f64,
    worst_cell: String,
    mean_noise: Overhead,
    /// The furthest from zero.
    worst_noise_pct: f64,
}

#[derive(Serialize)]
struct Json<'a> {
    summary: Option<Summary>,
    sqlite_summary: Option<Summary>,
    #[serde(flatten)]
    results: &'a Results,
}

impl Results {
    pub fn new(quick: bool, postgres: &Scratch) -> Result<Self> {
        let processor = process::field("/proc/cpuinfo", "model name");
        let processor = processor.unwrap_or_else(|| std::env::consts::ARCH.to_owned());
        let memory = process::field("/proc/meminfo", "MemTotal");
        let memory = memory.and_then(|own| own.trim_end_matches(" kB").parse::<f64>().ok());
        let memory =
            memory.map(|own| format!(", {:.0} GiB", own / f64::from(1 << 20))).unwrap_or_default();
        let hardware =
            format!("{} cores of {processor}{memory}", std::thread::available_parallelism()?);
        let rust = String::from_utf8(Command::new("rustc").arg("--version").output()?.stdout)?;
        let [rust, postgres] =
            [rust.replacen("rustc ", "", 1), postgres.psql("SHOW server_version")?]
                .map(|version| version.split_whitespace().next().unwrap_or_default().to_owned());
        let profile =
            if cfg!(debug_assertions) { "an unoptimised build" } else { "a release build" };
        let software =
            format!("{}, PostgreSQL {postgres}, {profile} by Rust {rust}", std::env::consts::OS);
        Ok(Self { quick, hardware, software, ..Self::default() })
    }

    fn machine(&self) -> String {
        format!("{}; {}", self.hardware, self.software)
    }

    fn cells(&self, database: &str) -> Vec<&Cell> {
        self.site.iter().chain(&self.variants).filter(|cell| cell.database == database).collect()
    }

    fn summary(&self, database: &str) -> Option<Summary> {
        let cells = self.cells(database);
        let worst = cells.iter().max_by(|a, b| a.overhead.pct.total_cmp(&b.overhead.pct))?;
        let [mean_overhead, mean_noise] = [0, 1].map(|side| {
            let mean = |sitting: usize| {
                geometric_mean(cells.iter().map(|cell| cell.ratios[side][sitting]))
            };
            Overhead::of(&(0..worst.ratios[side].len()).map(mean).collect::<Vec<_>>())
        });
        Some(Summary {
            mean_overhead_pct: mean_overhead.pct,
            mean_overhead,
            worst_overhead_pct: worst.overhead.pct,
            worst_cell: format!("{} at concurrency {}", worst.handler, worst.concurrency),
            mean_noise,
            worst_noise_pct: cells
                .iter()
                .map(|cell| cell.noise.pct)
                .max_by(|a, b| a.abs().total_cmp(&b.abs()))?,
        })
    }
}

pub fn write(results: &Results, folder: &Path) -> Result<()> {
    let json = Json {
        summary: results.summary("postgres"),
        sqlite_summary: results.summary("sqlite"),
        results,
    };
    fs::write(folder.join("results.json"), serde_json::to_string_pretty(&json)? + "\n")?;
    fs::write(folder.join("README.md"), markdown::page(results)?)?;
    charts::draw(results, folder)?;
    print!("{}", markdown::summaries(results)?);
    println!("The results are in {}", folder.display());
    Ok(())
}
