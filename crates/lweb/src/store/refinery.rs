//! A table of applied migrations in refinery's format, which refinery compares with the files.

use std::convert::Infallible;
use std::hash::{Hash, Hasher};

use lweb_policy::schema::Dialect;
use lweb_sql::quote_text;
use refinery_core::error::Kind;
use refinery_core::traits::r#async::{AsyncQuery, AsyncTransaction};
use refinery_core::{AsyncMigrate, Migration, Runner, Target};
use siphasher::sip::SipHasher13;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::files::{File, fault};
use super::home::Home;
use super::{Problem, SetupError};
use crate::db::Backend;

const LOW_VERSION: &str = "a later version is already applied: give it a higher number";

pub(super) struct History {
    /// The table, as SQL.
    pub table: String,
    pub exists: bool,
    rows: Vec<Applied>,
}

struct Applied {
    version: i64,
    name: String,
    checksum: String,
}

/// How some files stand to a history.
pub(super) struct Due<'f> {
    /// Those that are not applied, in order.
    pub pending: Vec<&'f File>,
    /// The names of the applied migrations that come after them all, as a newer release's do.
    pub later: Vec<String>,
}

impl History {
    pub async fn read<DB: Backend>(
        connection: &mut DB::Connection,
        home: &Home,
        name: &str,
    ) -> sqlx::Result<Self> {
        let table = home.table(name);
        let lookup = match DB::DIALECT {
            Dialect::Postgres => format!(
                "SELECT '' WHERE pg_catalog.to_regclass({}) IS NOT NULL",
                quote_text(DB::DIALECT, &table)
            ),
            Dialect::Sqlite => format!("SELECT '' FROM main.sqlite_schema WHERE name = '{name}'"),
        };
        if DB::texts(connection, &lookup).await?.is_empty() {
            return Ok(Self { table, exists: false, rows: Vec::new() });
        }
        let sql = format!(
            "SELECT CAST(version AS TEXT), name, checksum FROM {table} h ORDER BY h.version"
        );
        let applied = |[version, name, checksum]: [String; 3]| {
            Some(Applied { version: version.parse().ok()?, name, checksum })
        };
        let rows: Option<_> = super::rows::<DB, 3>(connection, &sql).await?.map(applied).collect();
        let damaged = || sqlx::Error::Decode("a row of the migration history is damaged".into());
        Ok(Self { table, exists: true, rows: rows.ok_or_else(damaged)? })
    }

    /// Makes the table if it is missing.
    pub async fn create<DB: Backend>(&self, connection: &mut DB::Connection) -> sqlx::Result<()> {
        if self.exists {
            return Ok(());
        }
        let columns = "version BIGINT PRIMARY KEY, name TEXT NOT NULL, applied_on TEXT NOT NULL, \
            checksum TEXT NOT NULL";
        DB::execute(connection, &format!("CREATE TABLE {} ({columns})", self.table)).await
    }

    /// Fails if a file was edited or removed after it was applied, or comes too late.
    pub async fn due<'f>(&self, files: &'f [File]) -> Result<Due<'f>, SetupError> {
        let last = files.last().map(File::version);
        let (known, later) =
            self.rows.split_at(self.rows.partition_point(|row| Some(row.version) <= last));
        let migrations: Vec<Migration> = files.iter().map(|file| file.migration.clone()).collect();
        let mut ledger = Ledger(known.iter().filter_map(|row| row.as_refinerys(files)).collect());
        let compared =
            Runner::new(&migrations).set_target(Target::Fake).run_async(&mut ledger).await;
        compared.map_err(|error| explain(&error, files))?;
        let is_pending = |file: &&File| known.iter().all(|row| row.version != file.version());
        let pending: Vec<&File> = files.iter().filter(is_pending).collect();
        if let (Some(file), [_, ..]) = (pending.first(), later) {
            return Err(fault(&file.path, LOW_VERSION.to_owned()));
        }
        let later = later.iter().map(|row| format!("V{}__{}", row.version, row.name)).collect();
        Ok(Due { pending, later })
    }

    /// Notes that a file is applied.
    pub async fn record<DB: Backend>(
        &self,
        connection: &mut DB::Connection,
        file: &File,
    ) -> sqlx::Result<()> {
        let now = OffsetDateTime::now_utc().format(&Rfc3339).unwrap_or_default();
        let [checksum, _] = checksums(file);
        let sql = format!(
            "INSERT INTO {} (version, name, applied_on, checksum) VALUES ({}, {}, '{now}', '{checksum}')",
            self.table,
            file.version(),
            quote_text(DB::DIALECT, file.migration.name())
        );
        DB::execute(connection, &sql).await
    }
}

impl Applied {
    /// The row with the checksum that this build of refinery would have stored.
    fn as_refinerys(&self, files: &[File]) -> Option<Migration> {
        let file = files.iter().find(|file| file.version() == self.version);
        let stored: u64 = self.checksum.parse().unwrap_or_default();
        let same = file.filter(|file| checksums(file).contains(&stored));
        Some(Migration::applied(
            self.version.to_string().parse().ok()?,
            self.name.clone(),
            OffsetDateTime::UNIX_EPOCH,
            same.map_or(stored, |file| file.migration.checksum()),
        ))
    }
}

/// The checksum that lweb stores, and the other that an earlier release may have. refinery hashes
/// a version as 64 bits if any crate in the build turns on its `int8-versions`, and otherwise as 32.
fn checksums(file: &File) -> [u64; 2] {
    fn with(migration: &Migration, version: impl Hash) -> u64 {
        let mut hasher = SipHasher13::new();
        (migration.name(), version, migration.sql().unwrap_or_default()).hash(&mut hasher);
        hasher.finish()
    }
    let wide = with(&file.migration, file.version());
    [i32::try_from(file.version()).map_or(wide, |narrow| with(&file.migration, narrow)), wide]
}

fn explain(error: &refinery_core::Error, files: &[File]) -> SetupError {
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
            Some(file) => (Some(file), LOW_VERSION.to_owned()),
            None => (
                None,
                format!(
                    "the migration `{migration}` was applied, but its file is missing: restore it"
                ),
            ),
        },
        _ => (None, error.to_string()),
    };
    match file {
        Some(file) => fault(&file.path, message),
        None => Problem::Migration(message).into(),
    }
}

/// A refinery driver that shows a history and runs nothing, so that comparing needs no write.
struct Ledger(Vec<Migration>);

impl AsyncTransaction for Ledger {
    type Error = Infallible;

    async fn execute<'a, T: Iterator<Item = &'a str> + Send + 'a>(
        &'a mut self,
        _: T,
    ) -> Result<usize, Infallible> {
        Ok(0)
    }
}

impl AsyncQuery<Vec<Migration>> for Ledger {
    async fn query<'a>(&'a mut self, _: &'a str) -> Result<Vec<Migration>, Infallible> {
        Ok(self.0.clone())
    }
}

impl AsyncMigrate for Ledger {}
