//! Serves the contest site.

use std::io::IsTerminal;
use std::net::SocketAddr;

use anyhow::{Context, Result};
use axum::serve::ListenerExt;
use clap::Parser;
use contest::{ACCOUNTS, Mail, Outbox, Settings, Variant};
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
    /// Leave out the label in the footer, and the page of careless handlers
    #[arg(long)]
    no_demo: bool,
    #[command(flatten)]
    variant: Variant,
}

#[tokio::main]
async fn main() -> Result<()> {
    let Options { listen, database_url, no_demo, variant } = Options::parse();
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| "warn".into());
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .init();

    let listener = TcpListener::bind(listen).await.with_context(|| {
        format!("cannot listen on {listen}: choose another address with --listen")
    })?;
    // There is no mail server, so mail goes to the terminal.
    let outbox =
        Outbox::new(|Mail { to, letter, .. }| println!("Mail to {to:?}: {:?}", letter.subject));
    let app = contest::app(Settings { database_url, demo: !no_demo, outbox, variant }).await?;
    println!("The contest site is at http://{}", listener.local_addr()?);
    println!("Demo logins:");
    for account in ACCOUNTS {
        println!("  {} / {} ({})", account.name, account.password(), account.role);
    }
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    let interrupted = async { drop(tokio::signal::ctrl_c().await) };
    Ok(axum::serve(listener, app).with_graceful_shutdown(interrupted).await?)
}
