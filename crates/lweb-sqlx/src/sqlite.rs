//! SQLite.

#[doc(no_inline)]
pub use lweb::{SqliteConnection, SqliteTransaction};
#[cfg(feature = "sqlite-preupdate-hook")]
#[doc(no_inline)]
pub use real::sqlite::PreupdateHookResult;
#[doc(no_inline)]
pub use real::sqlite::{
    LockedSqliteHandle, Sqlite, SqliteArgumentValue, SqliteArguments, SqliteArgumentsBuffer,
    SqliteAutoVacuum, SqliteColumn, SqliteConnectOptions, SqliteExecutor, SqliteJournalMode,
    SqliteLockingMode, SqliteOperation, SqliteOwnedBuf, SqliteQueryResult, SqliteRow,
    SqliteStatement, SqliteSynchronous, SqliteTypeInfo, SqliteValue, SqliteValueRef,
    UpdateHookResult, types,
};

/// A [`Pool`](crate::Pool) for SQLite.
pub type SqlitePool = crate::Pool<Sqlite>;

/// [`PoolOptions`](crate::pool::PoolOptions) for SQLite.
pub type SqlitePoolOptions = crate::pool::PoolOptions<Sqlite>;

/// An error from SQLite, or a denial. Its methods are those of
/// [`DatabaseError`](crate::error::DatabaseError).
pub type SqliteError = crate::driver_error::DriverError<Sqlite>;
