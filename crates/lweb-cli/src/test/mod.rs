//! `lweb test`: the user's policy tests. Each is one request, in a transaction that is undone.

mod file;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use lweb::{Connection, Mode, Pool};
use lweb_sql::Planner;
use serde_json::Value;

use crate::Verdict;
use crate::database::Database;
use crate::statement::{self, Ended, Outcome};
use file::{Expected, Test};

#[derive(clap::Args)]
pub struct Arguments {
    /// TOML files of tests, and folders to search for them
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
}

pub async fn test<DB: Database>(
    pool: &sqlx::Pool<DB>,
    Arguments { paths }: Arguments,
    out: &mut impl Write,
) -> Result<Verdict> {
    let (pool, planner) = crate::wrap(pool, Mode::Enforce).await?;
    let tests = file::read(&paths, planner.snapshot().schema().dialect)?;
    let mut failed = 0;
    for test in &tests {
        match run(&pool, &planner, test).await.with_context(|| test.title.clone())? {
            None => writeln!(out, "ok      {}", test.title)?,
            Some(fault) => {
                failed += 1;
                writeln!(out, "FAILED  {}\n        {fault}", test.title)?;
            }
        }
    }
    writeln!(out, "{} passed, {failed} failed", tests.len() - failed)?;
    Ok(if failed == 0 { Verdict::Clean } else { Verdict::Finding })
}

/// What went otherwise than expected, if anything did.
async fn run<DB: Database>(
    pool: &Pool<DB>,
    planner: &Planner,
    test: &Test,
) -> Result<Option<String>> {
    let mut transaction = pool.begin().await?;
    for sql in &test.setup {
        let done = lweb::__private::unchecked(&mut transaction, sql).await;
        done.map_err(|error| anyhow::anyhow!("the setup failed: {error}"))?;
    }
    let request = request(&mut transaction, planner, test);
    let fault = test.acting.run(request).await?;
    transaction.rollback().await?;
    Ok(fault)
}

async fn request<DB: Database>(
    connection: &mut Connection<DB>,
    planner: &Planner,
    test: &Test,
) -> Result<Option<String>> {
    for sql in &test.before {
        let ended = statement::run(connection, (planner, &test.acting), sql).await?;
        if ended.outcome != Outcome::Ok {
            return Ok(Some(format!(
                "`{sql}` is not the last statement, but gave: {}",
                ended.message
            )));
        }
    }
    Ok(difference(
        &test.expected,
        &statement::run(connection, (planner, &test.acting), &test.sql).await?,
    ))
}

fn difference(expected: &Expected, ended: &Ended) -> Option<String> {
    let Ended { outcome, rows, affected, message, .. } = ended;
    let json = |rows: &[Vec<Value>]| Value::from(rows.to_vec());
    let same_row = |(own, theirs): (&Vec<Value>, &Vec<Value>)| {
        own.len() == theirs.len() && own.iter().zip(theirs).all(|(a, b)| is_same(a, b))
    };
    let differs =
        |own: &&Vec<Vec<Value>>| own.len() != rows.len() || !own.iter().zip(rows).all(same_row);
    if *outcome != expected.outcome {
        let got = match outcome {
            Outcome::Ok => {
                format!("it was ok, with the rows {} and {affected} changed", json(rows))
            }
            _ => format!("got: {message}"),
        };
        Some(format!("expected {}, but {got}", format!("{:?}", expected.outcome).to_lowercase()))
    } else if let Some(own) = expected.rows.as_ref().filter(differs) {
        Some(format!("expected the rows {}, but got {}", json(own), json(rows)))
    } else if let Some(own) = expected.affected.filter(|own| own != affected) {
        Some(format!("expected {own} changed, but got {affected}"))
    } else {
        let own = expected.message.as_ref().filter(|own| !message.contains(own.as_str()))?;
        Some(format!("expected a message with `{own}`, but got: {message}"))
    }
}

/// TOML has no null, so `{}` stands for it. SQLite has no booleans.
fn is_same(expected: &Value, cell: &Value) -> bool {
    match (expected, cell) {
        (Value::Object(fields), Value::Null) => fields.is_empty(),
        (Value::Bool(flag), Value::Number(number)) => number.as_i64() == Some((*flag).into()),
        (Value::Number(a), Value::Number(b)) if a.is_f64() || b.is_f64() => {
            a.as_f64() == b.as_f64()
        }
        _ => expected == cell,
    }
}
