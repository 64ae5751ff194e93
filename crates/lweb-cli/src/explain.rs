//! `lweb explain`: what a statement reads and writes, and what would be sent. It reads the
//! caller's grants, and runs nothing else.

use std::io::{self, Write};
use std::sync::Arc;

use anyhow::Result;
use lweb::Mode;
use lweb_policy::schema::TableId;
use lweb_policy::{Atom, Link, PolicyLabel, Snapshot, TablePolicy, TrustedRow};
use lweb_sql::{Binding, Caller, Options, Origin, Plan, Planner};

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
    let (pool, planner) = crate::wrap(pool, Mode::Enforce).await?;
    let request = async {
        pool.load_grants().await?;
        describe(&planner, &acting, &sql, out)
    };
    acting.run(request).await
}

fn describe(
    planner: &Planner,
    acting: &Acting,
    sql: &str,
    out: &mut impl Write,
) -> Result<Verdict> {
    let (snapshot, routes) = (planner.snapshot(), acting.routes(planner.snapshot()));
    let options = Options { strict: acting.strict, ..Options::default() };
    let plans = match planner.plan(sql, options, &routes) {
        Ok(plans) => plans,
        Err(reason) => {
            return Ok(writeln!(out, "unsupported: {reason}").map(|()| Verdict::Finding)?);
        }
    };
    anyhow::ensure!(!plans.is_empty(), "there is no statement to explain");
    // These options keep the label of every cell, even a public one.
    let every_label = Options { strict: true, labeled_cells: true, ..Options::default() };
    let detailed = planner.plan(sql, every_label, &routes).unwrap_or_default();
    let (clearance, label) = (lweb::context::clearance()?, lweb::context::current_label()?);
    let grants = lweb::__private::grants();
    if plans.iter().any(Plan::needs_grants) {
        let granted = grants.iter().flat_map(|own| own.granted());
        list("the caller holds, by grants", granted.map(|own| own.principal.to_string()), out)?;
    }
    let mut verdict = Verdict::Clean;
    for (index, plan) in plans.iter().enumerate() {
        if plans.len() > 1 {
            writeln!(out, "-- statement {}, as if it were the request's first", index + 1)?;
        }
        if let Some(TrustedRow { name, reason, .. }) = plan.vouched() {
            writeln!(out, "runs as written, unchecked, by the statement entry `{name}`: {reason}")?;
            continue;
        }
        let labels = detailed.get(index).unwrap_or(plan);
        section("reads, to decide which rows take part", labels.influence(), out)?;
        section("returns", labels.returned(), out)?;
        section("writes", plan.written().iter(), out)?;
        section("sees only the caller's share of", plan.filtered().iter(), out)?;
        let read = plan.influence().chain(plan.returned());
        let masked = read.filter(|cell| is_masked(snapshot, cell)).map(|cell| cell.what.clone());
        list("reads as NULL, where the caller is not among its readers", masked, out)?;
        list("follows, whatever the caller may see", links(snapshot, plan, acting.strict), out)?;
        let releases = plan.releases().iter().flat_map(|release| &release.rows);
        let releases = releases.map(|own| format!("`{}`: {}", own.name, own.reason));
        list("is not held back by earlier reads, as these releases say", releases, out)?;
        let caller = Caller {
            current: Some(&label),
            acts_for: grants.as_deref(),
            ..Caller::new(clearance.readers())
        };
        if judge(snapshot, (plan, sql), caller, out)? == Verdict::Finding {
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

/// The links on the paths of the labels that a statement is judged by.
fn links(snapshot: &Snapshot, plan: &Plan, strict: bool) -> impl Iterator<Item = String> {
    let schema = snapshot.schema();
    let read = plan.filtered().iter().chain(plan.influence()).chain(plan.returned());
    let written = plan.written().iter().map(|origin| (origin, true));
    let mut links: Vec<&Link> = Vec::new();
    for (origin, needs_writers) in read.map(|origin| (origin, strict)).chain(written) {
        let Some((table, policy)) = policy_of(snapshot, origin) else { continue };
        let is_used = |atom: &&Atom| {
            let text = schema.spell_atom(table, atom);
            origin.readers.contains(&text) || (needs_writers && origin.writers.contains(&text))
        };
        let atoms = policy.labels().flat_map(PolicyLabel::atoms).filter(is_used);
        links.extend(atoms.flat_map(Atom::all_links));
    }
    links.into_iter().map(|link| {
        let rows = if link.is_reverse { "any rows" } else { "one row" };
        let [from, to] = [link.from, link.to].map(|table| schema.table_name(table));
        format!("`{}`, from `{from}` to {rows} of `{to}`", schema.spell_link(link))
    })
}

fn is_masked(snapshot: &Snapshot, origin: &Origin) -> bool {
    let Some((table, policy)) = policy_of(snapshot, origin) else { return false };
    let column = origin.column.as_ref().and_then(|name| snapshot.schema().find_column(table, name));
    column.is_some_and(|column| policy.is_masked(column))
}

fn policy_of<'a>(snapshot: &'a Snapshot, origin: &Origin) -> Option<(TableId, &'a TablePolicy)> {
    let name = origin.table.as_ref()?;
    snapshot.policies().find(|(table, _)| snapshot.schema().table_name(*table) == *name)
}

fn judge(
    snapshot: &Snapshot,
    (plan, sql): (&Plan, &str),
    caller: Caller<'_>,
    out: &mut impl Write,
) -> io::Result<Verdict> {
    let request = match plan.admit(caller, Binding::Inline) {
        Ok(request) => request,
        Err(violation) => {
            let denial = lweb::__private::denial(violation, snapshot, sql);
            writeln!(out, "{denial}")?;
            lweb::__private::entries(&denial)
                .iter()
                .try_for_each(|entry| writeln!(out, "{entry}"))?;
            return writeln!(out, "nothing would be sent").map(|()| Verdict::Finding);
        }
    };
    let in_sql = plan.checks_left_to_database(caller).into_iter().map(ToString::to_string);
    let by_row = plan
        .returned()
        .filter(|cell| !plan.writes() && !is_masked(snapshot, cell))
        .map(|cell| format!("a row comes back in which the caller may not read {}", cell.what));
    let mut conditions = in_sql.chain(by_row).peekable();
    if conditions.peek().is_none() {
        writeln!(out, "allowed, for a request that has read nothing yet")?;
    }
    list("denied if", conditions, out)?;
    list("sends", request.gate.into_iter().chain([request.sql]).map(|sql| sql.to_string()), out)?;
    Ok(Verdict::Clean)
}
