//! The `query!` macros describe each query against a database, and leave the result in `.sqlx`.

use std::fs;
use std::path::Path;

use anyhow::Result;
use lweb_testkit::{Scratch, Server};

use crate::cargo;

pub fn run() -> Result<()> {
    let server = Server::start()?;
    let (notes, lweb) = (cargo::root().join("examples/notes"), cargo::root().join("crates/lweb"));
    let (of_notes, of_lweb) = (tempfile::tempdir()?, tempfile::tempdir()?);
    describe("notes", "", &notes.join("migrations"), &Scratch::sqlite()?, of_notes.path())?;
    for (feature, database) in
        [("sqlite", Scratch::sqlite()?), ("postgres", Scratch::on(server.url())?)]
    {
        let features = format!("--no-default-features --features {feature}");
        describe("lweb", &features, &lweb.join("tests/it/world"), &database, of_lweb.path())?;
    }
    let (drop_in, of_drop_in) = (cargo::root().join("crates/lweb-sqlx"), tempfile::tempdir()?);
    let database = Scratch::sqlite()?;
    database.write_migration(
        "V1__notes.sql",
        fs::read(drop_in.join("tests/migrations/1_notes.sql"))?,
    )?;
    describe("lweb-sqlx", "", &database.migrations(), &database, of_drop_in.path())?;
    replace(&drop_in.join(".sqlx"), of_drop_in.path())?;
    replace(&notes.join(".sqlx"), of_notes.path())?;
    replace(&lweb.join(".sqlx"), of_lweb.path())
}

fn describe(
    package: &str,
    features: &str,
    migrations: &Path,
    database: &Scratch,
    out: &Path,
) -> Result<()> {
    cargo::succeed(&mut cargo::migrate(database.url(), migrations))?;
    // The macros run only when the package is compiled afresh.
    cargo::succeed(&mut cargo::command(&format!("clean --package {package}")))?;
    let mut check = cargo::command(&format!("check --tests --package {package} {features}"));
    cargo::succeed(
        check
            .env("DATABASE_URL", database.url())
            .env("SQLX_OFFLINE", "false")
            .env("SQLX_OFFLINE_DIR", out),
    )
}

fn replace(cache: &Path, described: &Path) -> Result<()> {
    if cache.exists() {
        fs::remove_dir_all(cache)?;
    }
    fs::create_dir(cache)?;
    for entry in fs::read_dir(described)? {
        let entry = entry?;
        fs::copy(entry.path(), cache.join(entry.file_name()))?;
    }
    Ok(())
}
