//! `lweb show`: who can read and write what.

mod access;
mod diff;

use std::io::Write;

use anyhow::Result;
use askama::Template;
use lweb_policy::TrustedRow;

use crate::Verdict;
use crate::check::lints::{self, Lint};
use crate::database::Database;
use access::{Part, TableAccess};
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
    tables: Vec<TableAccess>,
    trusted: &'a [TrustedRow],
    lints: Vec<Lint>,
}

pub async fn show<DB: Database>(
    pool: &sqlx::Pool<DB>,
    Arguments { html }: Arguments,
    out: &mut impl Write,
) -> Result<Verdict> {
    let snapshot = crate::policies(pool).await?;
    let (tables, trusted) = (access::tables(&snapshot), snapshot.trusted().rows());
    if html {
        writeln!(out, "{}", Page { tables, trusted, lints: lints::all(&snapshot) }.render()?)?;
        return Ok(Verdict::Clean);
    }
    if tables.is_empty() {
        writeln!(out, "the database has no tables of its own")?;
    }
    for table in &tables {
        print(table, out)?;
    }
    for TrustedRow { kind, name, reason } in trusted {
        writeln!(out, "trusted {kind} `{name}`: {reason}")?;
    }
    Ok(Verdict::Clean)
}

fn print(
    TableAccess { name, parts, refusal }: &TableAccess,
    out: &mut impl Write,
) -> std::io::Result<()> {
    if let Some(refusal) = refusal {
        return writeln!(out, "{name}: {refusal}\n");
    }
    if parts.is_empty() {
        return writeln!(out, "{name}: no policy, so it is refused\n");
    }
    let line = |part: &Part| {
        [format!("  {}", part.scope), part.readers.to_string(), part.writers.to_string()]
    };
    let head = [name.clone(), "readers".to_owned(), "writers".to_owned()];
    let lines: Vec<[String; 3]> = [head].into_iter().chain(parts.iter().map(line)).collect();
    let [first, second] = [0, 1]
        .map(|column| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0));
    for [scope, readers, writers] in lines {
        writeln!(out, "{scope:first$}  {readers:second$}  {writers}")?;
    }
    writeln!(out)
}
