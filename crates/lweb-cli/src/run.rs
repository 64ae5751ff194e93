//! `lweb run`: statements as one request, through the real executor.

use std::io::Write;

use anyhow::Result;
use lweb::{Connection, Mode};
use lweb_sql::Planner;
use serde_json::Value;

use crate::Verdict;
use crate::database::Database;
use crate::principals::Acting;
use crate::statement::{self, Ended, Outcome};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    acting: Acting,
    /// Keep the changes of each statement that succeeds
    #[arg(long)]
    commit: bool,
    /// Print a line of JSON for each statement
    #[arg(long)]
    json: bool,
    /// enforce, access or audit. The last two end with their findings, as a draft migration
    #[arg(long, default_value = "enforce")]
    mode: Mode,
    /// A statement; repeat for more
    #[arg(short = 'c', value_name = "SQL", required = true, allow_hyphen_values = true)]
    statements: Vec<String>,
}

pub async fn run<DB: Database>(
    pool: &sqlx::Pool<DB>,
    arguments: Arguments,
    out: &mut impl Write,
) -> Result<Verdict> {
    let (pool, planner) = crate::wrap(pool, arguments.mode).await?;
    let request = async {
        let mut connection = pool.acquire().await?;
        if arguments.commit {
            return each(&mut connection, &planner, &arguments, out).await;
        }
        let mut transaction = connection.begin().await?;
        let verdict = each(&mut transaction, &planner, &arguments, out).await;
        transaction.rollback().await?;
        verdict
    };
    let verdict = arguments.acting.run(request).await?;
    if pool.findings().is_empty() {
        return Ok(verdict);
    }
    match arguments.json {
        true => writeln!(out, "{}", serde_json::json!({ "draft": pool.draft_migration() }))?,
        false => write!(out, "\n{}", pool.draft_migration())?,
    }
    Ok(Verdict::Finding)
}

async fn each<DB: Database>(
    connection: &mut Connection<DB>,
    planner: &Planner,
    arguments: &Arguments,
    out: &mut impl Write,
) -> Result<Verdict> {
    for sql in &arguments.statements {
        let line = statement::run(connection, (planner, &arguments.acting), sql).await?;
        if arguments.json {
            writeln!(out, "{}", serde_json::to_string(&line)?)?;
        } else {
            print(&line, arguments.commit, out)?;
        }
        if line.outcome != Outcome::Ok {
            return Ok(Verdict::Finding);
        }
    }
    Ok(Verdict::Clean)
}

fn print(
    Ended { outcome, rows, affected, label, message, entries }: &Ended,
    commit: bool,
    out: &mut impl Write,
) -> std::io::Result<()> {
    let text = |cell: &Value| match cell {
        Value::Null => "NULL".to_owned(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    for row in rows {
        writeln!(out, "{}", row.iter().map(text).collect::<Vec<_>>().join(" | "))?;
    }
    let count = |count: u64| format!("{count} {}", if count == 1 { "row" } else { "rows" });
    match *outcome {
        Outcome::Ok if *affected == 0 => {
            writeln!(out, "ok: {}; label {label}", count(rows.len() as u64))
        }
        Outcome::Ok if commit => writeln!(out, "ok: {} changed; label {label}", count(*affected)),
        Outcome::Ok => writeln!(
            out,
            "ok: {} changed, and not kept without --commit; label {label}",
            count(*affected)
        ),
        Outcome::Error => writeln!(out, "error: {message}"),
        _ => [message].into_iter().chain(entries).try_for_each(|line| writeln!(out, "{line}")),
    }
}
