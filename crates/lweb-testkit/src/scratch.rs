use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{env, fs, process};

use anyhow::{Context, Result, anyhow};
use tempfile::TempDir;

use crate::programs::query;
use crate::{SERVER_VARIABLE, Server};

/// It is never dropped, and stops when the test program exits.
static OWN_SERVER: LazyLock<Result<Server>> = LazyLock::new(Server::start);

/// An empty database, and a folder for its migrations.
pub struct Scratch {
    url: String,
    folder: TempDir,
}

impl Scratch {
    /// An empty SQLite database.
    pub fn sqlite() -> Result<Self> {
        let folder = TempDir::new()?;
        let file = folder.path().join("scratch.db");
        fs::write(&file, "")?;
        Self::new(format!("sqlite://{}", file.display()), folder)
    }

    /// An empty PostgreSQL database, which lasts as long as its server.
    pub fn postgres() -> Result<Self> {
        match env::var(SERVER_VARIABLE) {
            Ok(server) => Self::on(&server),
            Err(_) => Self::on(OWN_SERVER.as_ref().map_err(|error| anyhow!("{error:#}"))?.url()),
        }
    }

    /// An empty database on a server whose URL names none.
    pub fn on(server: &str) -> Result<Self> {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("scratch_{}_{}", process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        query(&format!("{server}/postgres"), &format!("CREATE DATABASE {name}"))?;
        Self::new(format!("{server}/{name}"), TempDir::new()?)
    }

    /// The URL of the database.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// What `psql` prints for some SQL, on PostgreSQL.
    pub fn psql(&self, sql: &str) -> Result<String> {
        query(&self.url, sql)
    }

    /// A folder for any other files.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// The folder of migrations.
    pub fn migrations(&self) -> PathBuf {
        self.folder().join("migrations")
    }

    /// Writes a file under the folder of migrations.
    pub fn write_migration(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        let path = self.migrations().join(name);
        fs::create_dir_all(path.parent().context("the name is empty")?)?;
        Ok(fs::write(path, contents)?)
    }

    fn new(url: String, folder: TempDir) -> Result<Self> {
        let scratch = Self { url, folder };
        fs::create_dir(scratch.migrations())?;
        Ok(scratch)
    }
}
