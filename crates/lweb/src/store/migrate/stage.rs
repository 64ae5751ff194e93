//! One transaction of a run: the files up to the next that has to run outside it, and their checks.

use lweb_policy::schema::Dialect;
use lweb_policy::{Binder, Drift, Known, Snapshot};

use super::interim::Rest;
use super::{Ending, Outcome, interim, lock, look, outside, script};
use crate::db::Backend;
use crate::store::files::{File, fault};
use crate::store::home::{Home, Neighbour};
use crate::store::refinery::History;
use crate::store::{Problem, SetupError, Stored, bindings, format, known};

pub const HISTORY: &str = "lweb_migration_history";

pub struct Stage<'f> {
    pub files: &'f [File],
    pub ending: Ending,
    /// Whether SQLite was enforcing foreign keys before the run switched them off.
    pub checks_foreign_keys: bool,
}

pub enum Staged<'f> {
    /// The run is over.
    Last(Outcome),
    /// The run goes on with a file outside the transaction.
    Before { next: &'f File, history: History, outcome: Option<Outcome> },
}

impl<'f> Stage<'f> {
    pub async fn apply<DB: Backend>(
        &self,
        connection: &mut DB::Connection,
    ) -> Result<Staged<'f>, SetupError> {
        let (home, neighbour, history) = open::<DB>(connection).await?;
        let due = history.due(self.files).await?;
        let is_outside =
            |file: &&File| matches!(outside::statements(file, DB::DIALECT), Ok(Some(_)));
        let end = due.pending.iter().position(is_outside).filter(|_| self.ending == Ending::Commit);
        let (now, rest) = due.pending.split_at(end.unwrap_or(due.pending.len()));
        if let ([], [next, ..]) = (now, rest) {
            return Ok(Staged::Before { next, history, outcome: None });
        }

        let old = Stored::read::<DB>(connection, Some(&home)).await?;
        // A newer release has had its turn while this one waited.
        if !due.later.is_empty() {
            let (after, warnings) = (old.validate()?, vec![look::later(&due.later)]);
            let before = Some(after.clone());
            return Ok(Staged::Last(Outcome {
                applied: Vec::new(),
                released: Vec::new(),
                warnings,
                before,
                after,
            }));
        }
        interim::update::<DB>(connection, &home, interim::reopened(&old)).await?;
        // A dry run has only one transaction, so it passes over the files that need none.
        let within: Vec<&File> = now.iter().copied().filter(|file| !is_outside(file)).collect();
        self.apply_files::<DB>(connection, (&home, &history), &old, &within).await?;
        let left = Rest::of(rest.iter().filter(|file| !is_outside(file)).map(|file| &*file.sql));
        let mut outcome = conclude::<DB>(connection, (&home, neighbour), old, (now, left)).await?;
        let passed_over = now.iter().filter(|file| is_outside(file));
        outcome.warnings.extend(passed_over.map(|file| {
            format!(
                "`{}` runs outside the transaction, so a dry run does not try it",
                file.migration
            )
        }));
        Ok(match rest.first() {
            Some(next) => Staged::Before { next, history, outcome: Some(outcome) },
            None => Staged::Last(outcome),
        })
    }

    /// Applies files, and binds the names in their entries.
    async fn apply_files<DB: Backend>(
        &self,
        connection: &mut DB::Connection,
        (home, history): (&Home, &History),
        old: &Stored,
        files: &[&File],
    ) -> Result<(), SetupError> {
        if !files.is_empty() {
            home.check_reachable(&old.schema)?;
        }
        if DB::DIALECT.has_search_path() {
            return apply_and_bind::<DB>(connection, (home, history), old, files).await;
        }
        let old_orphans = match self.checks_foreign_keys && !files.is_empty() {
            true => Some(orphans::<DB>(connection).await),
            false => None,
        };
        for file in files {
            script::run::<DB>(connection, file, &file.sql).await?;
            history.record::<DB>(connection, file).await?;
        }
        if let Some(before) = old_orphans {
            check_orphans(&before, &orphans::<DB>(connection).await)?;
        }
        Ok(())
    }
}

/// Starts a transaction's work: locks other runs out, and creates or upgrades lweb's tables.
pub async fn open<DB: Backend>(
    connection: &mut DB::Connection,
) -> Result<(Home, Option<Neighbour>, History), SetupError> {
    match DB::DIALECT {
        Dialect::Postgres => lock::for_transaction::<DB>(connection).await?,
        // Its transaction took the database's lock as it began.
        Dialect::Sqlite => {}
    }
    let home = Home::for_migration::<DB>(connection).await?;
    let neighbour = Neighbour::read::<DB>(connection, &home).await?;
    format::upgrade::<DB>(connection, &home).await?;
    let history = History::read::<DB>(connection, &home, HISTORY).await?;
    history.create::<DB>(connection).await?;
    if DB::DIALECT == Dialect::Postgres {
        prepare::<DB>(connection, &home, &history).await?;
    }
    Ok((home, neighbour, history))
}

/// Readies lweb's tables on PostgreSQL for the role that serves, and for replication.
async fn prepare<DB: Backend>(
    connection: &mut DB::Connection,
    home: &Home,
    history: &History,
) -> sqlx::Result<()> {
    if !history.exists {
        // It holds only names and checksums, and every instance reads it as it starts.
        DB::execute(connection, &format!("GRANT SELECT ON {} TO PUBLIC", history.table)).await?;
    }
    known::allow_publication::<DB>(connection, home).await
}

async fn apply_and_bind<DB: Backend>(
    connection: &mut DB::Connection,
    (home, history): (&Home, &History),
    old: &Stored,
    files: &[&File],
) -> Result<(), SetupError> {
    // This leaves the connection as the end of a transaction of each file's own would.
    let between_files = [
        &Home::keep_path::<DB>(connection).await?.unwrap_or_default(),
        include_str!("../postgres/no_stand_in.sql"),
        include_str!("fire_deferred.sql"),
    ]
    .join("; ");
    let mut binder = Binder::new(&old.schema.bindings, &old.entries, &old.known);
    bindings::step::<DB>(connection, home, &mut binder, None).await?;
    for file in files {
        script::run::<DB>(connection, file, &file.sql).await?;
        let own_path = bindings::own_path::<DB>(connection, &file.sql).await?;
        DB::execute(connection, &between_files).await.map_err(|error| {
            let message = error.as_database_error().map(script::message::<DB>);
            fault(&file.path, message.unwrap_or_else(|| error.to_string()))
        })?;
        bindings::step::<DB>(connection, home, &mut binder, own_path).await?;
        history.record::<DB>(connection, file).await?;
    }
    let bound = binder.finish().map_err(Problem::Migration)?;
    Ok(bindings::write::<DB>(connection, home, &bound).await?)
}

/// Checks what the `applied` files have left, and records its columns.
pub async fn conclude<DB: Backend>(
    connection: &mut DB::Connection,
    (home, neighbour): (&Home, Option<Neighbour>),
    old: Stored,
    (applied, rest): (&[&File], Rest),
) -> Result<Outcome, SetupError> {
    let mut stored = Stored::read::<DB>(connection, Some(home)).await?;
    if !applied.is_empty() {
        home.check_reachable(&stored.schema)?;
    }
    // It is read after the files, since they may delete from it.
    let known = std::mem::take(&mut stored.known);
    let after = stored.clone().validate()?;
    if let Some(neighbour) = neighbour {
        neighbour.check_distinct(&after)?;
    }
    let mut released = settle(&after, known.drift(&old.schema))?;
    let before = old.clone().validate().ok();
    let introduced = after.introduced(old.schema, &old.entries);
    if !introduced.is_empty() {
        let reasons: Vec<String> = introduced.into_iter().map(|refusal| refusal.message).collect();
        return Err(Problem::Unsafe(reasons.join("\n")).into());
    }
    let mut covered = Known::of(&after);
    if rest != Rest::Nothing {
        covered = interim::without_new_columns(covered, &known);
        released.clear();
    }
    if rest == Rest::Policies {
        let snapshots = (before.as_ref(), &after);
        interim::close::<DB>(connection, home, &stored, snapshots, (&known, &covered)).await?;
    }
    if covered != known {
        known::write::<DB>(connection, home, &covered).await?;
    }
    let applied = applied.iter().map(|file| file.migration.to_string()).collect();
    Ok(Outcome { applied, released, warnings: Vec::new(), before, after })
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
pub fn settle(after: &Snapshot, drift: Vec<Drift>) -> Result<Vec<Drift>, Problem> {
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
