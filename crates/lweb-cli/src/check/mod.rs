//! `lweb check`: lints the policies, and analyses statements without running them.

mod lints;
mod rewritten;
mod sources;

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use lweb_sql::Options;
use serde::Serialize;

use crate::Verdict;
use crate::database::Database;

#[derive(clap::Args)]
pub struct Arguments {
    /// Print a line of JSON for each lint and each statement
    #[arg(long)]
    json: bool,
    /// .sql files, .sqlx folders, and folders to search for both
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
}

#[derive(Serialize)]
struct Line<'a> {
    source: &'a str,
    outcome: &'static str,
    message: &'a str,
}

pub async fn check<DB: Database>(
    pool: &sqlx::Pool<DB>,
    Arguments { json, paths }: Arguments,
    out: &mut impl Write,
) -> Result<Verdict> {
    let snapshot = lweb::__private::snapshot::<DB>(&mut *pool.acquire().await?).await?;
    let statements = sources::read(&paths, snapshot.schema().dialect)?;
    let lints = lints::all(&snapshot);
    for lint in &lints {
        let line = if json {
            serde_json::to_string(lint)?
        } else {
            format!("{}: {}", lint.lint, lint.message)
        };
        writeln!(out, "{line}")?;
    }
    let (verifier, mut refused) = (rewritten::Verifier::new(&snapshot), 0);
    for sources::Statement { source, sql } in &statements {
        let refusal = match lweb_sql::analyse(sql, &snapshot, Options::default()) {
            Ok(plans) => verifier.verify(pool, sql, &plans).await?,
            Err(reason) => Some(reason.to_string()),
        };
        refused += usize::from(refusal.is_some());
        let (outcome, message) =
            refusal.as_deref().map_or(("ok", ""), |message| ("unsupported", message));
        if json {
            writeln!(out, "{}", serde_json::to_string(&Line { source, outcome, message })?)?;
        } else if refusal.is_some() {
            writeln!(out, "{source}: unsupported: {message}")?;
        }
    }
    if !json {
        writeln!(
            out,
            "statements: {} ok, {refused} unsupported; lints: {}",
            statements.len() - refused,
            lints.len()
        )?;
    }
    Ok(if refused == 0 && lints.is_empty() { Verdict::Clean } else { Verdict::Finding })
}
