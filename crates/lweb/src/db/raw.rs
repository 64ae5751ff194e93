//! The sqlx connection under a [`Connection`](super::Connection), however it is held.

use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt, TryFutureExt, TryStreamExt, stream};
use sqlx::pool::PoolConnection;
use sqlx::{Connection, Database};
use tokio::sync::{mpsc, oneshot};

use super::backend::{Backend, Results, Sql};

/// Work for the code that holds a lent connection.
pub(super) type Errand<DB> =
    Box<dyn for<'c> FnOnce(&'c mut <DB as Database>::Connection) -> BoxFuture<'c, ()> + Send>;

pub(super) enum Raw<DB: Database> {
    Pooled(PoolConnection<DB>),
    /// It was opened by itself, or has left its pool.
    Owned(DB::Connection),
    /// sqlx gives a pool's hook only a borrow, which a type with no lifetime cannot hold. So the
    /// work goes to the borrow: see [`Hooks`](super::hook::Hooks).
    Lent(mpsc::UnboundedSender<Errand<DB>>),
}

impl<DB: Database> Raw<DB> {
    /// The connection itself, unless it is lent.
    pub fn at_hand(&mut self) -> sqlx::Result<&mut DB::Connection> {
        match self {
            Self::Pooled(connection) => Ok(connection),
            Self::Owned(connection) => Ok(connection),
            Self::Lent(_) => Err(sqlx::Error::InvalidArgument(
                "under lweb, this pool hook can only ping and send statements".to_owned(),
            )),
        }
    }

    /// [`at_hand`](Self::at_hand), for reading a fact about it.
    pub fn get(&self) -> Option<&DB::Connection> {
        match self {
            Self::Pooled(connection) => Some(connection),
            Self::Owned(connection) => Some(connection),
            Self::Lent(_) => None,
        }
    }

    /// Any other kind is closed anyway.
    pub fn close_on_drop(&mut self) {
        if let Self::Pooled(connection) = self {
            connection.close_on_drop();
        }
    }

    /// Runs `work` on the connection, wherever that is.
    pub async fn with<T, F>(&mut self, work: F) -> sqlx::Result<T>
    where
        T: Send + 'static,
        F: for<'c> FnOnce(&'c mut DB::Connection) -> BoxFuture<'c, sqlx::Result<T>>
            + Send
            + 'static,
    {
        let Self::Lent(errands) = self else { return work(self.at_hand()?).await };
        let (answer, answered) = oneshot::channel();
        let errand: Errand<DB> =
            Box::new(|connection| work(connection).map(|result| drop(answer.send(result))).boxed());
        errands.send(errand).map_err(|_| sqlx::Error::PoolClosed)?;
        answered.await.map_err(|_| sqlx::Error::PoolClosed)?
    }

    pub async fn ping(&mut self) -> sqlx::Result<()> {
        self.with(|connection| connection.ping().boxed()).await
    }
}

impl<DB: Backend> Raw<DB> {
    pub fn send(&mut self, sql: Sql<DB>, first_row_only: bool) -> Results<'_, DB> {
        match self {
            Self::Pooled(connection) => DB::send(connection, sql, first_row_only),
            Self::Owned(connection) => DB::send(connection, sql, first_row_only),
            Self::Lent(_) => {
                let all = self.with(move |connection| {
                    DB::send(connection, sql, first_row_only).try_collect::<Vec<_>>().boxed()
                });
                all.map_ok(|all| stream::iter(all).map(Ok)).try_flatten_stream().boxed()
            }
        }
    }

    pub async fn execute(&mut self, sql: &str) -> sqlx::Result<()> {
        DB::execute(self.at_hand()?, sql).await
    }
}
