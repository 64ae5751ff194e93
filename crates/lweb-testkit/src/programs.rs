//! Finding and running other programs.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use crate::Need;

/// Stands in for `PATH`, which `cargo xtask test` takes from the tests so that they can reach a
/// program only through this crate.
pub const PATH_VARIABLE: &str = "LWEB_TEST_PATH";

/// The folder of PostgreSQL's server: `LWEB_POSTGRES_BIN`, or else the first that is installed.
pub(crate) fn server_folder() -> Result<PathBuf> {
    Need::Postgres.refuse_if_hidden()?;
    let has_server =
        |folder: &PathBuf| ["initdb", "postgres"].iter().all(|name| folder.join(name).is_file());
    match chosen_folder() {
        Some(chosen) => (chosen.canonicalize().ok().filter(has_server))
            .context("LWEB_POSTGRES_BIN names a folder without `initdb` and `postgres`"),
        None => installed_folders().find(has_server).context(
            "PostgreSQL's server was not found. Install it (Debian: apt-get install postgresql), \
            or name the folder of its programs in LWEB_POSTGRES_BIN",
        ),
    }
}

/// Some packages ship a server alone, so `psql` may be that of another version.
pub(crate) fn psql() -> Result<PathBuf> {
    Need::Postgres.refuse_if_hidden()?;
    find("psql", chosen_folder().into_iter().chain(installed_folders()).chain(path_folders()))
        .context("`psql` was not found (Debian: apt-get install postgresql-client)")
}

pub(crate) fn pgbouncer() -> Result<PathBuf> {
    Need::PgBouncer.refuse_if_hidden()?;
    find("pgbouncer", path_folders().chain([PathBuf::from("/usr/sbin")]))
        .context("PgBouncer was not found (Debian: apt-get install pgbouncer)")
}

fn find(name: &str, folders: impl Iterator<Item = PathBuf>) -> Option<PathBuf> {
    folders.map(|folder| folder.join(name)).find(|program| program.is_file())
}

fn chosen_folder() -> Option<PathBuf> {
    env::var_os("LWEB_POSTGRES_BIN").map(PathBuf::from)
}

/// The folders of the versions of PostgreSQL on the path, and then Debian's, newest first.
fn installed_folders() -> impl Iterator<Item = PathBuf> {
    let linked = path_folders()
        .filter_map(|folder| Some(folder.join("initdb").canonicalize().ok()?.parent()?.to_owned()));
    let entries = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let mut versions: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
    versions.sort_by_key(|folder| {
        folder.file_name().and_then(|name| name.to_str()?.parse::<u32>().ok())
    });
    linked.chain(versions.into_iter().rev().map(|version| version.join("bin")))
}

fn path() -> OsString {
    env::var_os(PATH_VARIABLE).or_else(|| env::var_os("PATH")).unwrap_or_default()
}

fn path_folders() -> impl Iterator<Item = PathBuf> {
    env::split_paths(&path()).collect::<Vec<_>>().into_iter()
}

/// A command that has the real `PATH`.
fn command(program: &Path) -> Command {
    let mut command = Command::new(program);
    command.env("PATH", path());
    command
}

/// What `psql` prints for some SQL.
pub(crate) fn query(url: &str, sql: &str) -> Result<String> {
    succeed(command(&psql()?).args(["-XqAt", url, "-c", sql]))
}

/// PostgreSQL refuses to run as root, so root gives `folder` to `nobody` and runs it as them.
pub(crate) fn unprivileged(program: &Path, folder: &Path) -> Result<Command> {
    let mut unprivileged = command(program);
    unprivileged.current_dir(folder);
    #[cfg(unix)]
    {
        use std::os::unix::process::CommandExt;
        let id = |arguments: &[&str]| -> Result<u32> {
            Ok(succeed(command(Path::new("id")).args(arguments))?.parse()?)
        };
        if id(&["-u"])? == 0 {
            let user = id(&["-u", "nobody"])?;
            let group = id(&["-g", "nobody"])?;
            std::os::unix::fs::chown(folder, Some(user), Some(group))?;
            unprivileged.uid(user).gid(group);
        }
    }
    Ok(unprivileged)
}

/// Runs a program, and returns what it printed.
pub(crate) fn succeed(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.output().with_context(|| format!("cannot run {name}"))?;
    ensure!(output.status.success(), "{name} failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}
