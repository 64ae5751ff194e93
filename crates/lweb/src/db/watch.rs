//! Keeps a pool's policies current, and knows when they can no longer be taken to be.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use tokio::sync::{Mutex, watch};
use tokio::time::{sleep, timeout};

use super::Backend;
use super::enforcer::Enforcer;
use super::plans::Plans;
use crate::log::PUBLIC;
use crate::store::{Listener, Reloader};
use crate::{Denial, SetupError};

/// The least time between two looks, however many notifications or stale statements ask for one.
const PAUSE: Duration = Duration::from_millis(20);
/// How long a look may take, and how long a statement waits for one.
const LOOK_TIMEOUT: Duration = Duration::from_secs(30);
const CATCH_UP_TIMEOUT: Duration = Duration::from_secs(3);
/// How often a fault that lasts is logged again.
const REMINDER: Duration = Duration::from_secs(10);

pub(super) struct Watch<DB: Backend> {
    /// Connections of its own, since the application may be using all of the pool's.
    spare: sqlx::Pool<DB>,
    /// Such a database can be changed only through the pool, and another connection may not see it.
    is_in_memory: bool,
    interval: Duration,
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
    complaint: Option<(String, Instant)>,
}

type Line<DB> = Option<Box<dyn Listener<DB>>>;

impl<DB: Backend> Watch<DB> {
    pub fn new(
        pool: &sqlx::Pool<DB>,
        reloader: Reloader,
        (interval, max_staleness): (Duration, Duration),
        is_in_memory: bool,
    ) -> Self {
        // The options carry `after_connect`, which may set the role or the search path.
        let options = pool.options().clone().min_connections(0).max_connections(2);
        let started = Instant::now();
        Self {
            spare: options.connect_lazy_with((*pool.connect_options()).clone()),
            is_in_memory,
            interval: interval.max(PAUSE),
            max_staleness: max_staleness.max(4 * PAUSE),
            started,
            confirmed: AtomicU64::new(0),
            state: Mutex::new(State { reloader, looked: started, complaint: None }),
            alive: watch::Sender::new(()),
        }
    }

    /// Starts the task that looks for changes, until the pool is closed or dropped.
    pub fn spawn(enforcer: &Arc<Enforcer<DB>>) {
        let Some(watch) = &enforcer.watch else { return };
        let (weak, spare, interval) =
            (Arc::downgrade(enforcer), watch.spare.clone(), watch.interval);
        let (mut alive, closed) = (watch.alive.subscribe(), enforcer.raw.close_event());
        tokio::spawn(async move {
            tokio::select! {
                () = Self::keep_looking(weak, &spare, interval) => {}
                _ = alive.changed() => {}
                () = closed => {}
            }
            spare.close().await;
        });
    }

    /// Waits until its connections are closed, which follows the closing of the pool.
    pub async fn close(&self) {
        self.spare.close().await;
    }

    pub fn is_stale(&self) -> bool {
        let confirmed = Duration::from_millis(self.confirmed.load(Ordering::Acquire));
        self.started.elapsed().saturating_sub(confirmed) > self.max_staleness
    }

    /// Looks now, since the task may only have been asleep, as it is in a suspended process.
    pub fn catch_up<'a>(&'a self, enforcer: &'a Enforcer<DB>) -> BoxFuture<'a, Result<(), Denial>> {
        Box::pin(async move {
            let look = async {
                let mut state = self.state.lock().await;
                if self.is_stale() && state.looked.elapsed() > PAUSE {
                    self.look(enforcer, &mut state, &mut None).await;
                }
            };
            let _ = timeout(CATCH_UP_TIMEOUT, look).await;
            if self.is_stale() { Err(Denial::stale(self.max_staleness)) } else { Ok(()) }
        })
    }

    async fn keep_looking(weak: Weak<Enforcer<DB>>, spare: &sqlx::Pool<DB>, interval: Duration) {
        let mut line: Line<DB> = None;
        loop {
            sleep(PAUSE).await;
            let rest = interval - PAUSE;
            match &mut line {
                Some(listener) => {
                    if let Ok(Err(_)) = timeout(rest, listener.notified()).await {
                        line = None;
                    }
                }
                // A new listener looks at once, for what it has missed.
                None => {
                    line = timeout(interval, DB::listen(spare)).await.ok().flatten();
                    if line.is_none() {
                        sleep(rest).await;
                    }
                }
            }
            let Some(enforcer) = weak.upgrade() else { return };
            let Some(watch) = &enforcer.watch else { return };
            watch.look(&enforcer, &mut *watch.state.lock().await, &mut line).await;
        }
    }

    async fn look(&self, enforcer: &Enforcer<DB>, state: &mut State, line: &mut Line<DB>) {
        let began = self.started.elapsed();
        let checked = timeout(LOOK_TIMEOUT, self.check(enforcer, &mut state.reloader, line)).await;
        state.looked = Instant::now();
        let checked = checked.unwrap_or_else(|_| Err(sqlx::Error::PoolTimedOut.into()));
        let fault = match checked {
            Ok(()) => state.reloader.fault.clone(),
            Err(error) => {
                *line = None;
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
            let (is_stale, max_staleness) = (self.is_stale(), self.max_staleness);
            let effect = match is_stale {
                true => "every statement is refused",
                false => "the last good policies hold for now",
            };
            tracing::error!(name: PUBLIC, target: "lweb", ?max_staleness, "{effect}: {fault}");
            state.complaint = Some((fault, Instant::now()));
        }
    }

    async fn check(
        &self,
        enforcer: &Enforcer<DB>,
        reloader: &mut Reloader,
        line: &mut Line<DB>,
    ) -> Result<(), SetupError> {
        // The application may have changed its password.
        self.spare.set_connect_options((*enforcer.raw.connect_options()).clone());
        let mut borrowed;
        let connection = match line {
            Some(listener) => listener.connection().await?,
            None => {
                borrowed = match enforcer.raw.try_acquire() {
                    Some(idle) => idle,
                    None if self.is_in_memory => return Ok(()),
                    None => self.spare.acquire().await?,
                };
                &mut *borrowed
            }
        };
        if let Some(snapshot) = reloader.check::<DB>(connection).await? {
            enforcer.plans.store(Arc::new(Plans::new(snapshot)));
        }
        Ok(())
    }
}
