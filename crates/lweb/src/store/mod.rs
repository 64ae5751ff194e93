//! lweb's own tables: creating them, migrating them, and loading them with the schema.

mod embedded;
mod error;
mod files;
mod known;
mod migrate;
#[cfg(feature = "postgres")]
mod postgres;
mod refinery;
mod reload;
#[cfg(feature = "sqlite")]
mod sqlite;

use futures_util::future::BoxFuture;
use lweb_policy::schema::{Dialect, Named, Schema};
use lweb_policy::{Known, PolicyRow, Snapshot, TrustedRow};
use sqlx::{Connection, Database};

use crate::db::Backend;
pub use embedded::Embedded;
use error::Problem;
pub use error::SetupError;
pub use files::{decode, transaction_control};
pub use migrate::{Ending, Outcome, migrate, migrate_to};
pub(crate) use reload::Reloader;

/// lweb's own migrations, with the database that each is for if not all. A released one never
/// changes.
const FORMAT: [(&str, Option<Dialect>, &str); 5] = [
    ("V1__policies", None, include_str!("../../migrations/V1__policies.sql")),
    ("V2__deny", Some(Dialect::Postgres), include_str!("../../migrations/postgres/V2__deny.sql")),
    (
        "V3__notify",
        Some(Dialect::Postgres),
        include_str!("../../migrations/postgres/V3__notify.sql"),
    ),
    (
        "V4__known_columns",
        Some(Dialect::Postgres),
        include_str!("../../migrations/postgres/V4__known_columns.sql"),
    ),
    (
        "V4__known_columns",
        Some(Dialect::Sqlite),
        include_str!("../../migrations/sqlite/V4__known_columns.sql"),
    ),
];
const LATEST_FORMAT: u32 = 4;

/// What the store needs of a database. It cannot be named outside the crate.
#[doc(hidden)]
pub trait Store: Database {
    const DIALECT: Dialect;
    /// A cheap query whose text changes with lweb's tables and with the schema.
    const FINGERPRINT: &str;

    fn execute<'c>(
        connection: &'c mut Self::Connection,
        sql: &str,
    ) -> BoxFuture<'c, sqlx::Result<()>>;

    /// The rows of a query whose columns are all text.
    fn texts<'c>(
        connection: &'c mut Self::Connection,
        sql: &str,
    ) -> BoxFuture<'c, sqlx::Result<Vec<Vec<String>>>>;

    fn schema(connection: &mut Self::Connection) -> BoxFuture<'_, sqlx::Result<Schema>>;

    fn is_in_memory(connection: &mut Self::Connection) -> BoxFuture<'_, sqlx::Result<bool>>;

    /// A connection that hears of changes, if the database has such and one can be made now.
    fn listen(pool: &sqlx::Pool<Self>) -> BoxFuture<'_, Option<Box<dyn Listener<Self>>>>;
}

/// A connection that hears of changes to the policies.
#[doc(hidden)]
pub trait Listener<DB: Database>: Send {
    fn notified(&mut self) -> BoxFuture<'_, sqlx::Result<()>>;

    fn connection(&mut self) -> BoxFuture<'_, sqlx::Result<&mut DB::Connection>>;
}

/// Reads the schema, whether or not there are policies.
pub async fn schema<DB: Backend>(connection: &mut DB::Connection) -> Result<Schema, SetupError> {
    Ok(DB::schema(connection).await?)
}

/// Reads the schema and the policies, and checks them against each other.
pub async fn snapshot<DB: Backend>(
    connection: &mut DB::Connection,
) -> Result<Snapshot, SetupError> {
    Ok(Stored::read_atomically::<DB>(connection).await?.validate()?)
}

/// The schema and lweb's tables, not yet checked against each other.
#[derive(Default)]
struct Stored {
    schema: Schema,
    policies: Vec<PolicyRow>,
    trusted: Vec<TrustedRow>,
    known: Known,
    is_newer: bool,
}

impl Stored {
    /// As of one moment, though a migration commits meanwhile.
    async fn read_atomically<DB: Backend>(
        connection: &mut DB::Connection,
    ) -> Result<Self, SetupError> {
        let begin = match DB::DIALECT {
            Dialect::Postgres => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
            Dialect::Sqlite => "BEGIN",
        };
        let mut transaction = connection.begin_with(begin).await?;
        let stored = Self::read::<DB>(&mut transaction).await?;
        transaction.rollback().await?;
        Ok(stored)
    }

    async fn read<DB: Backend>(connection: &mut DB::Connection) -> Result<Self, SetupError> {
        let mut schema = DB::schema(connection).await?;
        let home = |name: &str| match schema.find(None, name) {
            Some(Named::Table(id)) => Ok(schema.table(id).schema.clone()),
            _ => Err(Problem::NotMigrated),
        };
        schema.home =
            home("lweb_format_history").and(home("lweb_trusted")).and(home("lweb_policy"))?;
        if has_newer_format::<DB>(connection).await? {
            return Ok(Self { schema, is_newer: true, ..Self::default() });
        }
        let sql = "SELECT table_name, scope, readers, writers FROM lweb_policy ORDER BY 1, 2";
        let policy = |[table_name, scope, readers, writers]: [String; 4]| PolicyRow {
            table_name,
            scope,
            readers,
            writers,
        };
        let policies = rows::<DB, 4>(connection, sql).await?.map(policy).collect();
        let sql = "SELECT kind, name, reason FROM lweb_trusted ORDER BY 1, 2";
        let entry = |[kind, name, reason]: [String; 3]| TrustedRow { kind, name, reason };
        let trusted = rows::<DB, 3>(connection, sql).await?.map(entry).collect();
        let known = if known::exists(&schema) {
            known::read::<DB>(connection).await?
        } else {
            Known::default()
        };
        Ok(Self { schema, policies, trusted, known, is_newer: false })
    }

    fn validate(self) -> Result<Snapshot, Problem> {
        if self.is_newer {
            return Err(Problem::NewerFormat);
        }
        let drift = self.known.drift(&self.schema);
        let mut snapshot =
            Snapshot::new(self.schema, &self.policies, &self.trusted).map_err(Problem::Policies)?;
        snapshot.restrict(drift);
        Ok(snapshot)
    }
}

/// A later release may store restrictions that this one would not see.
async fn has_newer_format<DB: Backend>(connection: &mut DB::Connection) -> sqlx::Result<bool> {
    let sql = format!("SELECT name FROM lweb_format_history WHERE version > {LATEST_FORMAT}");
    Ok(!DB::texts(connection, &sql).await?.is_empty())
}

async fn rows<DB: Backend, const N: usize>(
    connection: &mut DB::Connection,
    sql: &str,
) -> sqlx::Result<impl Iterator<Item = [String; N]> + use<DB, N>> {
    Ok(DB::texts(connection, sql).await?.into_iter().filter_map(|row| row.try_into().ok()))
}

/// The methods that only pass through to sqlx.
#[cfg(any(feature = "postgres", feature = "sqlite"))]
macro_rules! pass_through {
    () => {
        fn execute<'c>(
            connection: &'c mut Self::Connection,
            sql: &str,
        ) -> super::BoxFuture<'c, sqlx::Result<()>> {
            let running =
                sqlx::Executor::execute(connection, sqlx::raw_sql(sqlx::AssertSqlSafe(sql)));
            Box::pin(async move { running.await.map(drop) })
        }

        fn texts<'c>(
            connection: &'c mut Self::Connection,
            sql: &str,
        ) -> super::BoxFuture<'c, sqlx::Result<Vec<Vec<String>>>> {
            use sqlx::Row;
            let running =
                sqlx::Executor::fetch_all(connection, sqlx::raw_sql(sqlx::AssertSqlSafe(sql)));
            let cells = |row: &Self::Row| {
                (0..row.len()).map(|index| row.try_get_unchecked(index)).collect()
            };
            Box::pin(async move { running.await?.iter().map(cells).collect() })
        }
    };
}
#[cfg(any(feature = "postgres", feature = "sqlite"))]
use pass_through;
