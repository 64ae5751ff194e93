//! The pool, its options and its connections.

mod executor;
mod options;

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use lweb::db::Backend;
pub use lweb::db::PoolConnection;
pub use options::PoolOptions;
#[doc(no_inline)]
pub use real::pool::{CloseEvent, PoolConnectionMetadata};

use crate::connection::OptionsOf;
use crate::{Database, Result, SqlSafeStr, Transaction};

/// A pool that checks every statement. It loads the policies when a statement first needs them.
///
/// It dereferences to [`lweb::Pool`], and so also has lweb's own methods, such as `findings` and
/// `load_policies`.
pub struct Pool<DB: Database>(Arc<Shared<DB>>);

struct Shared<DB: Database> {
    checked: lweb::Pool<DB>,
    options: PoolOptions<DB>,
}

macro_rules! forward {
    ($(fn $name:ident($($argument:ident: $kind:ty)?) -> $output:ty;)*) => {$(
        #[doc = concat!("See [`lweb::Pool::", stringify!($name), "`].")]
        pub fn $name(&self $(, $argument: $kind)?) -> $output {
            self.0.checked.$name($($argument)?)
        }
    )*};
}

impl<DB: Backend> Pool<DB> {
    /// Makes a pool with the default options, and opens one connection.
    pub async fn connect(url: &str) -> Result<Self> {
        PoolOptions::new().connect(url).await
    }

    /// [`connect`](Self::connect), with options in place of a URL.
    pub async fn connect_with(options: OptionsOf<DB>) -> Result<Self> {
        PoolOptions::new().connect_with(options).await
    }

    /// Makes a pool with the default options, which connects when it is first used.
    pub fn connect_lazy(url: &str) -> Result<Self> {
        PoolOptions::new().connect_lazy(url)
    }

    /// [`connect_lazy`](Self::connect_lazy), with options in place of a URL.
    pub fn connect_lazy_with(options: OptionsOf<DB>) -> Self {
        PoolOptions::new().connect_lazy_with(options)
    }

    /// Borrows a connection. The future does not borrow the pool.
    pub fn acquire(&self) -> impl Future<Output = Result<PoolConnection<DB>>> + Send + use<DB> {
        let pool = self.clone();
        async move { pool.0.checked.acquire().await }
    }

    // `Acquire` has a `begin` too, which a call would find before the one behind `Deref`.
    /// Borrows a connection, and starts a transaction on it.
    pub async fn begin(&self) -> Result<Transaction<'static, DB>> {
        self.0.checked.begin().await
    }

    // A call by its path, as in `PgPool::close(&pool)`, does not look behind `Deref` either.
    forward! {
        fn try_acquire() -> Option<PoolConnection<DB>>;
        fn close_event() -> CloseEvent;
        fn is_closed() -> bool;
        fn size() -> u32;
        fn num_idle() -> usize;
        fn connect_options() -> Arc<OptionsOf<DB>>;
        fn set_connect_options(options: OptionsOf<DB>) -> ();
        fn close() -> impl Future<Output = ()>;
        fn try_begin() -> impl Future<Output = Result<Option<Transaction<'static, DB>>>>;
        fn begin_with(sql: impl SqlSafeStr) -> impl Future<Output = Result<Transaction<'static, DB>>>;
        fn try_begin_with(sql: impl SqlSafeStr) -> impl Future<Output = Result<Option<Transaction<'static, DB>>>>;
    }

    /// The options with which it was made.
    pub fn options(&self) -> &PoolOptions<DB> {
        &self.0.options
    }
}

impl<DB: Database> Deref for Pool<DB> {
    type Target = lweb::Pool<DB>;

    fn deref(&self) -> &lweb::Pool<DB> {
        &self.0.checked
    }
}

impl<DB: Database> Clone for Pool<DB> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<DB: Database> fmt::Debug for Pool<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.checked.fmt(f)
    }
}
