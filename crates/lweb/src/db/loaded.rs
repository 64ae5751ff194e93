//! A pool's policies, which it reads when it is made or when it first needs them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::{ArcSwap, ArcSwapOption};
use sqlx::Database;
use tokio::sync::Mutex;

use super::backend::Backend;
use super::options::{Mode, PoolOptions};
use super::plans::Plans;
use super::watch::{Timing, Watch};
use crate::store::Reloader;
use crate::{Denial, SetupError};

/// Audit mode serves without policies, so there a failure to read them stands for this long.
const AUDIT_RETRY: Duration = Duration::from_secs(1);

pub(super) struct Policies<DB: Database> {
    /// Once it is set, it is only ever replaced.
    loaded: ArcSwapOption<Loaded<DB>>,
    /// It is held while they are read. It keeps the last failure, and when that was.
    loading: Mutex<Option<(Instant, String)>>,
}

struct Loaded<DB: Database> {
    /// The watch replaces the policies and their cached plans together, so no plan outlives its
    /// policies.
    plans: Arc<ArcSwap<Plans>>,
    /// It is `None` if the policies are read only once.
    watch: Option<Arc<Watch<DB>>>,
}

impl<DB: Backend> Policies<DB> {
    pub fn unloaded() -> Self {
        Self { loaded: ArcSwapOption::empty(), loading: Mutex::default() }
    }

    pub fn are_loaded(&self) -> bool {
        self.loaded.load().is_some()
    }

    /// The policies that were last read, however old.
    pub fn latest(&self) -> Option<Arc<Plans>> {
        self.loaded.load().as_ref().map(|loaded| loaded.plans.load_full())
    }

    /// The policies in force, unless they are stale. Logging a denial is left to the caller.
    pub async fn current(&self) -> Result<Arc<Plans>, Denial> {
        let loaded = self.loaded.load_full().ok_or_else(|| Denial::unloaded("none were read"))?;
        if let Some(watch) = loaded.watch.as_ref().filter(|watch| watch.is_stale()) {
            watch.catch_up().await?;
        }
        Ok(loaded.plans.load_full())
    }

    /// Reads them unless that has been done. Statements that wait for one reading share its failure.
    ///
    /// The caller brings the connection, since waiting for one under the lock could deadlock a
    /// small pool.
    pub async fn load_once(
        &self,
        connection: &mut DB::Connection,
        (pool, options): (&sqlx::Pool<DB>, &PoolOptions),
    ) -> Result<(), Denial> {
        let asked = Instant::now();
        let retry = if options.mode == Mode::Audit { AUDIT_RETRY } else { Duration::ZERO };
        let mut failure = self.loading.lock().await;
        match &*failure {
            _ if self.are_loaded() => return Ok(()),
            Some((at, reason)) if *at + retry > asked => return Err(Denial::unloaded(reason)),
            _ => {}
        }
        let Err(error) = self.read(connection, pool, options).await else { return Ok(()) };
        let (_, reason) = failure.insert((Instant::now(), error.to_string()));
        Err(Denial::unloaded(reason))
    }

    /// Reads them now, in place of any that it has.
    pub async fn load(
        &self,
        connection: &mut DB::Connection,
        (pool, options): (&sqlx::Pool<DB>, &PoolOptions),
    ) -> Result<(), SetupError> {
        let _turn = self.loading.lock().await;
        self.read(connection, pool, options).await
    }

    /// Waits until the watch's connections are closed.
    pub async fn close(&self) {
        if let Some(watch) = self.loaded.load_full().and_then(|loaded| loaded.watch.clone()) {
            watch.close().await;
        }
    }

    async fn read(
        &self,
        connection: &mut DB::Connection,
        pool: &sqlx::Pool<DB>,
        options: &PoolOptions,
    ) -> Result<(), SetupError> {
        let (reloader, snapshot) = Reloader::start::<DB>(connection).await?;
        let is_in_memory = DB::is_in_memory(connection).await?;
        let plans = Arc::new(ArcSwap::from_pointee(Plans::new(snapshot)));
        let watch = Timing::of(options, &reloader)
            .map(|timing| Watch::start(pool, plans.clone(), reloader, timing, is_in_memory));
        self.loaded.store(Some(Arc::new(Loaded { plans, watch })));
        Ok(())
    }
}
