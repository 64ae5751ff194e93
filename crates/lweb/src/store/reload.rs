//! Reads the policies again when they or the schema have changed.

use lweb_policy::{Baseline, Snapshot};

use super::{Problem, SetupError, Stored};
use crate::db::Backend;
use crate::log::PUBLIC;

const MIGRATIONS: &str = "SELECT CAST(count(*) AS TEXT) FROM lweb_migration_history";

/// What a pool last saw in its database.
pub(crate) struct Reloader {
    fingerprint: String,
    /// How many migrations were applied, if the role may read that.
    migrations: Option<String>,
    baseline: Baseline,
    last_good: Snapshot,
    /// What is wrong with the policies, while they are not valid.
    pub fault: Option<String>,
}

impl Reloader {
    pub async fn start<DB: Backend>(
        connection: &mut DB::Connection,
    ) -> Result<(Self, Snapshot), SetupError> {
        let migrations = text::<DB>(connection, MIGRATIONS).await.ok();
        // Without lweb's tables this fails too, but says less than the next step.
        let fingerprint = text::<DB>(connection, DB::FINGERPRINT).await;
        let snapshot = super::snapshot::<DB>(connection).await?;
        let (baseline, last_good) = (Baseline::of(&snapshot), snapshot.clone());
        let fingerprint = fingerprint.unwrap_or_default();
        Ok((Self { fingerprint, migrations, baseline, last_good, fault: None }, snapshot))
    }

    /// The policies to enforce from now on, if anything has changed.
    pub async fn check<DB: Backend>(
        &mut self,
        connection: &mut DB::Connection,
    ) -> Result<Option<Snapshot>, SetupError> {
        // These are read first, so a change that commits while the rest is read is seen next time.
        let migrations = match self.migrations {
            Some(_) => Some(text::<DB>(connection, MIGRATIONS).await?),
            None => None,
        };
        let fingerprint = text::<DB>(connection, DB::FINGERPRINT).await?;
        if (&fingerprint, &migrations) == (&self.fingerprint, &self.migrations) {
            return Ok(None);
        }
        let stored = Stored::read_atomically::<DB>(connection).await?;
        let schema = stored.schema.clone();
        if migrations != self.migrations {
            self.baseline = Baseline::default();
        }
        (self.fingerprint, self.migrations) = (fingerprint, migrations);
        match stored.validate() {
            Ok(mut snapshot) => {
                for change in self.baseline.restrict(&mut snapshot) {
                    tracing::warn!(name: PUBLIC, target: "lweb", "{change}");
                }
                tracing::info!(name: PUBLIC, target: "lweb", "loaded the policies again");
                (self.last_good, self.fault) = (snapshot, None);
            }
            Err(problem) => {
                self.last_good.refuse_changed(&schema);
                self.fault = Some(problem.to_string());
            }
        }
        Ok(Some(self.last_good.clone()))
    }
}

async fn text<DB: Backend>(connection: &mut DB::Connection, sql: &str) -> Result<String, Problem> {
    Ok(DB::texts(connection, sql).await.map_err(Problem::Database)?.concat().concat())
}
