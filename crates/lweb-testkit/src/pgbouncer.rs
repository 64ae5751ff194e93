use std::net::{TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::time::Duration;
use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::programs::{self, unprivileged};

/// A PgBouncer on loopback in front of one database, which is stopped when this is dropped.
pub struct PgBouncer {
    url: String,
    process: Child,
    _folder: TempDir,
}

impl PgBouncer {
    /// Starts one in this `pool_mode`, for the database of a [`Scratch`](crate::Scratch).
    pub fn start(url: &str, mode: &str) -> Result<Self> {
        let program = programs::pgbouncer()?;
        let (address, name) = url.rsplit_once('/').context("the URL names no database")?;
        let (_, server) = address.rsplit_once(':').context("the URL names no port")?;
        let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
        let folder = tempfile::Builder::new().prefix("lweb-pgbouncer-").tempdir()?;
        let settings = format!(
            "[databases]\n{name} = host=127.0.0.1 port={server} user=postgres\n\
            [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
            auth_type = any\npool_mode = {mode}\n"
        );
        fs::write(folder.path().join("pgbouncer.ini"), settings)?;
        let mut command = unprivileged(&program, folder.path())?;
        let process = command.arg("pgbouncer.ini").stderr(Stdio::null()).spawn()?;
        let url = format!("postgres://postgres@127.0.0.1:{port}/{name}");
        let mut bouncer = Self { url, process, _folder: folder };
        while TcpStream::connect(("127.0.0.1", port)).is_err() {
            ensure!(bouncer.process.try_wait()?.is_none(), "PgBouncer did not start");
            thread::sleep(Duration::from_millis(20));
        }
        Ok(bouncer)
    }

    /// The URL of the database, through it.
    pub fn url(&self) -> &str {
        &self.url
    }
}

impl Drop for PgBouncer {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
