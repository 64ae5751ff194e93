//! A refinery driver over a sqlx connection, so that users need no second database driver.

use std::collections::VecDeque;

use lweb_policy::Binder;
use lweb_sql::quote_text;
use refinery_core::error::Kind;
use refinery_core::traits::r#async::{AsyncQuery, AsyncTransaction};
use refinery_core::{AsyncMigrate, Migration, Runner};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::files::{File, fault};
use super::home::Home;
use super::{Problem, SetupError, bindings};
use crate::db::Backend;

/// Those of `files` that `history` does not list, in order. It makes that table if it is missing.
pub(super) async fn pending<'f, DB: Backend>(
    connection: &mut DB::Connection,
    history: &str,
    files: &'f [File],
) -> sqlx::Result<VecDeque<&'f File>> {
    DB::execute(connection, &Driver::<DB>::assert_migrations_table_query(history)).await?;
    let versions = format!("SELECT CAST(version AS TEXT) FROM {history}");
    let applied = DB::texts(connection, &versions).await?.concat();
    Ok(files
        .iter()
        .filter(|file| !applied.contains(&file.migration.version().to_string()))
        .collect())
}

/// Checks `files` against `history`, applies the pending ones, and returns their names. A binder
/// takes a step after each.
pub(super) async fn apply<DB: Backend>(
    connection: &mut DB::Connection,
    history: &str,
    files: &[File],
    pending: VecDeque<&File>,
    binding: Option<(&Home, &mut Binder)>,
) -> Result<Vec<String>, SetupError> {
    let mut runner =
        Runner::new(&files.iter().map(|file| file.migration.clone()).collect::<Vec<_>>());
    runner.set_migration_table_name(history);
    let checks =
        [include_str!("postgres/no_stand_in.sql"), include_str!("postgres/fire_deferred.sql")];
    let with_checks = |path| format!("{path}; {}", checks.join("; "));
    let between_files = keep_path::<DB>(connection).await?.map(with_checks).unwrap_or_default();
    let mut driver = Driver::<DB> { connection, pending, between_files, binding, failed: None };
    match runner.run_async(&mut driver).await {
        Ok(report) => Ok(report.applied_migrations().iter().map(Migration::to_string).collect()),
        Err(error) => Err(explain(&error, driver.failed, files)),
    }
}

/// The statement that sets the search path back to what it is now, if the database has one.
pub(super) async fn keep_path<DB: Backend>(
    connection: &mut DB::Connection,
) -> sqlx::Result<Option<String>> {
    if !DB::DIALECT.has_search_path() {
        return Ok(None);
    }
    let path = DB::texts(connection, "SHOW search_path").await?.concat().concat();
    Ok(Some(format!(
        "SELECT pg_catalog.set_config('search_path', {}, FALSE)",
        quote_text(DB::DIALECT, &path)
    )))
}

fn explain(error: &refinery_core::Error, failed: Option<&File>, files: &[File]) -> SetupError {
    let by_version = |migration: &Migration| {
        files.iter().find(|file| file.migration.version() == migration.version())
    };
    let (file, message) = match error.kind() {
        Kind::DivergentVersion(applied, _) => (
            by_version(applied),
            format!(
                "it differs from `{applied}` as that was applied: restore it, and put the change \
                in a new migration"
            ),
        ),
        Kind::MissingVersion(migration) => match by_version(migration) {
            Some(file) => (
                Some(file),
                "a later version is already applied: give it a higher number".to_owned(),
            ),
            None => (
                None,
                format!(
                    "the migration `{migration}` was applied, but its file is missing: restore it"
                ),
            ),
        },
        Kind::Connection(_, cause) => {
            (failed, message(&**cause) + &failed.and_then(odd_space).unwrap_or_default())
        }
        _ => (None, error.to_string()),
    };
    match file {
        Some(file) => fault(&file.path, message),
        None => Problem::Migration(message).into(),
    }
}

/// sqlx would add a line of the server's source code, which reads as a line of the migration.
fn message(cause: &(dyn std::error::Error + 'static)) -> String {
    let database = cause.downcast_ref::<sqlx::Error>().and_then(sqlx::Error::as_database_error);
    database.map_or_else(|| cause.to_string(), |error| error.message().to_owned())
}

/// It looks like a space in the file and in the message, but is part of a name.
fn odd_space(file: &File) -> Option<String> {
    let line = file.sql.lines().position(|line| line.contains('\u{a0}'))? + 1;
    Some(format!("; line {line} has a no-break space, which SQL does not take for a space"))
}

/// It opens no transaction of its own, because the whole run is in one.
struct Driver<'c, DB: Backend> {
    connection: &'c mut DB::Connection,
    /// In the order that refinery applies them.
    pending: VecDeque<&'c File>,
    /// Leaves the connection as the end of a transaction of each file's own would.
    between_files: String,
    binding: Option<(&'c Home, &'c mut Binder)>,
    /// The file that the database rejected.
    failed: Option<&'c File>,
}

impl<DB: Backend> AsyncTransaction for Driver<'_, DB> {
    type Error = sqlx::Error;

    async fn execute<'a, T: Iterator<Item = &'a str> + Send + 'a>(
        &'a mut self,
        queries: T,
    ) -> sqlx::Result<usize> {
        let mut count = 0;
        for sql in queries {
            // refinery hands over the text that it checksummed, or else a statement of its own.
            self.failed = self.pending.pop_front_if(|file| file.migration.sql() == Some(sql));
            let sql = self.failed.map_or(sql, |file| &file.sql);
            DB::execute(self.connection, sql).await?;
            if self.failed.is_some() {
                let own_path = match self.binding {
                    Some(_) => bindings::own_path::<DB>(self.connection, sql).await?,
                    None => None,
                };
                DB::execute(self.connection, &self.between_files).await?;
                if let Some((home, binder)) = &mut self.binding {
                    bindings::step::<DB>(self.connection, home, binder, own_path).await?;
                }
            }
            self.failed = None;
            count += 1;
        }
        Ok(count)
    }
}

impl<DB: Backend> AsyncQuery<Vec<Migration>> for Driver<'_, DB> {
    async fn query<'a>(&'a mut self, query: &'a str) -> sqlx::Result<Vec<Migration>> {
        let applied = |[version, name, applied_on, checksum]: [String; 4]| {
            let applied_on = OffsetDateTime::parse(&applied_on, &Rfc3339).ok()?;
            Some(Migration::applied(
                version.parse().ok()?,
                name,
                applied_on,
                checksum.parse().ok()?,
            ))
        };
        let history: Option<Vec<Migration>> =
            super::rows::<DB, 4>(self.connection, query).await?.map(applied).collect();
        history
            .ok_or_else(|| sqlx::Error::Decode("a row of the migration history is damaged".into()))
    }
}

impl<DB: Backend> AsyncMigrate for Driver<'_, DB> {
    /// Spelled out, so that the stored format does not depend on refinery's features.
    fn assert_migrations_table_query(history: &str) -> String {
        format!(
            "CREATE TABLE IF NOT EXISTS {history} (version BIGINT PRIMARY KEY, name TEXT NOT NULL, \
            applied_on TEXT NOT NULL, checksum TEXT NOT NULL)"
        )
    }
}
