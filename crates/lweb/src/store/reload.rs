//! Reads the policies again when they or the schema have changed.

use lweb_policy::{Known, Snapshot};
use lweb_sql::quote_name;
use sqlx::Connection;

use super::home::Home;
use super::stored::begin_reading;
use super::{Problem, SetupError, Stored, bindings, grants, known};
use crate::db::Backend;
use crate::log::PUBLIC;

/// What a pool last saw in its database.
pub(crate) struct Reloader {
    fingerprint: String,
    /// Each table as the pool first saw it, for those that `lweb migrate` has not recorded.
    seen: Known,
    last_good: Snapshot,
    /// What is wrong with the policies, while they are not valid.
    pub fault: Option<String>,
}

impl Reloader {
    pub async fn start<DB: Backend>(
        connection: &mut DB::Connection,
    ) -> Result<(Self, Snapshot), SetupError> {
        let snapshot = super::snapshot::<DB>(connection).await?;
        warn(&snapshot, &[]);
        // With no fingerprint, the first look reads everything, and so misses nothing.
        let (fingerprint, seen) = (String::new(), Known::of(&snapshot));
        Ok((Self { fingerprint, seen, last_good: snapshot.clone(), fault: None }, snapshot))
    }

    /// The policies to enforce from now on, if anything has changed.
    pub async fn check<DB: Backend>(
        &mut self,
        connection: &mut DB::Connection,
    ) -> Result<Option<Snapshot>, SetupError> {
        let schema = self.last_good.schema();
        // A pool keeps to the tables that it started with, whatever appears before them on the path.
        let home = Home(schema.home.clone());
        let sql = [
            Some(DB::FINGERPRINT.replace("{home}", &quote_name(&home.0))),
            home.has(schema, known::TABLE).then(|| known::revision(&home)),
            home.has(schema, bindings::TABLE).then(|| bindings::query(&home)),
            home.has(schema, grants::TABLE).then(|| grants::query(&home)),
        ];
        let sql = sql.into_iter().flatten().collect::<Vec<_>>().join("; ");
        let fingerprint =
            DB::texts(connection, &sql).await.map_err(Problem::Database)?.concat().join(" ");
        if fingerprint == self.fingerprint {
            return Ok(None);
        }
        // The fingerprint to keep is that of the very moment which is read. With an earlier one, a
        // change that is made meanwhile and later undone would stay in force.
        let mut transaction = connection.begin_with(begin_reading(DB::DIALECT)).await?;
        let fingerprint = DB::texts(&mut transaction, &sql).await?.concat().join(" ");
        let mut stored = Stored::read_for_requests::<DB>(&mut transaction, Some(&home)).await?;
        transaction.rollback().await?;
        stored.known.add_missing(&self.seen);
        let (schema, before) = (stored.schema.clone(), self.last_good.clone());
        self.fingerprint = fingerprint;
        match stored.validate() {
            Ok(snapshot) => {
                warn(&snapshot, &warnings(&before));
                self.seen.add_missing(&Known::of(&snapshot));
                self.last_good = snapshot;
                self.fault = None;
            }
            Err(problem) => {
                self.last_good.refuse_changed(&schema);
                self.fault = Some(problem.to_string());
            }
        }
        // The cached plans are worth keeping through a change that lweb cannot see.
        if self.last_good == before {
            return Ok(None);
        }
        tracing::info!(name: PUBLIC, target: "lweb", "the policies or the schema have changed");
        Ok(Some(self.last_good.clone()))
    }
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
