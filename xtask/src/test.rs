//! Runs the tests in groups, one for each set of needs that they declare.
//!
//! A group is given only what it declares. So it runs here just as it would on a machine that has
//! nothing else, and it is skipped as a whole on a machine that lacks one of its needs.

use std::collections::BTreeMap;
use std::env;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use lweb_testkit::{HIDDEN_VARIABLE, Need, PATH_VARIABLE, SERVER_VARIABLE, Server};

use crate::cargo;

/// Always the whole workspace, so that every run shares one build. The fuzz targets need C++.
const CARGO_TEST: &str = "test --workspace --exclude lweb-fuzz --locked --no-fail-fast";

/// Has cargo start each test program with a `PATH` on which there is nothing. The examples in
/// the documentation keep theirs: under a runner, rustdoc would run them all in one process.
const EMPTY_PATH: &str = "target.'cfg(unix)'.runner = ['env', 'PATH=/nonexistent']";

#[derive(clap::Args)]
pub struct Arguments {
    /// Run only the tests whose names contain this
    filter: Option<String>,
    /// Run only the tests that need this: postgres or pgbouncer
    #[arg(long, value_name = "NEED")]
    only: Option<Need>,
    /// Run as if these were not installed: postgres, pgbouncer
    #[arg(long, value_name = "NEED", value_delimiter = ',')]
    without: Vec<Need>,
}

pub fn browser() -> Result<()> {
    let driver = Command::new("chromedriver").arg("--version").output();
    driver.context("chromedriver is not on the path (Debian: apt-get install chromium-driver)")?;
    cargo::succeed(&mut cargo::command(&format!("{CARGO_TEST} --test browser -- --ignored")))
}

pub fn run(Arguments { filter, only, without }: Arguments) -> Result<()> {
    let mut groups = list(filter.as_deref())?;
    groups.retain(|needs, _| only.is_none_or(|only| needs.contains(&only)));
    let machine = Machine::examine(&without)?;

    let mut passed = true;
    if only.is_none() {
        eprintln!("\nRunning the examples in the documentation");
        passed &= machine.tests(&["--doc"], &[]).args(filter).status()?.success();
    }
    let mut skipped: BTreeMap<Need, usize> = BTreeMap::new();
    for (needs, tests) in &groups {
        if let Some(need) = needs.iter().find(|need| machine.missing.contains_key(need)) {
            *skipped.entry(*need).or_default() += tests.len();
            continue;
        }
        let declared = if needs.is_empty() { "nothing".to_owned() } else { names(needs, " and ") };
        eprintln!("\nRunning the tests that need {declared}");
        let mut group = machine.tests(&["--tests", "--config", EMPTY_PATH], needs);
        passed &= group.arg("--exact").args(tests).status()?.success();
    }

    for (need, count) in &skipped {
        eprintln!("SKIPPED {count} of the tests, for {}: {}", need.name(), machine.missing[need]);
    }
    ensure!(passed, "some tests failed");
    let were_asked_for = skipped.keys().all(|need| without.contains(need));
    ensure!(were_asked_for || !is_ci(), "under CI, only `--without` may skip a test");
    eprintln!("Every test that ran passed.");
    Ok(())
}

/// Builds the tests, and groups their names by the needs that they declare.
fn list(filter: Option<&str>) -> Result<BTreeMap<Vec<Need>, Vec<String>>> {
    cargo::succeed(&mut cargo::command(&format!("{CARGO_TEST} --tests --no-run")))?;
    let mut list = cargo::command(&format!("{CARGO_TEST} --tests --quiet -- --list"));
    let output = list.args(filter).current_dir(cargo::root()).stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "the tests cannot be listed");
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    let listing = String::from_utf8(output.stdout)?;
    for test in listing.lines().filter_map(|line| line.strip_suffix(": test")) {
        groups.entry(Need::declared_by(test)).or_default().push(test.to_owned());
    }
    ensure!(filter.is_some() || !groups.is_empty(), "cargo listed no tests");
    Ok(groups)
}

/// What this machine can give the tests.
struct Machine {
    server: Option<Server>,
    /// Each need that it cannot meet, and why.
    missing: BTreeMap<Need, String>,
}

impl Machine {
    fn examine(without: &[Need]) -> Result<Self> {
        let mut missing = BTreeMap::new();
        for need in Need::ALL {
            if without.contains(&need) {
                missing.insert(need, "`--without` names it".to_owned());
            } else if let Err(why) = need.find() {
                missing.insert(need, why.to_string());
            }
        }
        if missing.contains_key(&Need::Postgres) {
            return Ok(Self { server: None, missing });
        }
        let server = Server::start()?;
        // It would visit the database of every test that has ended, once a minute.
        server.stop_autovacuum()?;
        eprintln!("Started PostgreSQL {}", server.version()?);
        if !server.has_contrib()? {
            let why = "the server lacks its contrib extensions (often in postgresql-contrib)";
            missing.insert(Need::Postgres, why.to_owned());
        }
        Ok(Self { server: Some(server), missing })
    }

    /// `cargo test` with these options, and everything hidden but `needs`.
    fn tests(&self, options: &[&str], needs: &[Need]) -> Command {
        let hidden: Vec<Need> = Need::ALL.into_iter().filter(|own| !needs.contains(own)).collect();
        let mut tests = cargo::command(CARGO_TEST);
        tests.args(options).arg("--").current_dir(cargo::root());
        tests.env(HIDDEN_VARIABLE, names(&hidden, ","));
        tests.env(PATH_VARIABLE, env::var_os("PATH").unwrap_or_default());
        match self.server.as_ref().filter(|_| needs.contains(&Need::Postgres)) {
            Some(server) => tests.env(SERVER_VARIABLE, server.url()),
            None => tests.env_remove(SERVER_VARIABLE),
        };
        tests
    }
}

fn names(needs: &[Need], separator: &str) -> String {
    needs.iter().map(|need| need.name()).collect::<Vec<_>>().join(separator)
}

fn is_ci() -> bool {
    env::var("CI").is_ok_and(|value| !matches!(value.as_str(), "" | "0" | "false"))
}
