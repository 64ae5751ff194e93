//! Serves the contest site.

use std::io::IsTerminal;
use std::net::SocketAddr;

use anyhow::{Context, Result};
use clap::Parser;
use tokio::net::TcpListener;
use tracing_subscriber::EnvFilter;

/// A site for a security contest. It creates, migrates and seeds its database as needed.
#[derive(Parser)]
struct Options {
    /// The address to serve on
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:3000")]
    listen: SocketAddr,
    /// A postgres:// or sqlite: URL
    #[arg(
        long,
        env = "DATABASE_URL",
        hide_env_values = true,
        default_value = "sqlite://contest.db"
    )]
    database_url: String,
}

#[tokio::main]
async fn main() -> Result<()> {
    let Options { listen, database_url } = Options::parse();
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| "warn".into());
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .init();

    let listener = TcpListener::bind(listen).await.with_context(|| {
        format!("cannot listen on {listen}: choose another address with --listen")
    })?;
    let app = contest::app(&database_url).await?;
    println!("The contest site is at http://{}", listener.local_addr()?);
    println!("Demo logins:");
    for contest::DemoUser { account, password, is_admin, .. } in contest::DEMO_USERS {
        println!("  {account} / {password}{}", if is_admin { " (an administrator)" } else { "" });
    }
    let interrupted = async { drop(tokio::signal::ctrl_c().await) };
    Ok(axum::serve(listener, app).with_graceful_shutdown(interrupted).await?)
}
