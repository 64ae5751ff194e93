//! `lweb migrate`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use lweb::__private::Ending;

use crate::database::Database;
use crate::{Verdict, show};

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder of refinery files, such as V1__policies.sql
    #[arg(long)]
    pub dir: PathBuf,
    /// Keep nothing, and show how the migrations would change who can read and write
    #[arg(long)]
    pub dry_run: bool,
}

pub async fn migrate<DB: Database>(
    pool: &sqlx::Pool<DB>,
    Arguments { dir, dry_run }: Arguments,
    out: &mut impl Write,
) -> Result<Verdict> {
    let (ending, verb) =
        if dry_run { (Ending::Undo, "would apply") } else { (Ending::Commit, "applied") };
    let outcome = lweb::__private::migrate_to(pool, &dir, ending).await?;
    if outcome.applied.is_empty() {
        writeln!(out, "no new migrations; the policies are valid")?;
    }
    outcome.applied.iter().try_for_each(|name| writeln!(out, "{verb} {name}"))?;
    for drift in &outcome.released {
        for column in &drift.columns {
            writeln!(out, "`{}.{column}` is new, and takes the label of its row", drift.table)?;
        }
    }
    outcome.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    for (_, refusal) in outcome.after.refusals() {
        eprintln!("warning: {}", refusal.message);
    }
    if !dry_run {
        return Ok(Verdict::Clean);
    }
    if outcome.before.is_none() {
        writeln!(out, "the policies are not valid now, so every table counts as refused before")?;
    }
    show::difference(outcome.before.as_ref(), &outcome.after, out)?;
    Ok(Verdict::Clean)
}
