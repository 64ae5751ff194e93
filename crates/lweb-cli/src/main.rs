//! The `lweb` command.

mod cells;
mod check;
mod database;
mod init;
mod principals;
mod run;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};
use sqlx::{Postgres, Sqlite};

use database::Database;

/// Information-flow control for Rust web applications.
///
/// Exits with 0 on success, 1 on a finding or a denial, and 2 on a failure to run.
#[derive(Parser)]
#[command(name = "lweb", version)]
struct Cli {
    /// A postgres:// or sqlite: URL
    #[arg(long, global = true, env = "DATABASE_URL", hide_env_values = true, value_name = "URL")]
    database_url: Option<String>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Create lweb's tables, and apply the new migrations in a folder
    Migrate {
        /// The folder of refinery files, such as V1__policies.sql
        #[arg(long)]
        dir: PathBuf,
    },
    /// Run statements as one request, stopping at the first that is not ok
    Run(run::Arguments),
    /// Print a migration to start from, in which every table is public
    Init,
    /// Lint the policies, and analyse statements without running them
    Check(check::Arguments),
}

/// Whether a command that ran has something to report.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Clean,
    Finding,
}

#[tokio::main]
async fn main() -> ExitCode {
    match dispatch(Cli::parse()).await {
        Ok(Verdict::Clean) => ExitCode::SUCCESS,
        Ok(Verdict::Finding) => ExitCode::from(1),
        Err(error) => {
            let reader_left = error
                .downcast_ref::<io::Error>()
                .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe);
            if !reader_left {
                eprintln!("error: {error:#}");
            }
            ExitCode::from(2)
        }
    }
}

async fn dispatch(Cli { database_url, command }: Cli) -> Result<Verdict> {
    let url = database_url.context("name a database with --database-url or DATABASE_URL")?;
    match url.split(':').next() {
        Some("postgres" | "postgresql") => execute::<Postgres>(&url, command).await,
        Some("sqlite") => execute::<Sqlite>(&url, command).await,
        _ => anyhow::bail!("the database URL must start with postgres:// or sqlite:"),
    }
}

async fn execute<DB: Database>(url: &str, command: Command) -> Result<Verdict> {
    if let Command::Migrate { dir } = &command {
        anyhow::ensure!(dir.is_dir(), "{} is not a folder", dir.display());
    }
    let pool = DB::open(url, matches!(command, Command::Migrate { .. })).await?;
    let out = &mut io::stdout();
    let verdict = match command {
        Command::Migrate { dir } => migrate(&pool, dir, out).await,
        Command::Run(arguments) => run::run(&pool, arguments, out).await,
        Command::Init => init::init(&pool, out).await,
        Command::Check(arguments) => check::check(&pool, arguments, out).await,
    };
    pool.close().await;
    verdict
}

async fn migrate<DB: Database>(
    pool: &sqlx::Pool<DB>,
    folder: PathBuf,
    out: &mut impl Write,
) -> Result<Verdict> {
    let applied = lweb::migrate(pool, folder).await?;
    applied.iter().try_for_each(|name| writeln!(out, "applied {name}"))?;
    if applied.is_empty() {
        writeln!(out, "no new migrations; the policies are valid")?;
    }
    Ok(Verdict::Clean)
}
