//! A running build of the contest site, and connections to it.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use http::{Method, Request, Response, header};
use http_body_util::{BodyExt, Full};
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;

/// It is stopped when this is dropped.
pub struct Site {
    process: Child,
    pub connections: Vec<Connection>,
}

pub struct Connection(SendRequest<Full<Bytes>>);

/// A request, to make again and again.
#[derive(Clone)]
pub struct Call {
    pub path: &'static str,
    pub cookie: String,
    /// For a POST.
    pub form: Option<Bytes>,
}

impl Site {
    pub async fn start(
        mut command: Command,
        database_url: &str,
        connections: usize,
    ) -> Result<Self> {
        command.args(["--listen", "127.0.0.1:0", "--no-demo"]).env("DATABASE_URL", database_url);
        let process = command.env_remove("RUST_LOG").stdout(Stdio::piped()).spawn();
        let process =
            process.with_context(|| format!("cannot run {}", command.get_program().display()))?;
        let (mut site, mut line) = (Self { process, connections: Vec::new() }, String::new());
        BufReader::new(site.process.stdout.as_mut().context("there is no output")?)
            .read_line(&mut line)?;
        let (_, address) = line.trim().split_once("http://").context("the site did not start")?;
        for _ in 0..connections {
            let stream = TcpStream::connect(address).await?;
            stream.set_nodelay(true)?;
            let (sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
            tokio::spawn(connection);
            site.connections.push(Connection(sender));
        }
        Ok(site)
    }

    pub fn id(&self) -> u32 {
        self.process.id()
    }

    /// The cookie of a new session, and the token that its forms need.
    pub async fn log_in(&mut self, account: &str) -> Result<(String, String)> {
        let mut call = Call { path: "/login", cookie: String::new(), form: None };
        let mut visit = async |form: Option<String>| {
            call.form = form.map(Bytes::from);
            let (head, page) = self.connections[0].send(&call).await?.into_parts();
            ensure!(head.status.as_u16() < 400, "{account} cannot log in: {}", head.status);
            if let Some(cookie) = head.headers.get(header::SET_COOKIE) {
                call.cookie = cookie.to_str()?.split(';').next().unwrap_or_default().to_owned();
            }
            let token = str::from_utf8(&page)?.split("name=\"csrf\" value=\"").nth(1);
            let token = token.and_then(|rest| rest.split('"').next()).unwrap_or_default();
            Ok((call.cookie.clone(), token.to_owned()))
        };
        let (_, token) = visit(None).await?;
        visit(Some(format!("csrf={token}&account={account}&password={account}-demo"))).await?;
        visit(None).await
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

impl Connection {
    pub async fn send(&mut self, Call { path, cookie, form }: &Call) -> Result<Response<Bytes>> {
        let method = if form.is_some() { Method::POST } else { Method::GET };
        let request =
            Request::builder().method(method).uri(*path).header(header::HOST, "localhost");
        let request =
            request.header(header::COOKIE, cookie).body(form.clone().unwrap_or_default().into())?;
        self.0.ready().await?;
        let (head, body) = self.0.send_request(request).await?.into_parts();
        Ok(Response::from_parts(head, body.collect().await?.to_bytes()))
    }
}
