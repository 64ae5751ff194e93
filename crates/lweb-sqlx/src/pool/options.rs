use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use log::LevelFilter;
use lweb::Connection;
use lweb::db::{Backend, Hooks};

use super::{Pool, PoolConnectionMetadata, Shared};
use crate::connection::OptionsOf;
use crate::{Database, Result, driver_error, settings};

type Hook<DB, T> = Arc<
    dyn for<'c> Fn(&'c mut Connection<DB>, PoolConnectionMetadata) -> BoxFuture<'c, Result<T>>
        + Send
        + Sync,
>;
type Adjustment = Arc<dyn Fn(lweb::PoolOptions) -> lweb::PoolOptions + Send + Sync>;

/// How to make a [`Pool`]. Each method but [`lweb`](Self::lweb) is that of sqlx's type of this name.
///
/// A hook may set its connection up, as with `SET` or `PRAGMA`. A statement on a table is refused
/// there, unless it runs within [`lweb::tcb::unchecked`].
pub struct PoolOptions<DB: Database> {
    /// It has no hooks, which are added when the pool is made.
    real: real::pool::PoolOptions<DB>,
    after_connect: Option<Hook<DB, ()>>,
    before_acquire: Option<Hook<DB, bool>>,
    after_release: Option<Hook<DB, bool>>,
    adjustments: Vec<Adjustment>,
}

macro_rules! setters {
    ($($name:ident($kind:ty);)*) => {$(
        #[doc = concat!("See sqlx's [`", stringify!($name), "`](real::pool::PoolOptions::", stringify!($name), ").")]
        #[must_use]
        pub fn $name(self, value: $kind) -> Self {
            Self { real: self.real.$name(value), ..self }
        }
    )*};
}

macro_rules! getters {
    ($($name:ident -> $kind:ty;)*) => {$(
        /// The value of that option.
        pub fn $name(&self) -> $kind {
            self.real.$name()
        }
    )*};
}

impl<DB: Database> PoolOptions<DB> {
    /// sqlx's defaults.
    pub fn new() -> Self {
        Self::over(real::pool::PoolOptions::new())
    }

    pub(crate) fn over(real: real::pool::PoolOptions<DB>) -> Self {
        Self {
            real,
            after_connect: None,
            before_acquire: None,
            after_release: None,
            adjustments: Vec::new(),
        }
    }

    setters! {
        max_connections(u32);
        min_connections(u32);
        acquire_time_level(LevelFilter);
        acquire_slow_level(LevelFilter);
        acquire_slow_threshold(Duration);
        acquire_timeout(Duration);
        max_lifetime(impl Into<Option<Duration>>);
        idle_timeout(impl Into<Option<Duration>>);
        test_before_acquire(bool);
    }

    getters! {
        get_max_connections -> u32;
        get_min_connections -> u32;
        get_acquire_slow_threshold -> Duration;
        get_acquire_timeout -> Duration;
        get_max_lifetime -> Option<Duration>;
        get_idle_timeout -> Option<Duration>;
        get_test_before_acquire -> bool;
    }

    /// Runs `hook` on each new connection.
    #[must_use]
    pub fn after_connect<F>(self, hook: F) -> Self
    where
        for<'c> F: Fn(&'c mut Connection<DB>, PoolConnectionMetadata) -> BoxFuture<'c, Result<()>>
            + Send
            + Sync
            + 'static,
    {
        Self { after_connect: Some(Arc::new(hook)), ..self }
    }

    /// Runs `hook` on an idle connection before it is lent. With `false`, the pool closes it.
    #[must_use]
    pub fn before_acquire<F>(self, hook: F) -> Self
    where
        for<'c> F: Fn(&'c mut Connection<DB>, PoolConnectionMetadata) -> BoxFuture<'c, Result<bool>>
            + Send
            + Sync
            + 'static,
    {
        Self { before_acquire: Some(Arc::new(hook)), ..self }
    }

    /// Runs `hook` on a connection that comes back. With `false`, the pool closes it.
    #[must_use]
    pub fn after_release<F>(self, hook: F) -> Self
    where
        for<'c> F: Fn(&'c mut Connection<DB>, PoolConnectionMetadata) -> BoxFuture<'c, Result<bool>>
            + Send
            + Sync
            + 'static,
    {
        Self { after_release: Some(Arc::new(hook)), ..self }
    }

    /// Changes lweb's own options. `adjust` gets the drop-in's, with the mode from `LWEB_MODE`.
    ///
    /// ```
    /// # use lweb_sqlx as sqlx;
    /// let options = sqlx::sqlite::SqlitePoolOptions::new().lweb(|own| own.denial_details(true));
    /// ```
    #[must_use]
    pub fn lweb(
        mut self,
        adjust: impl Fn(lweb::PoolOptions) -> lweb::PoolOptions + Send + Sync + 'static,
    ) -> Self {
        self.adjustments.push(Arc::new(adjust));
        self
    }
}

impl<DB: Backend> PoolOptions<DB> {
    /// Makes the pool, and opens at least one connection.
    pub async fn connect(self, url: &str) -> Result<Pool<DB>> {
        self.connect_with(url.parse()?).await
    }

    /// [`connect`](Self::connect), with options in place of a URL.
    pub async fn connect_with(self, options: OptionsOf<DB>) -> Result<Pool<DB>> {
        let settings = self.adjusted(settings::from_environment::<DB>()?);
        let connected = self.with_hooks(&settings).connect_with(options).await;
        Ok(self.wrap(connected.map_err(driver_error::wrapped::<DB>)?, settings))
    }

    /// Makes the pool, which connects when it is first used.
    pub fn connect_lazy(self, url: &str) -> Result<Pool<DB>> {
        settings::from_environment::<DB>()?;
        Ok(self.connect_lazy_with(url.parse()?))
    }

    /// [`connect_lazy`](Self::connect_lazy), with options in place of a URL. It cannot fail, so if
    /// `LWEB_MODE` names no mode, it says so and enforces.
    pub fn connect_lazy_with(self, options: OptionsOf<DB>) -> Pool<DB> {
        let settings = self.adjusted(settings::from_environment::<DB>().unwrap_or_else(|error| {
            eprintln!("warning: lweb enforces every policy, since there is an {error}");
            settings::defaults::<DB>()
        }));
        let pool = self.with_hooks(&settings).connect_lazy_with(options);
        self.wrap(pool, settings)
    }

    fn adjusted(&self, settings: lweb::PoolOptions) -> lweb::PoolOptions {
        let settings = self.adjustments.iter().fold(settings, |settings, adjust| adjust(settings));
        settings::announce(&settings);
        settings
    }

    fn wrap(self, pool: real::Pool<DB>, settings: lweb::PoolOptions) -> Pool<DB> {
        Pool(Arc::new(Shared { checked: settings.wrap_lazy(pool), options: self }))
    }

    fn with_hooks(&self, settings: &lweb::PoolOptions) -> real::pool::PoolOptions<DB> {
        let mut real = self.real.clone();
        let hooks = || Arc::new(Hooks::<DB>::new(settings.clone()));
        if let Some(hook) = self.after_connect.clone() {
            let hooks = hooks();
            real = real.after_connect(move |lent, facts| {
                let (hooks, hook) = (hooks.clone(), hook.clone());
                Box::pin(async move { hooks.run_on_new(lent, |own| hook(own, facts)).await })
            });
        }
        if let Some(hook) = self.before_acquire.clone() {
            real = real.before_acquire(verdict_of(hooks(), hook));
        }
        if let Some(hook) = self.after_release.clone() {
            real = real.after_release(verdict_of(hooks(), hook));
        }
        real
    }
}

/// A hook for sqlx, which says whether to keep the connection.
fn verdict_of<DB: Backend>(
    hooks: Arc<Hooks<DB>>,
    hook: Hook<DB, bool>,
) -> impl for<'c> Fn(&'c mut DB::Connection, PoolConnectionMetadata) -> BoxFuture<'c, Result<bool>>
+ Send
+ Sync {
    move |lent, facts| {
        let (hooks, hook) = (hooks.clone(), hook.clone());
        Box::pin(async move { hooks.run(lent, |own| hook(own, facts)).await })
    }
}

impl<DB: Database> Default for PoolOptions<DB> {
    fn default() -> Self {
        Self::new()
    }
}

impl<DB: Database> Clone for PoolOptions<DB> {
    fn clone(&self) -> Self {
        Self {
            real: self.real.clone(),
            after_connect: self.after_connect.clone(),
            before_acquire: self.before_acquire.clone(),
            after_release: self.after_release.clone(),
            adjustments: self.adjustments.clone(),
        }
    }
}

impl<DB: Database> fmt::Debug for PoolOptions<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.real.fmt(f)
    }
}
