//! `lweb run`: statements as one request, through the real executor.

use std::io::Write;

use anyhow::Result;
use lweb::Connection;
use lweb_policy::Snapshot;
use serde_json::Value;

use crate::Verdict;
use crate::database::Database;
use crate::principals::{self, Acting};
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
    /// A statement; repeat for more
    #[arg(short = 'c', value_name = "SQL", required = true, allow_hyphen_values = true)]
    statements: Vec<String>,
}

pub async fn run<DB: Database>(
    pool: &sqlx::Pool<DB>,
    arguments: Arguments,
    out: &mut impl Write,
) -> Result<Verdict> {
    let (pool, snapshot) = crate::wrap(pool).await?;
    let request = async {
        let mut connection = pool.acquire().await?;
        if arguments.commit {
            return each(&mut connection, &snapshot, &arguments, out).await;
        }
        let mut transaction = connection.begin().await?;
        let verdict = each(&mut transaction, &snapshot, &arguments, out).await;
        transaction.rollback().await?;
        verdict
    };
    principals::act_as(arguments.acting.principals(), arguments.acting.strict, request).await
}

async fn each<DB: Database>(
    connection: &mut Connection<DB>,
    snapshot: &Snapshot,
    arguments: &Arguments,
    out: &mut impl Write,
) -> Result<Verdict> {
    for sql in &arguments.statements {
        let line = statement::run(connection, snapshot, sql).await?;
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
    Ended { outcome, rows, affected, label, message }: &Ended,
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
        _ => writeln!(out, "{message}"),
    }
}
