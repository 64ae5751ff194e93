use std::sync::Arc;

use super::backend::Backend;
use super::connection::Connection;
use super::enforcer::Enforcer;
use super::pool::Pool;

/// Where a statement gets its connection. It cannot be named outside the crate.
pub enum ConnectionSource<'c, DB: Backend> {
    /// A pool from which no connection has been taken yet.
    Pool(Pool<DB>),
    /// The connection that was taken from the pool, for this statement alone.
    Acquired(Connection<DB>),
    /// The application's own connection or transaction.
    Borrowed(&'c mut Connection<DB>),
}

impl<DB: Backend> ConnectionSource<'_, DB> {
    pub(super) fn enforcer(&self) -> &Arc<Enforcer<DB>> {
        match self {
            Self::Pool(pool) => &pool.enforcer,
            Self::Acquired(connection) => &connection.enforcer,
            Self::Borrowed(connection) => &connection.enforcer,
        }
    }

    pub(super) async fn connection(&mut self) -> sqlx::Result<&mut Connection<DB>> {
        if let Self::Pool(pool) = self {
            // sqlx's future takes 8 kB. With the box made first, it is built there and never copied.
            let acquiring = Box::into_pin(Box::write(Box::new_uninit(), pool.acquire()));
            *self = Self::Acquired(acquiring.await?.0);
        }
        match self {
            Self::Acquired(connection) => Ok(connection),
            Self::Borrowed(connection) => {
                if connection.unfinished.is_some() {
                    Box::pin(connection.await_unfinished()).await?;
                }
                Ok(connection)
            }
            Self::Pool(_) => Err(sqlx::Error::PoolClosed),
        }
    }
}

impl<DB: Backend> From<&Pool<DB>> for ConnectionSource<'_, DB> {
    fn from(pool: &Pool<DB>) -> Self {
        Self::Pool(pool.clone())
    }
}

impl<'c, DB: Backend> From<&'c mut Connection<DB>> for ConnectionSource<'c, DB> {
    fn from(connection: &'c mut Connection<DB>) -> Self {
        Self::Borrowed(connection)
    }
}
