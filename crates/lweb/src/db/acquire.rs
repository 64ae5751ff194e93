use std::future::ready;
use std::ops::DerefMut;

use futures_util::future::BoxFuture;

use super::backend::Backend;
use super::connection::Connection;
use super::pool::Pool;
use super::pool_connection::PoolConnection;
use super::transaction::Transaction;

/// Something that can give a connection or start a transaction.
///
/// It stands in for [`sqlx::Acquire`], which would hand out a connection that checks nothing.
pub trait Acquire<'c> {
    /// The kind of database.
    type Database: Backend;
    /// What [`acquire`](Self::acquire) gives.
    type Connection: DerefMut<Target = Connection<Self::Database>> + Send;

    /// Gives a connection.
    fn acquire(self) -> BoxFuture<'c, sqlx::Result<Self::Connection>>;

    /// Starts a transaction, or within one a savepoint.
    fn begin(self) -> BoxFuture<'c, sqlx::Result<Transaction<'c, Self::Database>>>;
}

impl<'c, DB: Backend> Acquire<'c> for &Pool<DB> {
    type Database = DB;
    type Connection = PoolConnection<DB>;

    fn acquire(self) -> BoxFuture<'c, sqlx::Result<PoolConnection<DB>>> {
        let pool = self.clone();
        Box::pin(async move { Pool::acquire(&pool).await })
    }

    fn begin(self) -> BoxFuture<'c, sqlx::Result<Transaction<'c, DB>>> {
        let pool = self.clone();
        Box::pin(async move { Transaction::owning(Pool::acquire(&pool).await?.0, None).await })
    }
}

macro_rules! acquire_by_reference {
    ($($holder:ty),*) => {$(
        impl<'c, DB: Backend> Acquire<'c> for &'c mut $holder {
            type Database = DB;
            type Connection = &'c mut Connection<DB>;

            fn acquire(self) -> BoxFuture<'c, sqlx::Result<Self::Connection>> {
                let connection: &mut Connection<DB> = self;
                Box::pin(ready(Ok(connection)))
            }

            fn begin(self) -> BoxFuture<'c, sqlx::Result<Transaction<'c, DB>>> {
                Box::pin(Transaction::borrowing(self, None))
            }
        }
    )*};
}

acquire_by_reference!(Connection<DB>, PoolConnection<DB>, Transaction<'_, DB>);
