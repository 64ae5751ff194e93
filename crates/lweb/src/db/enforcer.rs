//! What a pool and its connections share.

use std::sync::Arc;

use arc_swap::ArcSwap;
use futures_util::future::BoxFuture;
use lweb_sql::Options;
use sqlx::SqlStr;

use super::audit::Findings;
use super::counters::Tally;
use super::error::scrub;
use super::plans::{Planned, Plans};
use super::watch::Watch;
use super::{Backend, Mode, PoolOptions};
use crate::store::Reloader;
use crate::{Denial, SetupError};

pub(super) struct Enforcer<DB: Backend> {
    pub raw: sqlx::Pool<DB>,
    /// Policies and their cached plans are replaced as one.
    pub plans: ArcSwap<Plans>,
    pub tally: Tally,
    /// Only in audit mode.
    pub findings: Option<Findings>,
    pub watch: Option<Watch<DB>>,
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
            let watch = |interval| {
                Watch::new(&raw, reloader, (interval, options.max_staleness), is_in_memory)
            };
            let enforcer = Arc::new(Self {
                plans: ArcSwap::from_pointee(Plans::new(snapshot)),
                tally: Tally::default(),
                findings: (options.mode == Mode::Audit).then(Findings::new),
                watch: options.poll_interval.map(watch),
                raw,
            });
            Watch::spawn(&enforcer);
            Ok(enforcer)
        })
    }

    /// A plan for each statement in `sql`. A denial is not yet logged.
    pub async fn plans(&self, sql: SqlStr, options: Options) -> Result<Planned, Denial> {
        if let Some(watch) = self.watch.as_ref().filter(|watch| watch.is_stale()) {
            watch.catch_up(self).await?;
        }
        let planned = self.plans.load().get(sql, options, &self.tally);
        planned.map_err(|reason| Denial::unsupported(&reason))
    }

    /// Takes from a database error any text that can quote data, unless this only audits.
    pub fn scrub(&self, error: sqlx::Error) -> sqlx::Error {
        if self.findings.is_some() { error } else { scrub::<DB>(error) }
    }
}
