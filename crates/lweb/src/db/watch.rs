//! Keeps a pool's policies current, and knows when they are stale.
//!
//! A *look* compares the stored policies and schema with those in force, and reloads them if they
//! differ.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use futures_util::future::BoxFuture;
use tokio::sync::{Mutex, watch};
use tokio::time::{sleep, timeout};

use super::backend::Backend;
use super::options::PoolOptions;
use super::plans::Plans;
use crate::log::PUBLIC;
use crate::store::{Listener, Reloader};
use crate::{Denial, SetupError};

/// The least time between two looks, however many notifications or stale statements ask for one.
const PAUSE: Duration = Duration::from_millis(20);
/// How long a look may take.
const LOOK_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a statement that finds the policies stale waits for a look.
const CATCH_UP_TIMEOUT: Duration = Duration::from_secs(3);
/// How often to look while statements wait for a lock to go, however rare looks are otherwise.
const WHILE_LOCKED: Duration = Duration::from_millis(200);
/// How often a fault that lasts is logged again.
const REMINDER: Duration = Duration::from_secs(10);
const NEVER: Duration = Duration::MAX;

/// How often to look, and how long the policies hold after the last good look.
pub(super) struct Timing {
    pub interval: Duration,
    pub max_staleness: Duration,
}

impl Timing {
    /// That of a pool with these options, if it needs a watch. One that reads its policies only once
    /// needs one until it has read what a lock was in the way of.
    pub fn of(options: &PoolOptions, reloader: &Reloader) -> Option<Self> {
        match options.poll_interval {
            Some(interval) => Some(Self { interval, max_staleness: options.max_staleness }),
            None => reloader.is_partial().then_some(Self { interval: NEVER, max_staleness: NEVER }),
        }
    }
}

pub(super) struct Watch<DB: sqlx::Database> {
    /// The application's pool.
    pool: sqlx::Pool<DB>,
    /// Connections of its own, since the application may be using all of the pool's.
    spare: sqlx::Pool<DB>,
    plans: Arc<ArcSwap<Plans>>,
    /// A spare connection may not see a database in memory, so only the pool's are used for one.
    is_in_memory: bool,
    max_staleness: Duration,
    started: Instant,
    /// When the policies were last known to be the stored ones, in milliseconds since `started`.
    confirmed: AtomicU64,
    state: Mutex<State>,
    /// Dropping it ends the task.
    alive: watch::Sender<()>,
}

struct State {
    reloader: Reloader,
    looked: Instant,
    /// The fault that was last logged, and when.
    complaint: Option<(String, Instant)>,
}

/// The connection on which the database tells of changes, while there is one.
type Subscription<DB> = Option<Box<dyn Listener<DB>>>;

impl<DB: Backend> Watch<DB> {
    /// Starts a task that keeps `plans` current, until the pool is closed or the watch is dropped.
    pub fn start(
        pool: &sqlx::Pool<DB>,
        plans: Arc<ArcSwap<Plans>>,
        reloader: Reloader,
        timing: Timing,
        is_in_memory: bool,
    ) -> Arc<Self> {
        // The options carry `after_connect`, which may set the role or the search path.
        let options = pool.options().clone().min_connections(0).max_connections(2);
        let spare = options.connect_lazy_with((*pool.connect_options()).clone());
        let (started, is_partial) = (Instant::now(), reloader.is_partial());
        let watch = Arc::new(Self {
            pool: pool.clone(),
            spare: spare.clone(),
            plans,
            is_in_memory,
            max_staleness: timing.max_staleness.max(4 * PAUSE),
            started,
            confirmed: AtomicU64::new(0),
            state: Mutex::new(State { reloader, looked: started, complaint: None }),
            alive: watch::Sender::new(()),
        });
        let weak = Arc::downgrade(&watch);
        let mut alive = watch.alive.subscribe();
        let closed = pool.close_event();
        tokio::spawn(async move {
            tokio::select! {
                () = Self::keep_looking(weak, &spare, timing.interval.max(PAUSE), is_partial) => {}
                _ = alive.changed() => {}
                () = closed => {}
            }
            spare.close().await;
        });
        watch
    }

    /// Waits until its connections are closed, which follows the closing of the pool.
    pub async fn close(&self) {
        self.spare.close().await;
    }

    pub fn is_stale(&self) -> bool {
        let confirmed = Duration::from_millis(self.confirmed.load(Ordering::Acquire));
        self.started.elapsed().saturating_sub(confirmed) > self.max_staleness
    }

    /// Looks once more before a statement is refused as stale. The stored policies may be fine, and
    /// the task merely late, as it is when a suspended process wakes.
    pub fn catch_up(&self) -> BoxFuture<'_, Result<(), Denial>> {
        Box::pin(async move {
            let look = async {
                let mut state = self.state.lock().await;
                if self.is_stale() && state.looked.elapsed() > PAUSE {
                    self.look(&mut state, &mut None).await;
                }
                state.complaint.as_ref().map(|(cause, _)| cause.clone())
            };
            let cause = timeout(CATCH_UP_TIMEOUT, look).await.ok().flatten();
            let stale = || Denial::stale(self.max_staleness, cause.as_deref());
            if self.is_stale() { Err(stale()) } else { Ok(()) }
        })
    }

    async fn keep_looking(
        weak: Weak<Self>,
        spare: &sqlx::Pool<DB>,
        usual: Duration,
        mut is_partial: bool,
    ) {
        let mut subscription: Subscription<DB> = None;
        while is_partial || usual != NEVER {
            let interval = if is_partial { usual.min(WHILE_LOCKED) } else { usual };
            sleep(PAUSE).await;
            let rest = interval - PAUSE;
            match &mut subscription {
                Some(listener) => {
                    if let Ok(Err(_)) = timeout(rest, listener.notified()).await {
                        subscription = None;
                    }
                }
                // A new listener has missed any earlier notification, so a look follows at once.
                None => {
                    subscription = timeout(interval, DB::listen(spare)).await.ok().flatten();
                    if subscription.is_none() {
                        sleep(rest).await;
                    }
                }
            }
            let Some(watch) = weak.upgrade() else { return };
            let mut state = watch.state.lock().await;
            watch.look(&mut state, &mut subscription).await;
            is_partial = state.reloader.is_partial();
        }
    }

    async fn look(&self, state: &mut State, subscription: &mut Subscription<DB>) {
        let began = self.started.elapsed();
        let checked = timeout(LOOK_TIMEOUT, self.check(&mut state.reloader, subscription)).await;
        state.looked = Instant::now();
        let checked = checked.unwrap_or_else(|_| Err(sqlx::Error::PoolTimedOut.into()));
        let fault = match checked {
            Ok(()) => state.reloader.fault.clone(),
            Err(error) => {
                *subscription = None;
                Some(format!("the policies cannot be read: {error}"))
            }
        };
        let Some(fault) = fault else {
            state.complaint = None;
            let began = u64::try_from(began.as_millis()).unwrap_or(u64::MAX);
            return self.confirmed.store(began, Ordering::Release);
        };
        if state.complaint.as_ref().is_none_or(|(old, at)| *old != fault || at.elapsed() > REMINDER)
        {
            let max_staleness = self.max_staleness;
            let effect = match self.is_stale() {
                true => "every statement is refused",
                false => "the last good policies hold for now",
            };
            tracing::error!(name: PUBLIC, target: "lweb", ?max_staleness, "{effect}: {fault}");
            state.complaint = Some((fault, Instant::now()));
        }
    }

    async fn check(
        &self,
        reloader: &mut Reloader,
        subscription: &mut Subscription<DB>,
    ) -> Result<(), SetupError> {
        // The application may have changed its password.
        self.spare.set_connect_options((*self.pool.connect_options()).clone());
        let mut borrowed;
        let connection = match subscription {
            Some(listener) => listener.connection().await?,
            None => {
                borrowed = match self.pool.try_acquire() {
                    Some(idle) => idle,
                    None if self.is_in_memory => return Ok(()),
                    None => self.spare.acquire().await?,
                };
                &mut *borrowed
            }
        };
        if let Some(snapshot) = reloader.check::<DB>(connection).await? {
            self.plans.store(Arc::new(Plans::new(snapshot)));
        }
        Ok(())
    }
}
