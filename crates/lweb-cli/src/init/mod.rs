//! `lweb init`: a first migration, worked out from the schema.

mod draft;
mod members;
mod owners;
mod placement;
mod print;
mod routes;
mod tools;
mod vouch;

use std::io::Write;

use anyhow::Result;
use lweb_policy::Entries;
use lweb_policy::schema::{Schema, Table, TableId};

use crate::Verdict;
use crate::database::Database;
use draft::Draft;
pub use tools::is_history;

/// The reason that marks an entry of `lweb_trusted` for `lweb check` to report.
pub const NOT_REVIEWED: &str = "not reviewed";

#[derive(clap::Args)]
pub struct Arguments {
    /// A kind of principal and the table that lists them, such as team=teams. Each row that
    /// foreign keys lead from to that table is kept to its owner
    #[arg(long, value_name = "KIND=TABLE")]
    owner: Vec<owners::Wanted>,
}

pub async fn init<DB: Database>(
    pool: &sqlx::Pool<DB>,
    Arguments { owner }: Arguments,
    out: &mut impl Write,
) -> Result<Verdict> {
    let draft = Draft::read(pool).await?;
    let owners = owners::resolve(&owner, draft.schema())?;
    let members = members::find(&draft, &owners);
    let placement = placement::place(&draft, &owners, &members);
    let more =
        Entries { policies: placement.rows(), grants: members.grants(), trusted: Vec::new() };
    let trusted = vouch::missing(&draft, more)?;
    print::migration(&draft, &owners, &members, &placement, &trusted, out)?;
    Ok(Verdict::Clean)
}

/// The tables that a request could use. A partition is reached through its parent.
pub fn reachable(schema: &Schema) -> impl Iterator<Item = (TableId, &Table)> {
    schema.all_tables().filter(|(_, table)| !table.is_lwebs() && !table.is_partition)
}
