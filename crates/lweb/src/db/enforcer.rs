//! What a pool and its connections share.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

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
use crate::context::Context;
use crate::denial::Scene;
use crate::store::Reloader;
use crate::{Denial, SetupError};

pub(super) struct Enforcer<DB: Backend> {
    pub raw: sqlx::Pool<DB>,
    /// The watch replaces the policies and their cached plans together, so no plan outlives its
    /// policies.
    pub plans: Arc<ArcSwap<Plans>>,
    pub tally: Tally,
    pub mode: Mode,
    pub grants_max_age: Duration,
    /// Whether the application keeps prepared statements on this pool. Behind a pooler it may not.
    pub keeps_statements: AtomicBool,
    /// It is `None` when all is enforced.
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
            let findings = Findings::new(options.mode);
            let watch = options.poll_interval.map(|interval| {
                let timing = Timing { interval, max_staleness: options.max_staleness };
                Watch::start(&raw, plans.clone(), reloader, timing, is_in_memory)
            });
            let PoolOptions { mode, grants_max_age, .. } = options;
            Ok(Arc::new(Self {
                raw,
                plans,
                tally: Tally::default(),
                mode,
                grants_max_age,
                keeps_statements: AtomicBool::new(false),
                findings,
                watch,
            }))
        })
    }

    /// The policies in force, unless they are stale. Logging a denial is left to the caller.
    pub async fn current_plans(&self) -> Result<Arc<Plans>, Denial> {
        if let Some(watch) = self.watch.as_ref().filter(|watch| watch.is_stale()) {
            watch.catch_up().await?;
        }
        Ok(self.plans.load_full())
    }

    /// A plan for each statement in `sql`, which it gives back. This does not log a denial either.
    pub fn plan(
        &self,
        plans: &Plans,
        (sql, options): (SqlStr, Options),
        context: Option<&Context>,
    ) -> Result<(Planned, SqlStr), Denial> {
        let snapshot = plans.planner.snapshot();
        let route = context.and_then(Context::route);
        let routes = route.map(|own| snapshot.trusted().routes_of(own.method.as_str(), own.path()));
        let key = (options, routes.into_iter().flatten().collect(), sql);
        match plans.get(&key, &self.tally) {
            Ok(planned) => Ok((planned, key.2)),
            Err(reason) => {
                Err(Denial::unsupported(&reason, Some(Scene { snapshot, sql: key.2.as_str() })))
            }
        }
    }

    /// Removes from a database error any text that can quote data. Audit mode leaves it whole.
    pub fn scrub(&self, error: sqlx::Error) -> sqlx::Error {
        if self.mode == Mode::Audit { error } else { scrub::<DB>(error) }
    }
}
