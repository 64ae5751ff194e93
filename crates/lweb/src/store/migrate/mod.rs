//! Applies a folder of migrations.
//!
//! A run first takes a `look`, which needs no right to write. If there is work, it applies the files
//! in a `stage`, which is one transaction. A file that runs `outside` one ends a stage, and another follows.

#[cfg(feature = "migrate")]
pub(crate) mod foreign;
mod interim;
mod lock;
mod look;
mod outside;
mod script;
mod stage;

use std::path::Path;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use lweb_policy::schema::Dialect;
use lweb_policy::{Drift, Snapshot};
use sqlx::Connection;
use sqlx::pool::PoolConnection;

use super::files::{self, File};
use super::{Problem, SetupError};
use crate::db::Backend;
use crate::log::PUBLIC;
use look::Look;
use stage::{Stage, Staged};

const UNWRITTEN: &str = "no migration is new, but lweb's own tables are behind the schema or this \
    release, and this connection may not write them. New columns are withheld until \
    their owner runs `lweb migrate`";

/// Creates lweb's tables if they are missing, and applies the new migrations in `folder`.
///
/// Migrations are refinery files, such as `V1__policies.sql`. Those directly in the folder apply to
/// every database, and those in `postgres/` or `sqlite/` to that one. The run is one transaction,
/// which commits only if the resulting policies are valid for the resulting schema, and
/// it has made no table one that lweb must refuse as unsafe.
///
/// It also records the columns that the policies now cover. One that is added in any other way is
/// withheld until the next run.
///
/// With nothing to apply it only reads, so it works on a replica and for the application's own
/// role. If the database has later migrations than the folder, it logs a warning and changes nothing.
///
/// On PostgreSQL, a file whose first line is `-- no-transaction` runs between two transactions, so
/// that it can hold `CREATE INDEX CONCURRENTLY`.
///
/// Returns the names of the migrations that it applied.
pub async fn migrate<DB: Backend>(
    pool: &sqlx::Pool<DB>,
    folder: impl AsRef<Path>,
) -> Result<Vec<String>, SetupError> {
    let files = files::read(folder.as_ref(), DB::DIALECT)?;
    Ok(run(pool, files, Ending::Commit).await?.applied)
}

/// [`migrate`], with all that the run did.
pub async fn migrate_to<DB: Backend>(
    pool: &sqlx::Pool<DB>,
    folder: &Path,
    ending: Ending,
) -> Result<Outcome, SetupError> {
    run(pool, files::read(folder, DB::DIALECT)?, ending).await
}

/// What a run did.
pub struct Outcome {
    /// The names of the migrations that it applied.
    pub applied: Vec<String>,
    /// The columns that were added outside lweb, and now take the label of their row.
    pub released: Vec<Drift>,
    /// What it has left undone, and why.
    pub warnings: Vec<String>,
    /// The policies as they were, if they were valid.
    pub before: Option<Snapshot>,
    /// The policies that it left.
    pub after: Snapshot,
}

/// How a run ends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// It is kept.
    Commit,
    /// It is a dry run.
    Undo,
}

/// Boxed, since the compiler cannot show in a caller that the future is `Send`.
pub(super) fn run<DB: Backend>(
    pool: &sqlx::Pool<DB>,
    files: Vec<File>,
    ending: Ending,
) -> BoxFuture<'_, Result<Outcome, SetupError>> {
    async move {
        let outcome = borrow(pool, &files, ending).await?;
        for warning in &outcome.warnings {
            tracing::warn!(name: PUBLIC, target: "lweb", "{warning}");
        }
        Ok(outcome)
    }
    .boxed()
}

async fn borrow<DB: Backend>(
    pool: &sqlx::Pool<DB>,
    files: &[File],
    ending: Ending,
) -> Result<Outcome, SetupError> {
    let mut borrowed = Borrowed { connection: pool.acquire().await?, reusable: false };
    let look = look::look::<DB>(&mut borrowed.connection, files).await;
    borrowed.reusable = true;
    let (pending, unwritten) = match look.map_err(Problem::RolledBack)? {
        Look::Done(outcome) => return Ok(outcome),
        Look::Behind(unwritten) => (Vec::new(), Some(unwritten)),
        Look::Pending(pending) => (pending, None),
    };
    let mut has_stages = false;
    for file in pending {
        has_stages |= outside::statements(file, DB::DIALECT)?.is_some();
    }
    borrowed.reusable = false;
    let stage = Stage { files, ending, checks_foreign_keys: false };
    match (write(&mut borrowed, stage, has_stages).await, unwritten) {
        (Err(error), Some(unwritten)) if error.database().is_some_and(DB::is_forbidden) => {
            Ok(Outcome { warnings: vec![UNWRITTEN.to_owned()], ..unwritten? })
        }
        (written, _) => written,
    }
}

async fn write<DB: Backend>(
    borrowed: &mut Borrowed<DB>,
    stage: Stage<'_>,
    has_stages: bool,
) -> Result<Outcome, SetupError> {
    let connection = &mut *borrowed.connection;
    match DB::DIALECT {
        Dialect::Postgres if has_stages => lock::for_session::<DB>(connection).await?,
        Dialect::Postgres => {}
        Dialect::Sqlite => {
            // Rebuilding a table drops the old one, and with foreign keys on that deletes its
            // children. They can be switched off only outside a transaction.
            let enforced = DB::texts(connection, "PRAGMA foreign_keys").await? == [["1"]];
            DB::execute(connection, "PRAGMA foreign_keys = OFF").await?;
            let stage = Stage { checks_foreign_keys: enforced, ..stage };
            let outcome = in_stages::<DB>(connection, &stage).await;
            DB::execute(connection, &format!("PRAGMA foreign_keys = {enforced}")).await?;
            borrowed.reusable = true;
            return outcome;
        }
    }
    in_stages::<DB>(connection, &stage).await
}

async fn in_stages<DB: Backend>(
    connection: &mut DB::Connection,
    stage: &Stage<'_>,
) -> Result<Outcome, SetupError> {
    let (mut applied, mut released) = (Vec::new(), Vec::new());
    loop {
        let staged = transact::<DB>(connection, stage).await;
        match staged.map_err(|error| Problem::stopped(error, &applied, None))? {
            Staged::Last(mut last) => {
                last.applied.splice(..0, applied);
                last.released.splice(..0, released);
                return Ok(last);
            }
            Staged::Before { next, history, outcome } => {
                if let Some(outcome) = outcome {
                    applied.extend(outcome.applied);
                    released.extend(outcome.released);
                }
                let statements = outside::statements(next, DB::DIALECT)?.unwrap_or_default();
                let ran = outside::run::<DB>(connection, next, &statements).await;
                ran.map_err(|error| Problem::stopped(error, &applied, Some(next)))?;
                history.record::<DB>(connection, next).await?;
                applied.push(next.migration.to_string());
            }
        }
    }
}

/// A connection that is closed afterwards, unless its settings are known to be as they were.
struct Borrowed<DB: Backend> {
    connection: PoolConnection<DB>,
    reusable: bool,
}

impl<DB: Backend> Drop for Borrowed<DB> {
    fn drop(&mut self) {
        if !self.reusable {
            self.connection.close_on_drop();
        }
    }
}

async fn transact<'f, DB: Backend>(
    connection: &mut DB::Connection,
    stage: &Stage<'f>,
) -> Result<Staged<'f>, SetupError> {
    let mut transaction = connection.begin_with(begin_writing(DB::DIALECT)).await?;
    match stage.apply::<DB>(&mut transaction).await {
        Ok(staged) if stage.ending == Ending::Undo => {
            Ok(transaction.rollback().await.map(|()| staged)?)
        }
        Ok(staged) => Ok(transaction.commit().await.map(|()| staged)?),
        Err(error) => {
            // The error that matters is the first, and the transaction ends with the connection
            // anyway.
            let _ = transaction.rollback().await;
            Err(error)
        }
    }
}

fn begin_writing(dialect: Dialect) -> &'static str {
    match dialect {
        Dialect::Postgres => "BEGIN ISOLATION LEVEL READ COMMITTED",
        Dialect::Sqlite => "BEGIN IMMEDIATE",
    }
}
