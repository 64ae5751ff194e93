//! `lweb run`: statements as one request, through the real executor.

use std::io::Write;

use anyhow::Result;
use futures_util::TryStreamExt;
use lweb::{Connection, Denial, Integrity, Rule};
use lweb_policy::Snapshot;
use lweb_sql::{Options, Plan};
use serde::Serialize;
use serde_json::Value;
use sqlx::{AssertSqlSafe, Either};

use crate::Verdict;
use crate::database::Database;
use crate::principals::{self, Principals};

#[derive(clap::Args)]
pub struct Arguments {
    /// The caller's principals, such as user:1,admin [default: a visitor]
    #[arg(long = "as", value_name = "P,P", value_parser = principals::parse)]
    principals: Option<Principals>,
    /// Use strict integrity: reading also weakens the authority to write
    #[arg(long)]
    strict: bool,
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

#[derive(Serialize)]
struct Line {
    outcome: &'static str,
    rows: Vec<Vec<Value>>,
    affected: u64,
    label: String,
    message: String,
}

pub async fn run<DB: Database>(
    pool: &sqlx::Pool<DB>,
    arguments: Arguments,
    out: &mut impl Write,
) -> Result<Verdict> {
    let pool = lweb::Pool::new(pool.clone()).await?;
    let snapshot = lweb::__private::policies(&pool);
    let integrity = if arguments.strict { Integrity::Strict } else { Integrity::Vouched };
    let Principals(principals) = arguments.principals.clone().unwrap_or_default();
    let request = async {
        let mut connection = pool.acquire().await?;
        if arguments.commit {
            return each(&mut connection, snapshot, &arguments, out).await;
        }
        let mut transaction = connection.begin().await?;
        let verdict = each(&mut transaction, snapshot, &arguments, out).await;
        transaction.rollback().await?;
        verdict
    };
    lweb::tcb::act_as_with(
        principals,
        integrity,
        "whoever has the database URL can act as anybody",
        request,
    )
    .await
}

async fn each<DB: Database>(
    connection: &mut Connection<DB>,
    snapshot: &Snapshot,
    arguments: &Arguments,
    out: &mut impl Write,
) -> Result<Verdict> {
    for sql in &arguments.statements {
        let (outcome, (rows, affected), message) = match one(connection, snapshot, sql).await {
            Ok(result) => ("ok", result, String::new()),
            Err(error) => {
                let outcome = match Denial::of(&error).map(Denial::rule) {
                    Some(Rule::Unsupported) => "unsupported",
                    Some(_) => "denied",
                    None => "error",
                };
                let Some(error) = error.as_database_error() else { anyhow::bail!("{error}") };
                (outcome, Default::default(), error.message().to_owned())
            }
        };
        let line = Line {
            outcome,
            rows,
            affected,
            label: lweb::context::current_label()?.to_string(),
            message,
        };
        if arguments.json {
            writeln!(out, "{}", serde_json::to_string(&line)?)?;
        } else {
            print(&line, arguments.commit, out)?;
        }
        if outcome != "ok" {
            return Ok(Verdict::Finding);
        }
    }
    Ok(Verdict::Clean)
}

/// The rows, without the columns that lweb added, and how many rows were changed.
async fn one<DB: Database>(
    connection: &mut Connection<DB>,
    snapshot: &Snapshot,
    sql: &str,
) -> sqlx::Result<(Vec<Vec<Value>>, u64)> {
    // If this is refused, so is the statement.
    let plans = lweb_sql::analyse(sql, snapshot, Options::default()).unwrap_or_default();
    let (mut plans, mut rows, mut affected) = (plans.iter().peekable(), Vec::new(), 0);
    let mut results = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_many(connection);
    while let Some(result) = results.try_next().await? {
        match result {
            Either::Left(done) => {
                affected += plans
                    .next()
                    .filter(|plan| plan.writes())
                    .map_or(0, |_| DB::rows_affected(&done))
            }
            Either::Right(row) => {
                let columns = plans.peek().copied().map_or(0, Plan::columns);
                rows.push(
                    (0..columns)
                        .map(|column| DB::cell(&row, column))
                        .collect::<sqlx::Result<_>>()?,
                );
            }
        }
    }
    Ok((rows, affected))
}

fn print(
    Line { outcome, rows, affected, label, message }: &Line,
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
        "ok" if *affected == 0 => writeln!(out, "ok: {}; label {label}", count(rows.len() as u64)),
        "ok" if commit => writeln!(out, "ok: {} changed; label {label}", count(*affected)),
        "ok" => writeln!(
            out,
            "ok: {} changed, and not kept without --commit; label {label}",
            count(*affected)
        ),
        "error" => writeln!(out, "error: {message}"),
        _ => writeln!(out, "{message}"),
    }
}
