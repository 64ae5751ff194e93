//! Reads the policies again when they or the schema have changed.

use lweb_policy::{Known, Snapshot};
use sqlx::Connection;

use super::fingerprint::Fingerprint;
use super::home::Home;
use super::stored::begin_reading;
use super::{Problem, SetupError, Stored, locks};
use crate::db::Backend;
use crate::log::PUBLIC;

/// What a pool last saw in its database.
pub(crate) struct Reloader {
    fingerprint: Fingerprint,
    /// Each table as the pool first saw it, for those that `lweb migrate` has not recorded.
    seen: Known,
    last_good: Snapshot,
    /// The tables and views whose locks kept a definition from being read.
    awaited: Vec<String>,
    /// What is wrong with the policies, while they are not valid.
    pub fault: Option<String>,
}

impl Reloader {
    pub async fn start<DB: Backend>(
        connection: &mut DB::Connection,
    ) -> Result<(Self, Snapshot), SetupError> {
        if let Some(cause) = locked_policies::<DB>(connection).await {
            tracing::warn!(name: PUBLIC, target: "lweb", "waiting to read the policies: {cause}");
        }
        let (stored, mut fingerprint) = read::<DB>(connection, None).await?;
        let snapshot = stored.validate()?;
        warn(&snapshot, &[]);
        fingerprint.focus_on::<DB>(&snapshot);
        let awaited = report_locks::<DB>(connection, &snapshot, &[]).await;
        let seen = Known::of(&snapshot);
        Ok((
            Self { fingerprint, seen, last_good: snapshot.clone(), awaited, fault: None },
            snapshot,
        ))
    }

    /// Whether some statements are held up until a lock has gone, and a look has noticed that.
    pub fn is_partial(&self) -> bool {
        !self.awaited.is_empty()
    }

    /// The policies to enforce from now on, if anything has changed.
    pub async fn check<DB: Backend>(
        &mut self,
        connection: &mut DB::Connection,
    ) -> Result<Option<Snapshot>, SetupError> {
        if !self.is_outdated::<DB>(connection).await? {
            return Ok(None);
        }
        tracing::debug!(name: PUBLIC, target: "lweb", "reading the policies and the schema again");
        // A pool keeps to the tables that it started with, whatever appears before them on the path.
        let home = Home(self.last_good.schema().home.clone());
        let (mut stored, fingerprint) = read::<DB>(connection, Some(&home)).await?;
        stored.known.add_missing(&self.seen);
        let schema = stored.schema.clone();
        let (snapshot, fault) = match stored.validate() {
            Ok(snapshot) => (snapshot, None),
            Err(problem) => {
                let mut kept = self.last_good.clone();
                kept.refuse_changed(&schema);
                (kept, Some(problem.to_string()))
            }
        };
        let awaited = report_locks::<DB>(connection, &snapshot, &self.awaited).await;
        // Nothing is awaited from here on, so a look that is cancelled never keeps a fingerprint
        // whose policies were not put in force.
        if fault.is_none() {
            warn(&snapshot, &warnings(&self.last_good));
            self.seen.add_missing(&Known::of(&snapshot));
        }
        self.fingerprint = fingerprint;
        self.fingerprint.focus_on::<DB>(&snapshot);
        // Reading again is of no use until the policies are valid.
        self.awaited = if fault.is_none() { awaited } else { Vec::new() };
        self.fault = fault;
        // The cached plans are worth keeping through a change that lweb cannot see.
        if snapshot == self.last_good {
            return Ok(None);
        }
        tracing::info!(name: PUBLIC, target: "lweb", "the policies or the schema have changed");
        self.last_good = snapshot.clone();
        Ok(Some(snapshot))
    }

    async fn is_outdated<DB: Backend>(
        &mut self,
        connection: &mut DB::Connection,
    ) -> Result<bool, SetupError> {
        if self.is_partial() {
            let locks = locks::read::<DB>(connection).await?;
            if self.awaited.iter().any(|name| locks.iter().all(|lock| lock.name != *name)) {
                return Ok(true);
            }
        }
        match self.fingerprint.is_outdated::<DB>(connection).await {
            Err(error) if locks::is_timeout(&error) => {
                let cause = locked_policies::<DB>(connection).await;
                Err(cause.map_or(Problem::Database(error), Problem::Unreadable).into())
            }
            other => Ok(other?),
        }
    }
}

/// Reads everything as of one moment.
async fn read<DB: Backend>(
    connection: &mut DB::Connection,
    home: Option<&Home>,
) -> Result<(Stored, Fingerprint), SetupError> {
    let mut transaction = connection.begin_with(begin_reading(DB::DIALECT)).await?;
    let stored = Stored::read_for_requests::<DB>(&mut transaction, home).await?;
    let fingerprint = Fingerprint::read::<DB>(&mut transaction, &stored.schema).await?;
    transaction.rollback().await?;
    Ok((stored, fingerprint))
}

async fn locked_policies<DB: Backend>(connection: &mut DB::Connection) -> Option<String> {
    locks::on_lwebs_tables(&locks::read::<DB>(connection).await.ok()?)
}

/// Returns the names of the relations whose locks hold up statements, and logs any that is new.
async fn report_locks<DB: Backend>(
    connection: &mut DB::Connection,
    snapshot: &Snapshot,
    told: &[String],
) -> Vec<String> {
    let awaited = snapshot.awaited_locks();
    let is_new = |name: &String| awaited.contains(name) && !told.contains(name);
    if awaited.iter().any(is_new) {
        let locks = locks::read::<DB>(connection).await.unwrap_or_default();
        let cause = locks::describe(locks.iter().filter(|lock| is_new(&lock.name)));
        tracing::warn!(
            name: PUBLIC,
            target: "lweb",
            "{}, so lweb cannot read all of the schema: the statements that need what is missing \
            wait, and the others are served",
            cause.as_deref().unwrap_or("a table was locked")
        );
    }
    awaited
}

fn warn(snapshot: &Snapshot, told: &[String]) {
    for warning in warnings(snapshot).iter().filter(|warning| !told.contains(warning)) {
        tracing::warn!(name: PUBLIC, target: "lweb", "{warning}");
    }
}

fn warnings(snapshot: &Snapshot) -> Vec<String> {
    let refusals = snapshot.refusals().map(|(_, refusal)| refusal.message.clone());
    snapshot.drift().iter().map(ToString::to_string).chain(refusals).collect()
}
