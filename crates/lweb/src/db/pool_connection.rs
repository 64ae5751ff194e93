use std::ops::{Deref, DerefMut};

use sqlx::Database;

use super::backend::Backend;
use super::connection::Connection;
use super::raw::Raw;

/// A [`Connection`] that goes back to its pool when dropped. `&mut *connection` is the executor.
#[derive(Debug)]
pub struct PoolConnection<DB: Database>(pub(super) Connection<DB>);

impl<DB: Backend> PoolConnection<DB> {
    /// Closes it, so that the pool may open another.
    pub async fn close(self) -> sqlx::Result<()> {
        self.0.close().await
    }

    /// Has it closed when it is dropped, and not go back to the pool.
    pub fn close_on_drop(&mut self) {
        self.0.raw.close_on_drop();
    }

    /// Takes it out of the pool, which may open another. It goes on checking every statement.
    pub fn detach(self) -> Connection<DB> {
        self.leave(sqlx::pool::PoolConnection::detach)
    }

    /// [`detach`](Self::detach), but the pool counts it as in use for ever.
    pub fn leak(self) -> Connection<DB> {
        self.leave(sqlx::pool::PoolConnection::leak)
    }

    fn leave(self, how: fn(sqlx::pool::PoolConnection<DB>) -> DB::Connection) -> Connection<DB> {
        let raw = match self.0.raw {
            Raw::Pooled(connection) => Raw::Owned(how(connection)),
            other => other,
        };
        Connection { raw, ..self.0 }
    }
}

impl<DB: Database> Deref for PoolConnection<DB> {
    type Target = Connection<DB>;

    fn deref(&self) -> &Connection<DB> {
        &self.0
    }
}

impl<DB: Database> DerefMut for PoolConnection<DB> {
    fn deref_mut(&mut self) -> &mut Connection<DB> {
        &mut self.0
    }
}

impl<DB: Database> AsRef<Connection<DB>> for PoolConnection<DB> {
    fn as_ref(&self) -> &Connection<DB> {
        self
    }
}

impl<DB: Database> AsMut<Connection<DB>> for PoolConnection<DB> {
    fn as_mut(&mut self) -> &mut Connection<DB> {
        self
    }
}
