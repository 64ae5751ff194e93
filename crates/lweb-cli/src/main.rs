//! The `lweb` command.

mod cells;
mod check;
mod database;
mod dotenv;
mod explain;
mod init;
mod migrate;
mod principals;
mod run;
mod show;
mod statement;
mod test;

use std::io;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};
use lweb::Mode;
use lweb_policy::Snapshot;
use lweb_sql::Planner;
use sqlx::{Postgres, Sqlite};

use database::{Database, Missing};

/// Information-flow control for Rust web applications.
///
/// Exits with 0 on success, 1 on a finding or a denial, and 2 on a failure to run.
#[derive(Parser)]
#[command(name = "lweb", version)]
struct Cli {
    /// A postgres:// or sqlite: URL. The variable may be in a .env file
    #[arg(long, global = true, env = "DATABASE_URL", hide_env_values = true, value_name = "URL")]
    database_url: Option<String>,
    /// Read no .env file
    #[arg(long, global = true)]
    no_dotenv: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Create lweb's tables, and apply the new migrations in a folder
    Migrate(migrate::Arguments),
    /// Run statements as one request, stopping at the first that is not ok
    Run(run::Arguments),
    /// Print a migration to start from. Without --owner, every table is public
    Init(init::Arguments),
    /// Lint the policies, and analyse statements without running them
    Check(check::Arguments),
    /// Show what a statement reads and writes, under which labels, and the SQL that would be sent
    Explain(explain::Arguments),
    /// Run policy tests: who, which statement, and the outcome to expect
    Test(test::Arguments),
    /// Show who can read and write what
    Show(show::Arguments),
}

/// Whether a command that ran has something to report.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Clean,
    Finding,
}

fn main() -> ExitCode {
    // This sets variables, so it comes before any other thread starts.
    let dotenv = if Cli::parse().no_dotenv { Ok(()) } else { dotenv::load() };
    match dispatch(Cli::parse(), dotenv) {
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

/// A fault in `.env` matters only if nothing else names the database.
#[tokio::main]
async fn dispatch(Cli { database_url, command, .. }: Cli, dotenv: Result<()>) -> Result<Verdict> {
    let Some(url) = database_url else {
        dotenv?;
        anyhow::bail!(
            "name a database with --database-url or DATABASE_URL, which may be in a .env file"
        );
    };
    match url.split(':').next() {
        Some("postgres" | "postgresql") => execute::<Postgres>(&url, command).await,
        Some("sqlite") => execute::<Sqlite>(&url, command).await,
        _ => anyhow::bail!("the database URL must start with postgres:// or sqlite:"),
    }
}

async fn execute<DB: Database>(url: &str, command: Command) -> Result<Verdict> {
    let missing = match &command {
        Command::Migrate(migrate::Arguments { dir, dry_run }) => {
            anyhow::ensure!(dir.is_dir(), "{} is not a folder", dir.display());
            if *dry_run { Missing::Pretend } else { Missing::Create }
        }
        _ => Missing::Fail,
    };
    let pool = DB::open(url, missing).await?;
    let out = &mut io::stdout();
    let verdict = match command {
        Command::Migrate(arguments) => migrate::migrate(&pool, arguments, out).await,
        Command::Run(arguments) => run::run(&pool, arguments, out).await,
        Command::Init(arguments) => init::init(&pool, arguments, out).await,
        Command::Check(arguments) => check::check(&pool, arguments, out).await,
        Command::Explain(arguments) => explain::explain(&pool, arguments, out).await,
        Command::Test(arguments) => test::test(&pool, arguments, out).await,
        Command::Show(arguments) => show::show(&pool, arguments, out).await,
    };
    pool.close().await;
    verdict
}

async fn policies<DB: Database>(pool: &sqlx::Pool<DB>) -> Result<Snapshot> {
    Ok(lweb::__private::snapshot::<DB>(&mut *pool.acquire().await?).await?)
}

/// A wrapped pool, and the policies that it keeps to for as long as the command runs.
async fn wrap<DB: Database>(
    pool: &sqlx::Pool<DB>,
    mode: Mode,
) -> Result<(lweb::Pool<DB>, Planner)> {
    let pool = lweb::PoolOptions::new().mode(mode).poll_interval(None).wrap(pool.clone()).await?;
    let policies = lweb::__private::policies(&pool);
    let planner = Planner::new(anyhow::Context::context(policies, "no policies were loaded")?);
    Ok((pool, planner))
}
