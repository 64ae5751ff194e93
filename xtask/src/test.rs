use std::env;

use anyhow::{Result, bail};
use lweb_testkit::{SERVER_VARIABLE, Server, postgres_binaries};

use crate::cargo;

pub fn run(filter: Option<String>) -> Result<()> {
    let mut tests =
        cargo::command("test --workspace --exclude lweb-fuzz --locked --no-fail-fast --");
    tests.args(filter);
    if postgres_binaries().is_some() {
        let server = Server::start()?;
        return cargo::succeed(tests.env(SERVER_VARIABLE, server.url()));
    }
    // Every test that needs PostgreSQL is in a module of that name.
    cargo::succeed(tests.args(["--skip", "postgres::"]))?;
    eprintln!(
        "\nSKIPPED: every test on PostgreSQL, because its server programs were not found. The rest passed.\n\
        Install them (Debian: apt-get install postgresql), or name their folder in LWEB_POSTGRES_BIN."
    );
    if env::var("CI").is_ok_and(|value| !matches!(value.as_str(), "" | "0" | "false")) {
        bail!("under CI, no test may be skipped");
    }
    Ok(())
}
