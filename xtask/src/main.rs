//! Tasks for working on lweb: `cargo xtask --help`.

mod bench;
mod cargo;
mod ci;
mod coverage;
mod prepare;
mod proof;
mod tcb;
mod test;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

/// Tasks for working on lweb.
#[derive(Parser)]
#[command(name = "cargo xtask", bin_name = "cargo xtask")]
enum Task {
    /// Run every test, on SQLite and on a throw-away PostgreSQL
    Test(test::Arguments),
    /// Run rustfmt, clippy, a check of each database feature alone, and rustdoc
    Ci,
    /// Check the Coq proof, and that the Rust model agrees with it
    Proof,
    /// Run the long version of the property tests, and a tenth as many cases of tenancy
    Properties {
        /// How many cases to run on SQLite
        #[arg(long, default_value_t = 200_000)]
        sqlite: u64,
        /// How many cases to run on PostgreSQL
        #[arg(long, default_value_t = 20_000)]
        postgres: u64,
        /// The number of the first case, which is also its seed
        #[arg(long, default_value_t = 0)]
        first: u64,
    },
    /// Run every function, operator and cast that lweb allows on awkward hidden values
    Sweep {
        /// Run only a share of the server's overloads
        #[arg(long, value_name = "N")]
        share: Option<u64>,
        /// The seed that picks the share
        #[arg(long, value_name = "S")]
        seed: Option<u64>,
    },
    /// Run `lweb migrate`, by default for the contest site
    MigratePolicies {
        /// A postgres:// or sqlite: URL
        #[arg(
            long,
            env = "DATABASE_URL",
            hide_env_values = true,
            default_value = "sqlite://contest.db"
        )]
        database_url: String,
        /// The folder of migrations [default: the contest site's]
        #[arg(long)]
        dir: Option<PathBuf>,
    },
    /// Measure the cost of lweb against the vanilla build
    Bench(bench::Arguments),
    /// List the trusted code of a project, and count its lines
    Tcb {
        /// Print JSON
        #[arg(long)]
        json: bool,
        /// The project's folder [default: the contest site]
        folder: Option<PathBuf>,
    },
    /// Count the statements of five public applications that lweb can analyse
    Coverage(coverage::Arguments),
    /// Have headless Chromium play a contest, and leave screenshots in target/screenshots
    Browser,
    /// Rewrite the `.sqlx` folders, after a change to a `query!` or its schema
    Prepare,
}

fn main() -> ExitCode {
    let done = match Task::parse() {
        Task::Test(arguments) => test::run(arguments).map(|()| ExitCode::SUCCESS),
        Task::Ci => ci::run().map(|()| ExitCode::SUCCESS),
        Task::Proof => proof::run().map(|()| ExitCode::SUCCESS),
        Task::Properties { sqlite, postgres, first } => {
            properties([("sqlite", sqlite), ("postgres", postgres)], first)
        }
        Task::Sweep { share, seed } => sweep(share, seed).map(|()| ExitCode::SUCCESS),
        Task::MigratePolicies { database_url, dir } => migrate_policies(&database_url, dir),
        Task::Tcb { json, folder } => match folder {
            Some(folder) => tcb::run(&folder, std::slice::from_ref(&folder), json),
            None => tcb::run(&cargo::root(), &cargo::contest(), json),
        }
        .map(|()| ExitCode::SUCCESS),
        Task::Bench(arguments) => bench::run(arguments).map(|()| ExitCode::SUCCESS),
        Task::Coverage(arguments) => coverage::run(arguments).map(|()| ExitCode::SUCCESS),
        Task::Browser => test::browser().map(|()| ExitCode::SUCCESS),
        Task::Prepare => prepare::run().map(|()| ExitCode::SUCCESS),
    };
    done.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}

/// Exits as `lweb migrate` does.
fn migrate_policies(url: &str, folder: Option<PathBuf>) -> Result<ExitCode> {
    let status = cargo::migrate(url, &folder.unwrap_or_else(|| cargo::root().join("migrations")))
        .status()?;
    Ok(ExitCode::from(status.code().and_then(|code| u8::try_from(code).ok()).unwrap_or(2)))
}

fn properties(runs: [(&str, u64); 2], first: u64) -> Result<ExitCode> {
    for (database, cases) in runs.into_iter().filter(|(_, cases)| *cases > 0) {
        let run = "run --quiet --locked --release --package lweb-model --";
        for (part, cases) in [("check", cases), ("tenancy", cases.div_ceil(10))] {
            cargo::succeed(&mut cargo::command(&format!(
                "{run} {part} {database} {cases} --first {first}"
            )))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn sweep(share: Option<u64>, seed: Option<u64>) -> Result<()> {
    let mut sweep = cargo::command("run --locked --release --package lweb-model -- sweep");
    sweep.args(share.map(|share| format!("--share={share}")));
    sweep.args(seed.map(|seed| format!("--seed={seed}")));
    cargo::succeed(&mut sweep)
}
