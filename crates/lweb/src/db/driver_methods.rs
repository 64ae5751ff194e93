//! The methods that only one database's connection has.
//!
//! Those that reach rows without a statement that lweb can check work only in trusted code.

use super::backend::Backend;
use super::connection::Connection;

impl<DB: Backend> Connection<DB> {
    /// The sqlx connection, if the running code may use it unchecked.
    async fn trusted(&mut self, what: &str) -> sqlx::Result<&mut DB::Connection> {
        self.await_unfinished().await?;
        self.enforcer.check_trusted(what)?;
        self.raw.at_hand()
    }
}

#[cfg(feature = "postgres")]
mod postgres {
    use bytes::Bytes;
    use futures_util::stream::BoxStream;
    use sqlx::postgres::{PgCopyIn, PgPoolCopyExt};
    use sqlx::{PgConnection, Postgres};

    use crate::db::{Connection, Pool};

    impl Connection<Postgres> {
        /// The server's version, as in `150004`, if it has given one.
        pub fn server_version_num(&self) -> Option<u32> {
            self.raw.get()?.server_version_num()
        }

        /// Starts a `COPY FROM STDIN`. It works only within [`tcb::unchecked`](crate::tcb::unchecked).
        pub async fn copy_in_raw(
            &mut self,
            sql: &str,
        ) -> sqlx::Result<PgCopyIn<&mut PgConnection>> {
            self.trusted("COPY").await?.copy_in_raw(sql).await
        }

        /// Starts a `COPY TO STDOUT`. It works only within [`tcb::unchecked`](crate::tcb::unchecked).
        pub async fn copy_out_raw(
            &mut self,
            sql: &str,
        ) -> sqlx::Result<BoxStream<'_, sqlx::Result<Bytes>>> {
            self.trusted("COPY").await?.copy_out_raw(sql).await
        }
    }

    /// It works only within [`tcb::unchecked`](crate::tcb::unchecked).
    impl PgPoolCopyExt for Pool<Postgres> {
        async fn copy_in_raw<'a>(
            &'a self,
            sql: &'a str,
        ) -> sqlx::Result<PgCopyIn<sqlx::pool::PoolConnection<Postgres>>> {
            self.enforcer.check_trusted("COPY")?;
            self.raw.copy_in_raw(sql).await
        }

        async fn copy_out_raw<'a>(
            &'a self,
            sql: &'a str,
        ) -> sqlx::Result<BoxStream<'static, sqlx::Result<Bytes>>> {
            self.enforcer.check_trusted("COPY")?;
            self.raw.copy_out_raw(sql).await
        }
    }
}

#[cfg(feature = "sqlite")]
mod sqlite {
    use sqlx::Sqlite;
    use sqlx::sqlite::{LockedSqliteHandle, SqliteOwnedBuf};

    use crate::db::Connection;

    impl Connection<Sqlite> {
        /// SQLite's own handle. It works only in the drop-in's `after_connect` hook, and within
        /// [`tcb::unchecked`](crate::tcb::unchecked).
        pub async fn lock_handle(&mut self) -> sqlx::Result<LockedSqliteHandle<'_>> {
            match self.enforcer.is_for_hooks() {
                true => self.raw.at_hand()?.lock_handle().await,
                false => {
                    self.trusted("what is done with SQLite's handle").await?.lock_handle().await
                }
            }
        }

        /// The database as bytes. It works only within [`tcb::unchecked`](crate::tcb::unchecked).
        pub async fn serialize(&mut self, schema: Option<&str>) -> sqlx::Result<SqliteOwnedBuf> {
            self.trusted("`serialize`").await?.serialize(schema).await
        }

        /// Replaces the database. It works only within [`tcb::unchecked`](crate::tcb::unchecked).
        pub async fn deserialize(
            &mut self,
            schema: Option<&str>,
            data: SqliteOwnedBuf,
            read_only: bool,
        ) -> sqlx::Result<()> {
            self.trusted("`deserialize`").await?.deserialize(schema, data, read_only).await
        }
    }
}
