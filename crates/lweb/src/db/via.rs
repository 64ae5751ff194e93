use std::sync::Arc;

use super::enforcer::Enforcer;
use super::{Backend, Connection, Pool};

/// A [`sqlx::Executor`] that checks every statement: `&Pool` or `&mut Connection`.
///
/// A helper needs it in place of sqlx's only to run [`query`](super::query).
pub trait Executor<'c, DB: Backend>: sqlx::Executor<'c, Database = DB> + Into<Via<'c, DB>> {}

impl<DB: Backend> Executor<'_, DB> for &Pool<DB> {}

impl<'c, DB: Backend> Executor<'c, DB> for &'c mut Connection<DB> {}

/// Where a statement gets its connection. It cannot be named outside the crate.
pub enum Via<'c, DB: Backend> {
    Pool(Pool<DB>),
    Acquired(Connection<DB>),
    Borrowed(&'c mut Connection<DB>),
}

impl<DB: Backend> Via<'_, DB> {
    pub(super) fn enforcer(&self) -> &Arc<Enforcer<DB>> {
        match self {
            Self::Pool(pool) => &pool.0,
            Self::Acquired(connection) => &connection.enforcer,
            Self::Borrowed(connection) => &connection.enforcer,
        }
    }

    pub(super) async fn connection(&mut self) -> sqlx::Result<&mut Connection<DB>> {
        if let Self::Pool(pool) = self {
            *self = Self::Acquired(pool.acquire().await?.0);
        }
        match self {
            Self::Acquired(connection) => Ok(connection),
            Self::Borrowed(connection) => {
                connection.settle().await?;
                Ok(connection)
            }
            Self::Pool(_) => Err(sqlx::Error::PoolClosed),
        }
    }
}

impl<DB: Backend> From<&Pool<DB>> for Via<'_, DB> {
    fn from(pool: &Pool<DB>) -> Self {
        Self::Pool(pool.clone())
    }
}

impl<'c, DB: Backend> From<&'c mut Connection<DB>> for Via<'c, DB> {
    fn from(connection: &'c mut Connection<DB>) -> Self {
        Self::Borrowed(connection)
    }
}
