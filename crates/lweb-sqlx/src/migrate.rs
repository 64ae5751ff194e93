//! sqlx's migrations, which can also hold policies.
//!
//! A migration whose text has `lweb_` in it gets lweb's tables first. It is kept only if the policies
//! are valid afterwards. At the end of a run, each new column that has no entry takes the label of
//! its row, and the pool enforces the result at once. If the policies come from lweb's own
//! migrations instead, a new column is withheld until those have run.
//!
//! Migrations run as they are written. So within a request they are refused, unless that is within
//! [`lweb::tcb::unchecked`].

use std::borrow::Cow;
use std::collections::HashSet;

use futures_util::future::BoxFuture;
use lweb::db::Backend;
#[doc(no_inline)]
pub use real::migrate::{
    AppliedMigration, Migrate, MigrateDatabase, MigrateError, Migration, MigrationSource,
    MigrationType, ResolveConfig, ResolveWith,
};

use crate::{Acquire, Database};

/// Compiles a folder of sqlx's migrations into the program, and gives a [`Migrator`]. The folder is
/// `migrations` by default.
#[macro_export]
macro_rules! migrate {
    ($($folder:literal)?) => {{ $crate::sqlx_macros::migrate!($($folder)?) }};
}

/// Some migrations, and how to apply them. It stands in for sqlx's type of this name.
#[derive(Debug)]
pub struct Migrator {
    // `migrate!` writes these.
    #[doc(hidden)]
    pub migrations: Cow<'static, [Migration]>,
    #[doc(hidden)]
    pub ignore_missing: bool,
    #[doc(hidden)]
    pub locking: bool,
    #[doc(hidden)]
    pub no_tx: bool,
    #[doc(hidden)]
    pub table_name: Cow<'static, str>,
    #[doc(hidden)]
    pub create_schemas: Cow<'static, [Cow<'static, str>]>,
}

/// What a run is to do.
#[derive(Clone, Copy)]
enum Task {
    Apply { up_to: Option<i64> },
    Skip { up_to: Option<i64> },
    Undo { down_to: i64 },
}

impl Migrator {
    #[doc(hidden)]
    pub const DEFAULT: Self = Self {
        migrations: Cow::Borrowed(&[]),
        ignore_missing: false,
        locking: true,
        no_tx: false,
        table_name: Cow::Borrowed("_sqlx_migrations"),
        create_schemas: Cow::Borrowed(&[]),
    };

    /// The migrations from a source, such as the `Path` of a folder.
    pub async fn new<'s, S: MigrationSource<'s>>(source: S) -> Result<Self, MigrateError> {
        Ok(Self {
            migrations: real::migrate::Migrator::new(source).await?.migrations,
            ..Self::DEFAULT
        })
    }

    /// These migrations, in the order of their versions.
    pub fn with_migrations(migrations: Vec<Migration>) -> Self {
        Self {
            migrations: real::migrate::Migrator::with_migrations(migrations).migrations,
            ..Self::DEFAULT
        }
    }

    /// Keeps the history in another table, in which no migration has been applied.
    pub fn dangerous_set_table_name(&mut self, name: impl Into<Cow<'static, str>>) -> &Self {
        self.table_name = name.into();
        self
    }

    /// Has a run create this schema first, if it is missing.
    pub fn create_schema(&mut self, name: impl Into<Cow<'static, str>>) -> &Self {
        self.create_schemas.to_mut().push(name.into());
        self
    }

    /// Whether to accept a history with migrations that are not among these.
    pub fn set_ignore_missing(&mut self, ignore_missing: bool) -> &mut Self {
        self.ignore_missing = ignore_missing;
        self
    }

    /// Whether a run locks other runs out.
    pub fn set_locking(&mut self, locking: bool) -> &mut Self {
        self.locking = locking;
        self
    }

    /// Each migration.
    pub fn iter(&self) -> std::slice::Iter<'_, Migration> {
        self.migrations.iter()
    }

    /// Whether one has this version.
    pub fn version_exists(&self, version: i64) -> bool {
        self.iter().any(|migration| migration.version == version)
    }

    /// Applies those that are new.
    pub async fn run<'a, A>(&self, database: A) -> Result<(), MigrateError>
    where
        A: Acquire<'a, Database: Database<Connection: Migrate>>,
    {
        self.perform(&mut *database.acquire().await?, Task::Apply { up_to: None }).await
    }

    /// Applies those that are new, up to this version.
    pub async fn run_to<'a, A>(&self, target: i64, database: A) -> Result<(), MigrateError>
    where
        A: Acquire<'a, Database: Database<Connection: Migrate>>,
    {
        self.perform(&mut *database.acquire().await?, Task::Apply { up_to: Some(target) }).await
    }

    /// Records those that are new as applied, and does not run them.
    pub async fn skip<'a, A>(&self, database: A, target: Option<i64>) -> Result<(), MigrateError>
    where
        A: Acquire<'a, Database: Database<Connection: Migrate>>,
    {
        self.perform(&mut *database.acquire().await?, Task::Skip { up_to: target }).await
    }

    /// Reverts those after this version.
    pub async fn undo<'a, A>(&self, database: A, target: i64) -> Result<(), MigrateError>
    where
        A: Acquire<'a, Database: Database<Connection: Migrate>>,
    {
        self.perform(&mut *database.acquire().await?, Task::Undo { down_to: target }).await
    }

    /// Applications use this where the compiler cannot show that `run` is `Send`.
    #[doc(hidden)]
    pub async fn run_direct<DB: Backend<Connection: Migrate>>(
        &self,
        up_to: Option<i64>,
        connection: &mut lweb::Connection<DB>,
        skips: bool,
    ) -> Result<(), MigrateError> {
        self.perform(connection, if skips { Task::Skip { up_to } } else { Task::Apply { up_to } })
            .await
    }

    fn perform<'c, DB: Backend<Connection: Migrate>>(
        &self,
        connection: &'c mut lweb::Connection<DB>,
        task: Task,
    ) -> BoxFuture<'c, Result<(), MigrateError>> {
        let real = real::migrate::Migrator {
            migrations: self.migrations.clone(),
            ignore_missing: self.ignore_missing,
            locking: false,
            no_tx: self.no_tx,
            table_name: self.table_name.clone(),
            create_schemas: self.create_schemas.clone(),
        };
        // The lock has to cover lweb's part too. Otherwise that could hand out a column which
        // another instance's run has added, and is about to protect.
        let locks = self.locking;
        Box::pin(async move {
            if locks {
                connection.lock().await?;
            }
            let ran = async {
                // A run that applies nothing makes the history, and sees that it is sound.
                real.run_direct(Some(i64::MIN), connection, false).await?;
                let before = applied(&real, connection).await?;
                match task {
                    Task::Apply { up_to } => lweb::db::apply_all(&real, connection, up_to).await?,
                    Task::Skip { up_to } => real.run_direct(up_to, connection, true).await?,
                    Task::Undo { down_to } => undo(&real, connection, down_to).await?,
                }
                let may_settle = match task {
                    Task::Undo { .. } => is_level(&real, &before, false),
                    Task::Apply { .. } | Task::Skip { .. } => {
                        let after = applied(&real, connection).await?;
                        is_level(&real, &after, after != before)
                    }
                };
                if may_settle { lweb::db::settle(connection).await } else { Ok(()) }
            };
            let ran = ran.await;
            if locks { ran.and(connection.unlock().await) } else { ran }
        })
    }
}

/// Whether the database has all of these migrations, and none of a later release. Otherwise one that
/// has yet to be applied may be about to protect a new column.
///
/// A later release may have added a lower version too. So only a run that has itself applied
/// something takes an unknown one for another migrator's, or for one whose file was removed.
fn is_level(migrator: &real::migrate::Migrator, applied: &HashSet<i64>, has_applied: bool) -> bool {
    let versions: HashSet<i64> = migrator.iter().map(|own| own.version).collect();
    match has_applied {
        true => versions.is_subset(applied) && applied.iter().max() <= versions.iter().max(),
        false => versions == *applied,
    }
}

async fn applied(
    migrator: &real::migrate::Migrator,
    connection: &mut impl Migrate,
) -> Result<HashSet<i64>, MigrateError> {
    let history = connection.list_applied_migrations(&migrator.table_name).await?;
    Ok(history.iter().map(|own| own.version).collect())
}

/// sqlx's own takes only an unchecked connection.
async fn undo(
    migrator: &real::migrate::Migrator,
    connection: &mut impl Migrate,
    down_to: i64,
) -> Result<(), MigrateError> {
    let applied = applied(migrator, connection).await?;
    for migration in migrator.iter().rev() {
        let is_due = migration.version > down_to && applied.contains(&migration.version);
        if is_due && migration.migration_type.is_down_migration() {
            connection.revert(&migrator.table_name, migration).await?;
        }
    }
    Ok(())
}
