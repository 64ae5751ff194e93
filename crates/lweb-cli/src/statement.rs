//! Runs one statement through the real executor, for `run` and `test`.

use anyhow::Result;
use futures_util::TryStreamExt;
use lweb::{Connection, Denial, Rule};
use lweb_sql::{Options, Planner};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::{AssertSqlSafe, Either, Row};

use crate::database::Database;
use crate::principals::Acting;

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
    /// The entries that the message proposes without their SQL, in full.
    #[serde(skip)]
    pub entries: Vec<String>,
}

/// Fails only if the database cannot be reached.
pub async fn run<DB: Database>(
    connection: &mut Connection<DB>,
    request: (&Planner, &Acting),
    sql: &str,
) -> Result<Ended> {
    let mut entries = Vec::new();
    let (outcome, (rows, affected), message) = match fetch(connection, request, sql).await {
        Ok(result) => (Outcome::Ok, result, String::new()),
        Err(error) => {
            let outcome = match Denial::of(&error).map(Denial::rule) {
                Some(Rule::Unsupported) => Outcome::Unsupported,
                Some(_) => Outcome::Denied,
                None => Outcome::Error,
            };
            entries.extend(Denial::of(&error).into_iter().flat_map(lweb::__private::entries));
            let Some(error) = error.as_database_error() else { anyhow::bail!("{error}") };
            (outcome, Default::default(), error.message().to_owned())
        }
    };
    let label = lweb::context::current_label()?.to_string();
    Ok(Ended { outcome, rows, affected, label, message, entries })
}

/// The rows, without the columns that lweb added, and how many rows were changed.
async fn fetch<DB: Database>(
    connection: &mut Connection<DB>,
    request: (&Planner, &Acting),
    sql: &str,
) -> sqlx::Result<(Vec<Vec<Value>>, u64)> {
    let (planner, acting) = request;
    // If this is refused, the statement runs only in audit mode, and then as it was written.
    let plans = planner.plan(sql, Options::default(), &acting.routes(planner.snapshot()));
    let plans = plans.unwrap_or_default();
    let (mut plans, mut rows, mut affected) = (plans.iter().peekable(), Vec::new(), 0);
    let mut results = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_many(connection);
    while let Some(result) = results.try_next().await? {
        match result {
            Either::Left(done) => {
                let write = plans.next().filter(|plan| plan.writes());
                affected += write.map_or(0, |_| DB::rows_affected(&done));
            }
            Either::Right(row) => {
                let rewritten = plans.peek().filter(|plan| plan.vouched().is_none());
                let columns = 0..rewritten.map_or(row.len(), |plan| plan.columns().min(row.len()));
                rows.push(
                    columns.map(|column| DB::cell(&row, column)).collect::<sqlx::Result<_>>()?,
                );
            }
        }
    }
    Ok((rows, affected))
}
