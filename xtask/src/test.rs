use std::env;

use anyhow::{Context, Result, bail};
use lweb_testkit::{SERVER_VARIABLE, Server, pgbouncer_binary, postgres_binaries};

use crate::cargo;

/// With the whole workspace, so that it shares the other tests' build.
pub fn browser() -> Result<()> {
    let driver = std::process::Command::new("chromedriver").arg("--version").output();
    driver.context("chromedriver is not on the path (Debian: apt-get install chromium-driver)")?;
    let test = "test --workspace --exclude lweb-fuzz --locked --test browser -- --ignored";
    cargo::succeed(&mut cargo::command(test))
}

pub fn run(filter: Option<String>) -> Result<()> {
    let mut tests =
        cargo::command("test --workspace --exclude lweb-fuzz --locked --no-fail-fast --");
    tests.args(filter);
    let server = postgres_binaries().map(|_| Server::start()).transpose()?;
    let skipped = match &server {
        // Every test that needs PostgreSQL is in a module of that name.
        None => Some((
            "postgres::",
            "every test on PostgreSQL, because its server programs were not found. Install them \
            (Debian: apt-get install postgresql), or name their folder in LWEB_POSTGRES_BIN",
        )),
        Some(server) => {
            tests.env(SERVER_VARIABLE, server.url());
            let why = "the test through PgBouncer, which was not found (Debian: apt-get install pgbouncer)";
            pgbouncer_binary().is_none().then_some(("pgbouncer", why))
        }
    };
    let Some((names, why)) = skipped else { return cargo::succeed(&mut tests) };
    cargo::succeed(tests.args(["--skip", names]))?;
    eprintln!("\nSKIPPED: {why}. The rest passed.");
    if env::var("CI").is_ok_and(|value| !matches!(value.as_str(), "" | "0" | "false")) {
        bail!("under CI, no test may be skipped");
    }
    Ok(())
}
