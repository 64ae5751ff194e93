use std::io::Write;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

/// Runs the server until standard input closes, which it does however the parent ends. A line of
/// input crashes the server, and the next starts it again.
const SUPERVISOR: &str = r#"
trap '' INT TERM HUP
while :; do
  "$1/postgres" -D "$2/data" -h 127.0.0.1 -p "$3" -k '' -c fsync=off -c max_connections=200 >"$2/log" 2>&1 </dev/null &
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
    binaries: PathBuf,
    folder: TempDir,
}

impl Server {
    /// Starts one from the installed binaries.
    pub fn start() -> Result<Self> {
        let binaries = postgres_binaries()
            .context("PostgreSQL is not installed: `cargo xtask test` runs the other tests")?;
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
        shell.args(["-c", SUPERVISOR, "sh"]).arg(&binaries).arg(folder.path()).arg(&port);
        let supervisor =
            shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
        let url = format!("postgres://postgres@127.0.0.1:{port}");
        let server = Self { url, supervisor, binaries, folder };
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
        let mut ask = Command::new(self.binaries.join("pg_isready"));
        ask.args(["-d", &self.url]);
        while succeed(&mut ask).is_ok() != is_up {
            let log = || fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
            ensure!(Instant::now() < deadline, "PostgreSQL did not start or stop:\n{}", log());
            thread::sleep(Duration::from_millis(50));
        }
        Ok(())
    }

    /// Its URL, with no database.
    pub fn url(&self) -> &str {
        &self.url
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Waiting closes the supervisor's input first.
        let _ = self.supervisor.wait();
    }
}

/// The folder of PostgreSQL's programs: `LWEB_POSTGRES_BIN`, or on the path, or where distributions
/// put it.
pub fn postgres_binaries() -> Option<PathBuf> {
    let is_complete = |folder: &PathBuf| {
        ["initdb", "postgres", "pg_isready", "psql"].iter().all(|name| folder.join(name).is_file())
    };
    if let Some(chosen) = env::var_os("LWEB_POSTGRES_BIN") {
        return Some(PathBuf::from(chosen)).filter(is_complete);
    }
    let path = env::var_os("PATH").unwrap_or_default();
    let linked = env::split_paths(&path)
        .filter_map(|folder| Some(folder.join("initdb").canonicalize().ok()?.parent()?.to_owned()));
    let mut versions: Vec<PathBuf> = fs::read_dir("/usr/lib/postgresql")
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .collect();
    versions.sort_by_key(|folder| {
        folder.file_name().and_then(|name| name.to_str()?.parse::<u32>().ok())
    });
    linked.chain(versions.into_iter().rev().map(|version| version.join("bin"))).find(is_complete)
}

/// PostgreSQL refuses to run as root, so root gives `folder` to `nobody` and runs it as them.
pub(crate) fn unprivileged(program: &Path, folder: &Path) -> Result<Command> {
    let mut command = Command::new(program);
    command.current_dir(folder);
    #[cfg(unix)]
    if succeed(Command::new("id").arg("-u"))? == "0" {
        use std::os::unix::process::CommandExt;
        let id = |flag: &str| -> Result<u32> {
            Ok(succeed(Command::new("id").args([flag, "nobody"]))?.parse()?)
        };
        let (user, group) = (id("-u")?, id("-g")?);
        std::os::unix::fs::chown(folder, Some(user), Some(group))?;
        command.uid(user).gid(group);
    }
    Ok(command)
}

/// Runs a program, and returns what it printed.
pub(crate) fn succeed(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.output().with_context(|| format!("cannot run {name}"))?;
    ensure!(output.status.success(), "{name} failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}
