use std::time::Duration;

use sqlx::Database;

/// The options of the sqlx pool that a [`Pool`](super::Pool) wraps.
///
/// It has only the getters of sqlx's own type, since that could also open a pool that checks nothing.
#[derive(Debug)]
pub struct SqlxOptions<'p, DB: Database>(pub(super) &'p sqlx::pool::PoolOptions<DB>);

macro_rules! getters {
    ($($name:ident -> $kind:ty;)*) => {$(
        /// The value of that option.
        pub fn $name(&self) -> $kind {
            self.0.$name()
        }
    )*};
}

impl<DB: Database> SqlxOptions<'_, DB> {
    getters! {
        get_max_connections -> u32;
        get_min_connections -> u32;
        get_acquire_slow_threshold -> Duration;
        get_acquire_timeout -> Duration;
        get_max_lifetime -> Option<Duration>;
        get_idle_timeout -> Option<Duration>;
        get_test_before_acquire -> bool;
    }
}
