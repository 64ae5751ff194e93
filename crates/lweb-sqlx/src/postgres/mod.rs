//! PostgreSQL.

mod advisory_lock;
mod error;
mod listener;

pub use advisory_lock::{PgAdvisoryLock, PgAdvisoryLockGuard};
pub use error::PgDatabaseError;
pub use listener::PgListener;
#[doc(no_inline)]
pub use lweb::{PgConnection, PgTransaction};
#[doc(no_inline)]
pub use real::postgres::{
    PgAdvisoryLockKey, PgArgumentBuffer, PgArguments, PgBindIterExt, PgColumn, PgConnectOptions,
    PgCopyIn, PgErrorPosition, PgExecutor, PgHasArrayType, PgNotification, PgPoolCopyExt,
    PgQueryResult, PgRow, PgSeverity, PgSslMode, PgStatement, PgTypeInfo, PgTypeKind, PgValue,
    PgValueFormat, PgValueRef, Postgres, types,
};

/// A [`Pool`](crate::Pool) for PostgreSQL.
pub type PgPool = crate::Pool<Postgres>;

/// [`PoolOptions`](crate::pool::PoolOptions) for PostgreSQL.
pub type PgPoolOptions = crate::pool::PoolOptions<Postgres>;
