use std::path::Path;

use futures_util::FutureExt;
use lweb_policy::schema::Dialect;
use sqlx::Connection;
use sqlx::pool::PoolConnection;

use super::files::{self, File};
use super::{FORMAT, Problem, SetupError, refinery};
use crate::db::Backend;

const FORMAT_HISTORY: &str = "lweb_format_history";
const HISTORY: &str = "lweb_migration_history";
/// PostgreSQL's advisory lock for a run: "lweb" in ASCII.
const LOCK: &str = "SELECT pg_advisory_xact_lock(1819764066)";

/// Creates lweb's tables if they are missing, and applies the new migrations in `folder`.
///
/// Migrations are refinery files, such as `V1__policies.sql`. Those directly in the folder apply to
/// every database, and those in `postgres/` or `sqlite/` to that one. The run is one transaction,
/// which commits only if the resulting policies are valid for the resulting schema.
///
/// Returns the names of the migrations that it applied.
pub async fn migrate<DB: Backend>(
    pool: &sqlx::Pool<DB>,
    folder: impl AsRef<Path>,
) -> Result<Vec<String>, SetupError> {
    let files = files::read(folder.as_ref(), DB::DIALECT)?;
    // Boxed, since the compiler cannot show in a caller that the future is `Send`.
    borrow(pool, files).boxed().await
}

async fn borrow<DB: Backend>(
    pool: &sqlx::Pool<DB>,
    files: Vec<File>,
) -> Result<Vec<String>, SetupError> {
    let mut borrowed = Borrowed { connection: pool.acquire().await?, reusable: false };
    let connection = &mut *borrowed.connection;
    if DB::DIALECT == Dialect::Postgres {
        return run::<DB>(connection, &files, false).await;
    }
    // Rebuilding a table drops the old one, and with foreign keys on that deletes its children.
    // They can be switched off only outside a transaction.
    let enforced = DB::texts(connection, "PRAGMA foreign_keys").await? == [["1"]];
    DB::execute(connection, "PRAGMA foreign_keys = OFF").await?;
    let applied = run::<DB>(connection, &files, enforced).await;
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

async fn run<DB: Backend>(
    connection: &mut DB::Connection,
    files: &[File],
    check_foreign_keys: bool,
) -> Result<Vec<String>, SetupError> {
    let begin = match DB::DIALECT {
        Dialect::Postgres => "BEGIN ISOLATION LEVEL READ COMMITTED",
        Dialect::Sqlite => "BEGIN IMMEDIATE",
    };
    let mut transaction = connection.begin_with(begin).await?;
    match apply::<DB>(&mut transaction, files, check_foreign_keys).await {
        Ok(applied) => Ok(transaction.commit().await.map(|()| applied)?),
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
) -> Result<Vec<String>, SetupError> {
    if DB::DIALECT == Dialect::Postgres {
        DB::execute(connection, LOCK).await?;
    }
    refinery::create_history::<DB>(connection, FORMAT_HISTORY).await?;
    super::refuse_newer_format::<DB>(connection).await?;
    refinery::apply::<DB>(connection, FORMAT_HISTORY, &format(DB::DIALECT)?).await?;

    refinery::create_history::<DB>(connection, HISTORY).await?;
    let is_pending =
        DB::texts(connection, &format!("SELECT name FROM {HISTORY}")).await?.len() < files.len();
    let before =
        if check_foreign_keys && is_pending { Some(orphans::<DB>(connection).await) } else { None };
    let applied = refinery::apply::<DB>(connection, HISTORY, files).await?;
    if let Some(before) = before {
        let after = orphans::<DB>(connection).await;
        let count = |tables: &[String], table: &String| {
            tables.iter().filter(|other| *other == table).count()
        };
        if let Some(table) = after
            .chunk_by(String::eq)
            .map(|run| &run[0])
            .find(|table| count(&after, table) > count(&before, table))
        {
            let message = format!(
                "rows of `{table}` would refer to rows that do not exist: SQLite runs no cascades \
                during a migration"
            );
            return Err(Problem::Migration(message).into());
        }
    }
    super::snapshot::<DB>(connection).await?;
    Ok(applied)
}

/// The table of each row that breaks a foreign key. A schema that SQLite cannot check has none.
async fn orphans<DB: Backend>(connection: &mut DB::Connection) -> Vec<String> {
    DB::texts(connection, "SELECT \"table\" FROM pragma_foreign_key_check ORDER BY 1")
        .await
        .unwrap_or_default()
        .concat()
}

fn format(dialect: Dialect) -> Result<Vec<File>, SetupError> {
    let file = |(name, _, sql): (&str, _, &str)| {
        File::new(format!("lweb's own migration {name}").into(), name, sql.to_owned())
            .map_err(|error| Problem::Migration(error.to_string()).into())
    };
    FORMAT
        .into_iter()
        .filter(|(_, only, _)| only.is_none_or(|only| only == dialect))
        .map(file)
        .collect()
}
