//! `lweb show`: who can read and write what.

mod access;
mod diagram;
mod diff;
mod layout;
mod who;

use std::io::Write;

use anyhow::Result;
use askama::Template;
use lweb_policy::TrustedRow;

use crate::Verdict;
use crate::check::lints::{self, Lint};
use crate::database::Database;
use access::{Part, TableAccess};
use diagram::Diagram;
pub use diff::difference;

#[derive(clap::Args)]
pub struct Arguments {
    /// Print one self-contained web page
    #[arg(long)]
    html: bool,
}

#[derive(Template)]
#[template(path = "show.html")]
struct Page<'a> {
    diagram: Diagram,
    tables: Vec<TableAccess>,
    grants: Vec<String>,
    trusted: &'a [TrustedRow],
    lints: Vec<Lint>,
}

impl Page<'_> {
    fn has_operations(&self) -> bool {
        self.tables.iter().flat_map(|table| &table.parts).any(Part::is_operation)
    }
}

pub async fn show<DB: Database>(
    pool: &sqlx::Pool<DB>,
    Arguments { html }: Arguments,
    out: &mut impl Write,
) -> Result<Verdict> {
    let snapshot = crate::policies(pool).await?;
    let (tables, trusted) = (access::tables(&snapshot), snapshot.trusted().rows());
    let grants = access::grants(&snapshot);
    if html {
        let (diagram, lints) = (Diagram::new(&snapshot, &tables), lints::all(&snapshot));
        writeln!(out, "{}", Page { diagram, tables, grants, trusted, lints }.render()?)?;
        return Ok(Verdict::Clean);
    }
    if tables.is_empty() {
        writeln!(out, "the database has no tables of its own")?;
    }
    for table in &tables {
        print(table, out)?;
    }
    for grant in grants {
        writeln!(out, "grant: {grant}")?;
    }
    for TrustedRow { kind, name, reason } in trusted {
        writeln!(out, "trusted {kind} `{name}`: {reason}")?;
    }
    Ok(Verdict::Clean)
}

fn print(
    TableAccess { name, parts, refusal, .. }: &TableAccess,
    out: &mut impl Write,
) -> std::io::Result<()> {
    if let Some(refusal) = refusal {
        return writeln!(out, "{name}: {refusal}\n");
    }
    if parts.is_empty() {
        return writeln!(out, "{name}: no policy, so it is refused\n");
    }
    let line =
        |part: &Part| [format!("  {}", part.scope), part.readers_text(), part.writers.to_string()];
    let head = [name.clone(), "readers".to_owned(), "writers".to_owned()];
    let lines: Vec<[String; 3]> = [head].into_iter().chain(parts.iter().map(line)).collect();
    let [first, second] = [0, 1]
        .map(|column| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0));
    for [scope, readers, writers] in lines {
        writeln!(out, "{scope:first$}  {readers:second$}  {writers}")?;
    }
    writeln!(out)
}
