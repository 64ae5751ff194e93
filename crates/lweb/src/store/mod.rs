//! lweb's own tables: creating them, migrating them, and loading them with the schema.

mod bindings;
mod embedded;
mod error;
mod files;
mod fingerprint;
mod format;
mod grants;
mod home;
mod known;
mod locks;
mod migrate;
#[cfg(feature = "postgres")]
mod postgres;
mod refinery;
mod reload;
mod repeated;
#[cfg(feature = "sqlite")]
mod sqlite;
mod stored;

use futures_util::future::BoxFuture;
use lweb_policy::Snapshot;
use lweb_policy::schema::{Dialect, Schema};
use sqlx::Database;
use sqlx::error::DatabaseError;

use crate::db::Backend;
pub use embedded::Embedded;
use error::Problem;
pub use error::SetupError;
pub use files::{decode, transaction_control};
#[cfg(feature = "migrate")]
pub(crate) use migrate::foreign;
pub use migrate::{Ending, Outcome, migrate, migrate_to};
pub(crate) use reload::Reloader;
use stored::Stored;

/// A test of how a connection is set up.
type Check<DB> = fn(&mut <DB as Database>::Connection) -> BoxFuture<'_, sqlx::Result<()>>;

/// What the store needs of a database. It cannot be named outside the crate.
#[doc(hidden)]
pub trait Store: Database {
    const DIALECT: Dialect;
    /// A cheap query whose text changes with lweb's tables and with the schema. `{home}` stands
    /// for the schema of lweb's tables, and `{chosen}` for a test of the ids to give a row for.
    const FINGERPRINT: &str;
    /// A query for the locks on single tables, if the database has such.
    const LOCKS: Option<&str>;
    /// Fails if a connection could not undo a write that lweb denies. `None` if every one can.
    const CHECK_ROLLBACK: Option<Check<Self>>;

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

    /// A message that names the object and the privilege, if the role's lack of one is the error.
    fn missing_privilege(error: &dyn DatabaseError, snapshot: &Snapshot) -> Option<String>;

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
