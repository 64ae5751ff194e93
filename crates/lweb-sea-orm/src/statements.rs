//! What a connection and a transaction share.

use sea_orm::sea_query::Values;
use sea_orm::{Statement, TransactionError, TransactionSession};
use sea_query_sqlx::SqlxValues;
use sqlx::AssertSqlSafe;
use sqlx::query::Query;

use crate::Driver;

pub(crate) fn query<DB: Driver>(statement: Statement) -> Query<'static, DB, DB::Arguments> {
    let values = SqlxValues(statement.values.unwrap_or(Values(Vec::new())));
    sqlx::query_with(AssertSqlSafe(statement.sql), DB::arguments(values))
}

/// Commits if the work has succeeded, and otherwise rolls back.
pub(crate) async fn conclude<T, E>(
    transaction: impl TransactionSession,
    result: Result<T, E>,
) -> Result<T, TransactionError<E>> {
    let ended =
        if result.is_ok() { transaction.commit().await } else { transaction.rollback().await };
    ended.map_err(TransactionError::Connection)?;
    result.map_err(TransactionError::Transaction)
}

/// Implements SeaORM's two traits for a type that has `specimens`, an async `start`, and this way
/// to reach an executor.
macro_rules! implement {
    ($kind:ident, |$this:ident| $executor:expr) => {
        #[async_trait::async_trait]
        impl<DB: Driver> sea_orm::ConnectionTrait for $kind<DB> {
            fn get_database_backend(&self) -> sea_orm::DbBackend {
                DB::BACKEND
            }

            async fn execute_raw(
                &self,
                statement: sea_orm::Statement,
            ) -> Result<sea_orm::ExecResult, DbErr> {
                let $this = self;
                let done = $crate::statements::query::<DB>(statement).execute($executor).await;
                done.map(Into::into).map_err(|error| self.specimens.convert(error, DbErr::Exec))
            }

            async fn execute_unprepared(&self, sql: &str) -> Result<sea_orm::ExecResult, DbErr> {
                let $this = self;
                let done = sqlx::Executor::execute($executor, sqlx::AssertSqlSafe(sql)).await;
                done.map(Into::into).map_err(|error| self.specimens.convert(error, DbErr::Exec))
            }

            async fn query_one_raw(
                &self,
                statement: sea_orm::Statement,
            ) -> Result<Option<sea_orm::QueryResult>, DbErr> {
                let $this = self;
                let row =
                    $crate::statements::query::<DB>(statement).fetch_optional($executor).await;
                Ok(row
                    .map_err(|error| self.specimens.convert(error, DbErr::Query))?
                    .map(Into::into))
            }

            async fn query_all_raw(
                &self,
                statement: sea_orm::Statement,
            ) -> Result<Vec<sea_orm::QueryResult>, DbErr> {
                let $this = self;
                let rows = $crate::statements::query::<DB>(statement).fetch_all($executor).await;
                let rows = rows.map_err(|error| self.specimens.convert(error, DbErr::Query))?;
                Ok(rows.into_iter().map(Into::into).collect())
            }
        }

        #[async_trait::async_trait]
        impl<DB: Driver> sea_orm::TransactionTrait for $kind<DB> {
            type Transaction = Transaction<DB>;

            async fn begin(&self) -> Result<Transaction<DB>, DbErr> {
                self.begin_with_config(None, None).await
            }

            async fn begin_with_config(
                &self,
                isolation_level: Option<sea_orm::IsolationLevel>,
                access_mode: Option<sea_orm::AccessMode>,
            ) -> Result<Transaction<DB>, DbErr> {
                let options =
                    TransactionOptions { isolation_level, access_mode, ..Default::default() };
                self.begin_with_options(options).await
            }

            async fn begin_with_options(
                &self,
                options: TransactionOptions,
            ) -> Result<Transaction<DB>, DbErr> {
                self.start(options)
                    .await
                    .map_err(|error| self.specimens.convert(error, DbErr::Query))
            }

            async fn transaction<F, T, E>(&self, work: F) -> Result<T, sea_orm::TransactionError<E>>
            where
                F: for<'c> FnOnce(
                        &'c Transaction<DB>,
                    ) -> futures_util::future::BoxFuture<'c, Result<T, E>>
                    + Send,
                T: Send,
                E: std::fmt::Display + std::fmt::Debug + Send,
            {
                self.transaction_with_config(work, None, None).await
            }

            async fn transaction_with_config<F, T, E>(
                &self,
                work: F,
                isolation_level: Option<sea_orm::IsolationLevel>,
                access_mode: Option<sea_orm::AccessMode>,
            ) -> Result<T, sea_orm::TransactionError<E>>
            where
                F: for<'c> FnOnce(
                        &'c Transaction<DB>,
                    ) -> futures_util::future::BoxFuture<'c, Result<T, E>>
                    + Send,
                T: Send,
                E: std::fmt::Display + std::fmt::Debug + Send,
            {
                let begun = self.begin_with_config(isolation_level, access_mode).await;
                let transaction = begun.map_err(sea_orm::TransactionError::Connection)?;
                let result = work(&transaction).await;
                $crate::statements::conclude(transaction, result).await
            }
        }
    };
}
pub(crate) use implement;
