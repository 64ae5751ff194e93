//! `lweb check`: lints the policies, and analyses statements without running them.

pub mod lints;
mod privileges;
mod rewritten;
mod sources;

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use lweb_policy::Shortfall;
use lweb_sql::{Options, Planner};
use serde::Serialize;

use crate::Verdict;
use crate::database::Database;

#[derive(clap::Args)]
pub struct Arguments {
    /// Print a line of JSON for each lint and each statement
    #[arg(long)]
    json: bool,
    /// Leave out a lint, such as open-delete, or one finding of it, such as open-delete:users
    #[arg(long, value_name = "LINT[:SUBJECT]", value_parser = allowance)]
    allow: Vec<String>,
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
    Arguments { json, allow, paths }: Arguments,
    out: &mut impl Write,
) -> Result<Verdict> {
    let snapshot = crate::policies(pool).await?;
    let statements = sources::read(&paths, snapshot.schema().dialect)?;
    let mut lints = lints::all(&snapshot);
    lints.extend(snapshot.shortfalls().into_iter().map(|Shortfall { subject, message }| {
        lints::Lint { lint: "missing-privilege", subject, message }
    }));
    lints.retain(|own| {
        !allow
            .iter()
            .any(|name| name == own.lint || *name == format!("{}:{}", own.lint, own.subject))
    });
    for lint in &lints {
        let line = if json {
            serde_json::to_string(lint)?
        } else {
            format!("{}:{}: {}", lint.lint, lint.subject, lint.message)
        };
        writeln!(out, "{line}")?;
    }
    let (verifier, mut refused) = (rewritten::Verifier::new(&snapshot), 0);
    // A file does not say on which route its statements run.
    let routes: Vec<usize> = (0..snapshot.trusted().routes().len()).collect();
    let planner = Planner::new(snapshot);
    for sources::Statement { source, sql } in &statements {
        let refusal = match planner.plan(sql, Options::default(), &routes) {
            Ok(plans) => match verifier.verify(pool, sql, &plans).await? {
                None => privileges::missing(pool, (sql, &plans), planner.snapshot()).await?,
                fault => fault,
            },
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

fn allowance(text: &str) -> Result<String, String> {
    match lints::NAMES.contains(&text.split(':').next().unwrap_or_default()) {
        // A line of the report has a colon after its subject.
        true => Ok(text.strip_suffix(':').unwrap_or(text).to_owned()),
        false => Err(format!("the lints are {}", lints::NAMES.join(", "))),
    }
}
