//! sqlx's own migrations on a checked connection, for the drop-in.

use std::time::Duration;

use futures_util::future::BoxFuture;
use sqlx::migrate::{AppliedMigration, Migrate, MigrateError, Migration};

use super::backend::Backend;
use super::connection::Connection;
use crate::SetupError;
use crate::store::foreign::{ForeignRun, end_foreign_run};

type Step<'e, T> = BoxFuture<'e, Result<T, MigrateError>>;

macro_rules! pass_through {
    ($($name:ident($($argument:ident: $kind:ty),*) -> $output:ty;)*) => {$(
        fn $name<'e>(&'e mut self, $($argument: &'e $kind),*) -> Step<'e, $output> {
            Box::pin(async move { self.for_migration().await?.$name($($argument),*).await })
        }
    )*};
}

impl<DB: Backend<Connection: Migrate>> Migrate for Connection<DB> {
    pass_through! {
        create_schema_if_not_exists(schema: str) -> ();
        ensure_migrations_table(history: str) -> ();
        dirty_version(history: str) -> Option<i64>;
        list_applied_migrations(history: str) -> Vec<AppliedMigration>;
        lock() -> ();
        unlock() -> ();
        skip(history: str, migration: Migration) -> ();
    }

    fn apply<'e>(&'e mut self, history: &'e str, migration: &'e Migration) -> Step<'e, Duration> {
        Box::pin(self.step(history, migration, DB::Connection::apply))
    }

    fn revert<'e>(&'e mut self, history: &'e str, migration: &'e Migration) -> Step<'e, Duration> {
        Box::pin(self.step(history, migration, DB::Connection::revert))
    }
}

impl<DB: Backend> Connection<DB> {
    async fn for_migration(&mut self) -> sqlx::Result<&mut DB::Connection> {
        self.enforcer.check_may_migrate()?;
        self.await_unfinished().await?;
        self.raw.at_hand()
    }

    /// Only a migration that may change the policies is checked by itself, since that takes two
    /// readings of the schema.
    async fn step(
        &mut self,
        history: &str,
        migration: &Migration,
        run: for<'e> fn(&'e mut DB::Connection, &'e str, &'e Migration) -> Step<'e, Duration>,
    ) -> Result<Duration, MigrateError> {
        let connection = self.for_migration().await?;
        let failed = |error| MigrateError::ExecuteMigration(fault(error), migration.version);
        if !migration.sql.as_str().to_ascii_lowercase().contains("lweb_") {
            return run(connection, history, migration).await;
        }
        let mut outer = ForeignRun::<DB>::begin(connection).await.map_err(failed)?;
        if migration.no_tx {
            outer.commit("").await.map_err(failed)?;
            return run(connection, history, migration).await;
        }
        let took = run(outer.connection(), history, migration).await?;
        outer.commit(migration.sql.as_str()).await.map_err(failed)?;
        Ok(took)
    }
}

/// Ends a run of sqlx's migrations, and has the connection's pool enforce the result at once.
pub async fn settle<DB: Backend>(connection: &mut Connection<DB>) -> Result<(), MigrateError> {
    let (enforcer, is_committed) = (connection.enforcer.clone(), connection.depth == 0);
    let raw = connection.for_migration().await?;
    end_foreign_run::<DB>(raw).await.map_err(fault)?;
    if let Some(pool) =
        enforcer.pool.as_ref().filter(|_| is_committed && enforcer.policies.are_loaded())
    {
        // If they are not valid until lweb's own migrations have run, the watch reports that.
        let _ = enforcer.policies.load(raw, (pool, &enforcer.options)).await;
    }
    Ok(())
}

fn fault(error: SetupError) -> sqlx::Error {
    sqlx::Error::Configuration(Box::new(error))
}
