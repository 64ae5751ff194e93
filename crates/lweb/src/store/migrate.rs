use std::path::Path;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use lweb_policy::schema::Dialect;
use lweb_policy::{Binder, Drift, Known, Snapshot};
use sqlx::Connection;
use sqlx::pool::PoolConnection;

use super::files::{self, File};
use super::home::{Home, Neighbour};
use super::{Problem, SetupError, Stored, bindings, format, known, refinery};
use crate::db::Backend;

/// PostgreSQL's advisory lock for a run: "lweb" in ASCII.
const LOCK: &str = "SELECT pg_advisory_xact_lock(1819764066)";
/// Has the server notice a run that was killed, and free its locks. Not every server can.
const NOTICE_EXIT: &str = "DO $$ BEGIN SET LOCAL client_connection_check_interval = '1s'; \
    EXCEPTION WHEN OTHERS THEN NULL; END $$";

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
    borrow(pool, files, ending).boxed()
}

async fn borrow<DB: Backend>(
    pool: &sqlx::Pool<DB>,
    files: Vec<File>,
    ending: Ending,
) -> Result<Outcome, SetupError> {
    let mut borrowed = Borrowed { connection: pool.acquire().await?, reusable: false };
    let connection = &mut *borrowed.connection;
    match DB::DIALECT {
        Dialect::Postgres => return transact::<DB>(connection, &files, false, ending).await,
        Dialect::Sqlite => {}
    }
    // Rebuilding a table drops the old one, and with foreign keys on that deletes its children.
    // They can be switched off only outside a transaction.
    let enforced = DB::texts(connection, "PRAGMA foreign_keys").await? == [["1"]];
    DB::execute(connection, "PRAGMA foreign_keys = OFF").await?;
    let applied = transact::<DB>(connection, &files, enforced, ending).await;
    DB::execute(connection, &format!("PRAGMA foreign_keys = {enforced}")).await?;
    borrowed.reusable = true;
    applied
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

async fn transact<DB: Backend>(
    connection: &mut DB::Connection,
    files: &[File],
    check_foreign_keys: bool,
    ending: Ending,
) -> Result<Outcome, SetupError> {
    let begin = match DB::DIALECT {
        Dialect::Postgres => "BEGIN ISOLATION LEVEL READ COMMITTED",
        Dialect::Sqlite => "BEGIN IMMEDIATE",
    };
    let mut transaction = connection.begin_with(begin).await?;
    match apply::<DB>(&mut transaction, files, check_foreign_keys).await {
        Ok(outcome) if ending == Ending::Undo => {
            Ok(transaction.rollback().await.map(|()| outcome)?)
        }
        Ok(outcome) => Ok(transaction.commit().await.map(|()| outcome)?),
        Err(error) => {
            // The error that matters is the first, and the transaction ends with the connection
            // anyway.
            let _ = transaction.rollback().await;
            Err(Problem::RolledBack(error).into())
        }
    }
}

async fn apply<DB: Backend>(
    connection: &mut DB::Connection,
    files: &[File],
    check_foreign_keys: bool,
) -> Result<Outcome, SetupError> {
    match DB::DIALECT {
        Dialect::Postgres => {
            DB::execute(connection, NOTICE_EXIT).await?;
            DB::execute(connection, LOCK).await?;
        }
        // Its transaction took the database's lock as it began.
        Dialect::Sqlite => {}
    }
    let home = Home::for_migration::<DB>(connection).await?;
    let neighbour = Neighbour::read::<DB>(connection, &home).await?;
    format::upgrade::<DB>(connection, &home).await?;
    let old = Stored::read::<DB>(connection, Some(&home)).await?;
    let applied = apply_files::<DB>(connection, &home, &old, files, check_foreign_keys).await?;

    let mut stored = Stored::read::<DB>(connection, Some(&home)).await?;
    if !applied.is_empty() {
        home.check_reachable(&stored.schema)?;
    }
    // It is read after the files, since they may delete from it.
    let known = std::mem::take(&mut stored.known);
    let after = stored.validate()?;
    if let Some(neighbour) = neighbour {
        neighbour.check_distinct(&after)?;
    }
    let released = settle(&after, known.drift(&old.schema))?;
    let before = old.clone().validate().ok();
    let introduced = after.introduced(old.schema, &old.entries);
    if !introduced.is_empty() {
        let reasons: Vec<String> = introduced.into_iter().map(|refusal| refusal.message).collect();
        return Err(Problem::Unsafe(reasons.join("\n")).into());
    }
    let covered = Known::of(&after);
    if covered != known {
        known::write::<DB>(connection, &home, &covered).await?;
    }
    Ok(Outcome { applied, released, before, after })
}

/// Applies the pending files, binds the names in their entries, and returns the files' names.
async fn apply_files<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
    old: &Stored,
    files: &[File],
    check_foreign_keys: bool,
) -> Result<Vec<String>, SetupError> {
    let history = home.table("lweb_migration_history");
    let pending = refinery::pending::<DB>(connection, &history, files).await?;
    if !pending.is_empty() {
        home.check_reachable(&old.schema)?;
    }
    if DB::DIALECT.has_search_path() {
        let mut binder = Binder::new(&old.schema.bindings, &old.entries, &old.known);
        bindings::step::<DB>(connection, home, &mut binder, None).await?;
        let binding = Some((home, &mut binder));
        let applied = refinery::apply::<DB>(connection, &history, files, pending, binding).await?;
        bindings::write::<DB>(connection, home, &binder.finish().map_err(Problem::Migration)?)
            .await?;
        return Ok(applied);
    }
    let old_orphans = match check_foreign_keys && !pending.is_empty() {
        true => Some(orphans::<DB>(connection).await),
        false => None,
    };
    let applied = refinery::apply::<DB>(connection, &history, files, pending, None).await?;
    if let Some(before) = old_orphans {
        check_orphans(&before, &orphans::<DB>(connection).await)?;
    }
    Ok(applied)
}

fn check_orphans(before: &[String], after: &[String]) -> Result<(), Problem> {
    let count =
        |tables: &[String], table: &String| tables.iter().filter(|other| *other == table).count();
    let mut tables = after.chunk_by(String::eq).map(|run| &run[0]);
    match tables.find(|table| count(after, table) > count(before, table)) {
        Some(table) => Err(Problem::Migration(format!(
            "rows of `{table}` would refer to rows that do not exist: SQLite runs no cascades \
            during a migration"
        ))),
        None => Ok(()),
    }
}

/// Of what was changed outside lweb, the new columns that still have no entry. It fails if a
/// table or a protected column may have lost its own.
fn settle(after: &Snapshot, drift: Vec<Drift>) -> Result<Vec<Drift>, Problem> {
    let mut restricted = after.clone();
    restricted.restrict(drift);
    match restricted.drift().iter().find(|drift| drift.is_move()) {
        Some(moved) => Err(Problem::Migration(moved.to_string())),
        None => Ok(restricted.drift().to_vec()),
    }
}

/// The table of each row that breaks a foreign key. A schema that SQLite cannot check has none.
async fn orphans<DB: Backend>(connection: &mut DB::Connection) -> Vec<String> {
    DB::texts(connection, "SELECT \"table\" FROM pragma_foreign_key_check ORDER BY 1")
        .await
        .unwrap_or_default()
        .concat()
}
