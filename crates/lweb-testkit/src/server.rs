use std::io::Write;
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::programs::{self, succeed, unprivileged};

/// Runs the server until standard input closes, which it does however the parent ends. A line of
/// input crashes the server, and the next starts it again.
const SUPERVISOR: &str = r#"
trap '' INT TERM HUP
while :; do
  "$1/postgres" -D "$2/data" -h 127.0.0.1 -p "$3" -k '' -c fsync=off -c max_connections=200 -c shared_buffers="$4" >"$2/log" 2>&1 </dev/null &
  server=$!
  read -r _
  kill -QUIT "$server"
  wait "$server"
  read -r _ || break
done
rm -rf "$2"
"#;

/// A PostgreSQL server on loopback, which is stopped and deleted when this is dropped.
pub struct Server {
    url: String,
    supervisor: Child,
    folder: TempDir,
}

impl Server {
    /// Starts one from the installed binaries.
    pub fn start() -> Result<Self> {
        Self::with_cache("128MB")
    }

    /// Starts one with this much for `shared_buffers`, in place of PostgreSQL's default.
    pub fn with_cache(size: &str) -> Result<Self> {
        let binaries = programs::server_folder()?;
        // Without it, the server would never seem to be up.
        programs::psql()?;
        let folder = tempfile::Builder::new().prefix("lweb-postgres-").tempdir()?;
        let mut initdb = unprivileged(&binaries.join("initdb"), folder.path())?;
        succeed(initdb.args([
            "-U",
            "postgres",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--locale=C",
            "--no-sync",
            "-D",
            "data",
        ]))?;

        let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port().to_string();
        let mut shell = unprivileged(Path::new("sh"), folder.path())?;
        shell.args(["-c", SUPERVISOR, "sh"]).arg(&binaries).arg(folder.path()).args([&port, size]);
        let supervisor =
            shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
        let url = format!("postgres://postgres@127.0.0.1:{port}");
        let server = Self { url, supervisor, folder };
        server.wait_until(true).map(|()| server)
    }

    /// Stops it at once, with no word to its clients and no checkpoint.
    pub fn crash(&mut self) -> Result<()> {
        self.switch(false)
    }

    /// Starts it again after [`crash`](Self::crash), on the same port.
    pub fn recover(&mut self) -> Result<()> {
        self.switch(true)
    }

    fn switch(&mut self, is_up: bool) -> Result<()> {
        writeln!(self.supervisor.stdin.as_mut().context("the supervisor has gone")?)?;
        self.wait_until(is_up)
    }

    fn wait_until(&self, is_up: bool) -> Result<()> {
        let deadline = Instant::now() + Duration::from_secs(60);
        while self.version().is_ok() != is_up {
            let log = || fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
            ensure!(Instant::now() < deadline, "PostgreSQL did not start or stop:\n{}", log());
            thread::sleep(Duration::from_millis(50));
        }
        Ok(())
    }

    /// Turns its background vacuuming off.
    pub fn stop_autovacuum(&self) -> Result<()> {
        self.query("ALTER SYSTEM SET autovacuum = off")?;
        self.query("SELECT pg_reload_conf()").map(drop)
    }

    /// Its URL, with no database.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Its version, as it reports it.
    pub fn version(&self) -> Result<String> {
        self.query("SHOW server_version")
    }

    /// Whether it has the contrib extensions, which some distributions package apart.
    pub fn has_contrib(&self) -> Result<bool> {
        let sql =
            "SELECT count(*) FROM pg_available_extensions WHERE name IN ('citext', 'pg_trgm')";
        Ok(self.query(sql)? == "2")
    }

    fn query(&self, sql: &str) -> Result<String> {
        programs::query(&format!("{}/postgres", self.url), sql)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Waiting closes the supervisor's input first.
        let _ = self.supervisor.wait();
    }
}
