use sea_orm::{DbErr, RuntimeErr, TransactionOptions};
use sqlx::AssertSqlSafe;

use crate::error::Specimens;
use crate::{Driver, Transaction};

/// A checked pool, as SeaORM's `ConnectionTrait` and `TransactionTrait`. It is cheap to clone.
#[derive(Debug)]
pub struct Connection<DB: Driver> {
    pool: lweb::Pool<DB>,
    specimens: &'static Specimens,
}

impl<DB: Driver> Connection<DB> {
    /// Uses this pool, which may be the drop-in's.
    ///
    /// On PostgreSQL, a process's first call has the server raise two errors, which its log may show.
    /// `DbErr::sql_err` recognises only an error that the driver has made.
    pub async fn new(pool: &lweb::Pool<DB>) -> Result<Self, DbErr> {
        let specimens = match DB::made().get() {
            Some(made) => made,
            None => {
                let new = DB::specimens(pool)
                    .await
                    .map_err(|error| DbErr::Conn(RuntimeErr::SqlxError(error.into())))?;
                DB::made().get_or_init(|| new)
            }
        };
        Ok(Self { pool: pool.clone(), specimens })
    }

    /// The pool, for statements that are written with sqlx.
    pub fn pool(&self) -> &lweb::Pool<DB> {
        &self.pool
    }

    async fn start(&self, options: TransactionOptions) -> sqlx::Result<Transaction<DB>> {
        let mut connection = self.pool.acquire().await?;
        lweb::db::suspend(connection.begin_with(AssertSqlSafe(DB::begin(options))).await?);
        Ok(Transaction::outermost(connection, self.specimens))
    }
}

crate::statements::implement!(Connection, |this| &this.pool);

impl<DB: Driver> Clone for Connection<DB> {
    fn clone(&self) -> Self {
        Self { pool: self.pool.clone(), specimens: self.specimens }
    }
}
