use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use lweb::db::{PoolConnection, resume, suspend};
use sea_orm::{DbErr, RuntimeErr, TransactionOptions, TransactionSession};
use tokio::sync::{Mutex, MutexGuard};

use crate::Driver;
use crate::error::Specimens;

/// A transaction or savepoint, as SeaORM's `DatabaseTransaction` is. Dropping it rolls it back.
pub struct Transaction<DB: Driver> {
    /// SeaORM's savepoint does not borrow its transaction, so all of them share the connection.
    levels: Arc<Mutex<Levels<DB>>>,
    own: Arc<Level>,
    specimens: &'static Specimens,
}

/// A connection, and what is open on it from the outermost.
struct Levels<DB: Driver> {
    connection: PoolConnection<DB>,
    open: Vec<Arc<Level>>,
}

#[derive(Default)]
struct Level {
    /// A destructor cannot wait for the connection, so it leaves the rollback to whoever has that next.
    is_dropped: AtomicBool,
}

impl<DB: Driver> Transaction<DB> {
    /// Takes over the transaction that has just been suspended on this connection.
    pub(crate) fn outermost(connection: PoolConnection<DB>, specimens: &'static Specimens) -> Self {
        let own = Arc::<Level>::default();
        Self {
            levels: Arc::new(Mutex::new(Levels { connection, open: vec![own.clone()] })),
            own,
            specimens,
        }
    }

    /// A savepoint has no options of its own.
    async fn start(&self, _: TransactionOptions) -> sqlx::Result<Self> {
        let mut levels = self.levels().await?;
        suspend(levels.connection.begin().await?);
        let own = Arc::<Level>::default();
        levels.open.push(own.clone());
        Ok(Self { levels: self.levels.clone(), own, specimens: self.specimens })
    }

    /// The connection, unless this has ended with the transaction around it.
    async fn levels(&self) -> sqlx::Result<MutexGuard<'_, Levels<DB>>> {
        let mut levels = self.levels.lock().await;
        levels.undo_dropped();
        match levels.open.iter().any(|level| Arc::ptr_eq(level, &self.own)) {
            true => Ok(levels),
            false => Err(sqlx::Error::InvalidArgument(
                "the transaction around this savepoint has ended".to_owned(),
            )),
        }
    }

    /// Any savepoint that is still open within it is rolled back first.
    async fn end(self, is_kept: bool) -> sqlx::Result<()> {
        let mut levels = self.levels().await?;
        while levels.open.pop().is_some_and(|level| !Arc::ptr_eq(&level, &self.own)) {
            drop(resume(&mut levels.connection));
        }
        let own = resume(&mut levels.connection);
        if is_kept { own.commit().await } else { own.rollback().await }
    }
}

impl<DB: Driver> Levels<DB> {
    /// Rolls back each level that has been dropped, and all within it.
    fn undo_dropped(&mut self) {
        let kept =
            self.open.iter().take_while(|level| !level.is_dropped.load(Ordering::Acquire)).count();
        for _ in self.open.drain(kept..) {
            drop(resume(&mut self.connection));
        }
    }
}

crate::statements::implement!(Transaction, |this| &mut *this
    .levels()
    .await
    .map_err(|error| DbErr::Conn(RuntimeErr::SqlxError(error.into())))?
    .connection);

#[async_trait::async_trait]
impl<DB: Driver> TransactionSession for Transaction<DB> {
    async fn commit(self) -> Result<(), DbErr> {
        Self::commit(self).await
    }

    async fn rollback(self) -> Result<(), DbErr> {
        Self::rollback(self).await
    }
}

impl<DB: Driver> Transaction<DB> {
    /// Keeps the changes.
    pub async fn commit(self) -> Result<(), DbErr> {
        let specimens = self.specimens;
        self.end(true).await.map_err(|error| specimens.convert(error, DbErr::Query))
    }

    /// Undoes the changes.
    pub async fn rollback(self) -> Result<(), DbErr> {
        let specimens = self.specimens;
        self.end(false).await.map_err(|error| specimens.convert(error, DbErr::Query))
    }
}

impl<DB: Driver> Drop for Transaction<DB> {
    fn drop(&mut self) {
        self.own.is_dropped.store(true, Ordering::Release);
    }
}

/// The connection must not go back to its pool with a transaction open.
impl<DB: Driver> Drop for Levels<DB> {
    fn drop(&mut self) {
        self.undo_dropped();
    }
}

impl<DB: Driver> fmt::Debug for Transaction<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").finish_non_exhaustive()
    }
}
