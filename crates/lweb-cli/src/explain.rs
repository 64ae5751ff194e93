//! `lweb explain`: what a statement reads and writes, and what would be sent. It runs nothing.

use std::io::{self, Write};
use std::sync::Arc;

use anyhow::Result;
use lweb::{Formula, Label};
use lweb_sql::{Binding, Caller, Options, Origin, Plan};

use crate::Verdict;
use crate::database::Database;
use crate::principals::Acting;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    acting: Acting,
    /// The statement, which may have placeholders
    #[arg(short = 'c', value_name = "SQL", allow_hyphen_values = true)]
    sql: String,
}

pub async fn explain<DB: Database>(
    pool: &sqlx::Pool<DB>,
    Arguments { acting, sql }: Arguments,
    out: &mut impl Write,
) -> Result<Verdict> {
    let snapshot = crate::policies(pool).await?;
    let options = Options { strict: acting.strict, ..Options::default() };
    let plans = match lweb_sql::analyse(&sql, &snapshot, options) {
        Ok(plans) => plans,
        Err(reason) => {
            return Ok(writeln!(out, "unsupported: {reason}").map(|()| Verdict::Finding)?);
        }
    };
    anyhow::ensure!(!plans.is_empty(), "there is no statement to explain");
    // These options keep the label of every cell, even a public one.
    let every_label = Options { strict: true, labeled_cells: true, ..Options::default() };
    let detailed = lweb_sql::analyse(&sql, &snapshot, every_label).unwrap_or_default();
    let clearance = &Formula::all_of(acting.principals());
    let label = Label::new(Formula::anyone(), clearance.clone());
    let mut verdict = Verdict::Clean;
    for (index, plan) in plans.iter().enumerate() {
        if plans.len() > 1 {
            writeln!(out, "-- statement {}, as if it were the request's first", index + 1)?;
        }
        let labels = detailed.get(index).unwrap_or(plan);
        section("reads, to decide which rows take part", labels.influence(), out)?;
        section("returns", labels.returned(), out)?;
        section("writes", plan.written().iter(), out)?;
        section("sees only the caller's share of", plan.filtered().iter(), out)?;
        if judge(plan, Caller { clearance, current: Some(&label), binds: &[] }, out)?
            == Verdict::Finding
        {
            verdict = Verdict::Finding;
        }
    }
    Ok(verdict)
}

fn section<'a>(
    title: &str,
    origins: impl Iterator<Item = &'a Arc<Origin>>,
    out: &mut impl Write,
) -> io::Result<()> {
    let line = |own: &Arc<Origin>| {
        format!("{}: readers `{}`, writers `{}`", own.what, own.readers, own.writers)
    };
    list(title, origins.map(line), out)
}

fn list(title: &str, lines: impl Iterator<Item = String>, out: &mut impl Write) -> io::Result<()> {
    let mut seen = Vec::new();
    for line in lines {
        if seen.is_empty() {
            writeln!(out, "{title}:")?;
        }
        if !seen.contains(&line) {
            writeln!(out, "  {line}")?;
            seen.push(line);
        }
    }
    Ok(())
}

fn judge(plan: &Plan, caller: Caller<'_>, out: &mut impl Write) -> io::Result<Verdict> {
    let request = match plan.admit(caller, Binding::Inline) {
        Ok(request) => request,
        Err(violation) => {
            let denial = lweb::__private::denial(violation);
            return writeln!(out, "{denial}\nnothing would be sent").map(|()| Verdict::Finding);
        }
    };
    let in_sql = plan.checks_left_to_database(caller).into_iter().map(ToString::to_string);
    let by_row = plan
        .returned()
        .filter(|_| !plan.writes())
        .map(|cell| format!("a row comes back in which the caller may not read {}", cell.what));
    let mut conditions = in_sql.chain(by_row).peekable();
    if conditions.peek().is_none() {
        writeln!(out, "allowed, for a request that has read nothing yet")?;
    }
    list("denied if", conditions, out)?;
    list("sends", request.gate.into_iter().chain([request.sql]).map(|sql| sql.to_string()), out)?;
    Ok(Verdict::Clean)
}
