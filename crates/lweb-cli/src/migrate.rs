//! `lweb migrate`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;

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
    if !dry_run {
        list(&lweb::migrate(pool, dir).await?, "applied", out)?;
        return Ok(Verdict::Clean);
    }
    let outcome = lweb::__private::dry_run(pool, &dir).await?;
    list(&outcome.applied, "would apply", out)?;
    if outcome.before.is_none() {
        writeln!(out, "the policies are not valid now, so every table counts as refused before")?;
    }
    show::difference(outcome.before.as_ref(), &outcome.after, out)?;
    Ok(Verdict::Clean)
}

fn list(names: &[String], verb: &str, out: &mut impl Write) -> std::io::Result<()> {
    if names.is_empty() {
        writeln!(out, "no new migrations; the policies are valid")?;
    }
    names.iter().try_for_each(|name| writeln!(out, "{verb} {name}"))
}
