//! Reads PostgreSQL's catalogue. The queries are the `.sql` files beside this one.

mod catalogue;
mod columns;
mod computations;
mod denied;
mod features;
mod listen;
mod many;
mod privileges;
mod reader;
mod row_security;
mod rows;
mod texts;

use futures_util::future::BoxFuture;
use lweb_policy::Snapshot;
use lweb_policy::schema::{Dialect, Schema};
use sqlx::error::DatabaseError;
use sqlx::postgres::PgRow;
use sqlx::{Connection, FromRow, PgConnection, Postgres};

use super::{Check, Listener, Store, pass_through};

impl Store for Postgres {
    const DIALECT: Dialect = Dialect::Postgres;
    const FINGERPRINT: &str = include_str!("fingerprint.sql");
    const LOCKS: Option<&str> = Some(include_str!("locks.sql"));
    const CHECK_ROLLBACK: Option<Check<Self>> = None;

    pass_through!();

    fn missing_privilege(error: &dyn DatabaseError, snapshot: &Snapshot) -> Option<String> {
        denied::message(error.as_error().downcast_ref()?, snapshot)
    }

    fn is_in_memory(_: &mut PgConnection) -> BoxFuture<'_, sqlx::Result<bool>> {
        Box::pin(async { Ok(false) })
    }

    fn listen(pool: &sqlx::PgPool) -> BoxFuture<'_, Option<Box<dyn Listener<Self>>>> {
        Box::pin(async { listen::start(pool).await.ok() })
    }

    fn schema(connection: &mut PgConnection) -> BoxFuture<'_, sqlx::Result<Schema>> {
        Box::pin(async move {
            // Within a transaction this is a savepoint. Undoing either restores the settings.
            let mut transaction = connection.begin().await?;
            Self::execute(&mut transaction, include_str!("settings.sql")).await?;
            let schema = reader::schema(&mut transaction).await?;
            transaction.rollback().await?;
            Ok(schema)
        })
    }
}

/// It leaves no prepared statement, which a pooler in transaction mode would give to another client.
async fn read<T>(connection: &mut PgConnection, sql: &'static str) -> sqlx::Result<Vec<T>>
where
    T: for<'r> FromRow<'r, PgRow> + Send + Unpin,
{
    sqlx::query_as(sql).persistent(false).fetch_all(connection).await
}
