//! The analysis alone. What it enforces is tested on real databases, in the `lweb` crate.
#![allow(clippy::unwrap_used)]

mod batches;
mod forms;
mod limits;
mod rewriting;

use lweb_policy::Snapshot;
use lweb_policy::schema::Dialect;

const DIALECTS: [Dialect; 2] = [Dialect::Postgres, Dialect::Sqlite];

fn snapshot(dialect: Dialect) -> Snapshot {
    lweb_testkit::snapshot(dialect).unwrap()
}
