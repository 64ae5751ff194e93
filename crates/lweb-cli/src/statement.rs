//! Runs one statement through the real executor, for `run` and `test`.

use anyhow::Result;
use futures_util::TryStreamExt;
use lweb::{Connection, Denial, Rule};
use lweb_policy::Snapshot;
use lweb_sql::{Options, Plan};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::{AssertSqlSafe, Either};

use crate::database::Database;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Ok,
    Denied,
    Unsupported,
    Error,
}

/// How a statement ended. It is a line of `run --json`.
#[derive(Serialize)]
pub struct Ended {
    pub outcome: Outcome,
    pub rows: Vec<Vec<Value>>,
    pub affected: u64,
    pub label: String,
    pub message: String,
}

/// Fails only if the database cannot be reached.
pub async fn run<DB: Database>(
    connection: &mut Connection<DB>,
    snapshot: &Snapshot,
    sql: &str,
) -> Result<Ended> {
    let (outcome, (rows, affected), message) = match fetch(connection, snapshot, sql).await {
        Ok(result) => (Outcome::Ok, result, String::new()),
        Err(error) => {
            let outcome = match Denial::of(&error).map(Denial::rule) {
                Some(Rule::Unsupported) => Outcome::Unsupported,
                Some(_) => Outcome::Denied,
                None => Outcome::Error,
            };
            let Some(error) = error.as_database_error() else { anyhow::bail!("{error}") };
            (outcome, Default::default(), error.message().to_owned())
        }
    };
    let label = lweb::context::current_label()?.to_string();
    Ok(Ended { outcome, rows, affected, label, message })
}

/// The rows, without the columns that lweb added, and how many rows were changed.
async fn fetch<DB: Database>(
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
                let write = plans.next().filter(|plan| plan.writes());
                affected += write.map_or(0, |_| DB::rows_affected(&done));
            }
            Either::Right(row) => {
                let columns = 0..plans.peek().copied().map_or(0, Plan::columns);
                rows.push(
                    columns.map(|column| DB::cell(&row, column)).collect::<sqlx::Result<_>>()?,
                );
            }
        }
    }
    Ok((rows, affected))
}
