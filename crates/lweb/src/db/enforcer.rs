//! What a pool and its connections share.

use std::sync::Arc;

use arc_swap::ArcSwap;
use futures_util::future::BoxFuture;
use lweb_sql::Options;
use sqlx::SqlStr;

use super::backend::Backend;
use super::counters::Tally;
use super::error::scrub;
use super::findings::Findings;
use super::options::{Mode, PoolOptions};
use super::plans::{Planned, Plans};
use super::watch::{Timing, Watch};
use crate::store::Reloader;
use crate::{Denial, SetupError};

pub(super) struct Enforcer<DB: Backend> {
    pub raw: sqlx::Pool<DB>,
    /// The watch replaces the policies and their cached plans together, so no plan outlives its
    /// policies.
    pub plans: Arc<ArcSwap<Plans>>,
    pub tally: Tally,
    /// It is `Some` exactly in audit mode.
    pub findings: Option<Findings>,
    /// It is `None` if the policies are read only once.
    pub watch: Option<Arc<Watch<DB>>>,
}

impl<DB: Backend> Enforcer<DB> {
    pub fn start(
        raw: sqlx::Pool<DB>,
        options: PoolOptions,
    ) -> BoxFuture<'static, Result<Arc<Self>, SetupError>> {
        Box::pin(async move {
            let mut connection = raw.acquire().await?;
            let (reloader, snapshot) = Reloader::start::<DB>(&mut connection).await?;
            let is_in_memory = DB::is_in_memory(&mut connection).await?;
            let plans = Arc::new(ArcSwap::from_pointee(Plans::new(snapshot)));
            let findings = (options.mode == Mode::Audit).then(Findings::new);
            let watch = options.poll_interval.map(|interval| {
                let timing = Timing { interval, max_staleness: options.max_staleness };
                Watch::start(&raw, plans.clone(), reloader, timing, is_in_memory)
            });
            Ok(Arc::new(Self { raw, plans, tally: Tally::default(), findings, watch }))
        })
    }

    /// A plan for each statement in `sql`. Logging a denial is left to the caller.
    pub async fn plans(&self, sql: SqlStr, options: Options) -> Result<Planned, Denial> {
        if let Some(watch) = self.watch.as_ref().filter(|watch| watch.is_stale()) {
            watch.catch_up().await?;
        }
        let planned = self.plans.load().get(sql, options, &self.tally);
        planned.map_err(|reason| Denial::unsupported(&reason))
    }

    /// Removes from a database error any text that can quote data. Audit mode leaves it whole.
    pub fn scrub(&self, error: sqlx::Error) -> sqlx::Error {
        if self.findings.is_some() { error } else { scrub::<DB>(error) }
    }
}
