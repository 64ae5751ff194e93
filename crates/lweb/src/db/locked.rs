//! Holds up a statement that needs a definition which a lock kept the pool from reading.
//!
//! The database would make such a statement wait for the same lock.

use std::sync::Arc;
use std::time::Duration;

use sqlx::SqlStr;
use tokio::time::{Instant, sleep};

use super::backend::Backend;
use super::loaded::Policies;
use super::plans::{Key, Plans};
use crate::Denial;

/// There has to be a limit, since the lock may be that of the statement's own transaction.
const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(25);

impl<DB: Backend> Policies<DB> {
    /// The policies in force, once they describe all that `sql` needs. If that takes too long, they
    /// refuse it and name the lock.
    pub async fn current_for(&self, sql: &SqlStr) -> Result<Arc<Plans>, Denial> {
        let plans = self.current().await?;
        match plans.is_partial {
            // This future is boxed so that the stream of a plain read stays small.
            true => Box::pin(self.await_lock(plans, sql)).await,
            false => Ok(plans),
        }
    }

    async fn await_lock(&self, mut plans: Arc<Plans>, sql: &SqlStr) -> Result<Arc<Plans>, Denial> {
        let (key, began) = (Key::plain(sql.clone()), Instant::now());
        let uncounted = Default::default();
        while plans.get(&key, &uncounted).is_err_and(|reason| reason.is_locked)
            && began.elapsed() < PATIENCE
        {
            sleep(PAUSE).await;
            plans = self.current().await?;
        }
        Ok(plans)
    }
}
