//! sqlx's own migrations on a checked connection, for the drop-in.

use std::time::Duration;

use futures_util::future::BoxFuture;
use lweb_policy::schema::Dialect;
use lweb_sql::ddl;
use sqlx::migrate::{AppliedMigration, Migrate, MigrateError, Migration, Migrator};
use sqlx::{AssertSqlSafe, SqlSafeStr};

use super::backend::Backend;
use super::connection::Connection;
use crate::SetupError;
use crate::store::foreign::{ForeignRun, Rest, end_foreign_run, may_hold_policies};
use crate::store::transaction_control;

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
        Box::pin(self.step((history, migration), Rest::NoPolicies, DB::Connection::apply))
    }

    fn revert<'e>(&'e mut self, history: &'e str, migration: &'e Migration) -> Step<'e, Duration> {
        Box::pin(self.step((history, migration), Rest::Policies, DB::Connection::revert))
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
        (history, migration): (&str, &Migration),
        rest: Rest,
        run: for<'e> fn(&'e mut DB::Connection, &'e str, &'e Migration) -> Step<'e, Duration>,
    ) -> Result<Duration, MigrateError> {
        let connection = self.for_migration().await?;
        let failed = |error| MigrateError::ExecuteMigration(fault(error), migration.version);
        if !may_hold_policies(migration.sql.as_str()) {
            return run(connection, history, migration).await;
        }
        if migration.no_tx {
            let outer = ForeignRun::<DB>::begin(connection).await.map_err(failed)?;
            outer.commit("", Rest::Policies).await.map_err(failed)?;
            return run(connection, history, migration).await;
        }
        let migration = &without_own_transaction(migration, DB::DIALECT)?;
        let mut outer = ForeignRun::<DB>::begin(connection).await.map_err(failed)?;
        let took = run(outer.connection(), history, migration).await?;
        outer.commit(migration.sql.as_str(), rest).await.map_err(failed)?;
        Ok(took)
    }
}

/// A COMMIT in a migration would keep its policies before they are checked. A plain `BEGIN` and
/// `COMMIT` round all of it add nothing, so they are left out. Its checksum stays as it is.
fn without_own_transaction(
    migration: &Migration,
    dialect: Dialect,
) -> Result<Migration, MigrateError> {
    let whole = migration.sql.as_str();
    let is = |sql: &str, verb: &str| {
        let words = sql.trim_end_matches(';').split_whitespace().collect::<Vec<_>>().join(" ");
        [verb.to_owned(), format!("{verb} TRANSACTION")].contains(&words.to_ascii_uppercase())
    };
    let sql = match &ddl::statements(whole, dialect).unwrap_or_default()[..] {
        [first, within @ .., last] if is(first, "BEGIN") && is(last, "COMMIT") => {
            within.join(";\n")
        }
        _ => whole.to_owned(),
    };
    if let Some(statement) = transaction_control(&sql, dialect) {
        let message = format!(
            "a migration that names one of lweb's tables runs in one transaction, so it cannot hold \
            `{statement}`: move the policies to a migration of their own"
        );
        let error = sqlx::Error::Configuration(message.into());
        return Err(MigrateError::ExecuteMigration(error, migration.version));
    }
    Ok(Migration { sql: AssertSqlSafe(sql).into_sql_str(), ..migration.clone() })
}

/// Applies a migrator's new migrations, up to a version if one is given. Each commits by itself, so
/// whatever a later one may be about to protect stays out of reach until then.
pub async fn apply_all<DB: Backend<Connection: Migrate>>(
    migrator: &Migrator,
    connection: &mut Connection<DB>,
    up_to: Option<i64>,
) -> Result<(), MigrateError> {
    let history = &*migrator.table_name;
    let is_of_policies = |own: &&Migration| {
        !own.migration_type.is_down_migration() && may_hold_policies(own.sql.as_str())
    };
    let applied = connection.list_applied_migrations(history).await?;
    let is_new = |own: &&Migration| applied.iter().all(|old| old.version != own.version);
    let mut followed: Vec<&Migration> =
        migrator.iter().filter(is_of_policies).filter(is_new).collect();
    followed.pop();
    for migration in followed.into_iter().filter(|own| up_to.is_none_or(|last| own.version <= last))
    {
        migrator.run_direct(Some(migration.version.saturating_sub(1)), connection, false).await?;
        connection.step((history, migration), Rest::Policies, DB::Connection::apply).await?;
    }
    migrator.run_direct(up_to, connection, false).await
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
