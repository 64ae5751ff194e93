//! `sqlx::Executor` for the pool and the connection.

use futures_util::future::{BoxFuture, ready};
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use lweb_sql::Options;
use sqlx::{Describe, Either, Execute, SqlStr};

use super::backend::{Backend, Results};
use super::connection::Connection;
use super::item::Item;
use super::job::Job;
use super::pool::Pool;
use super::source::ConnectionSource;
use super::{audit, stream};
use crate::Denial;
use crate::context::Context;

/// A [`sqlx::Executor`] that checks every statement: `&Pool` or `&mut Connection`.
///
/// A helper needs it in place of sqlx's only to run [`query`](super::query).
pub trait Executor<'c, DB: Backend>:
    sqlx::Executor<'c, Database = DB> + Into<ConnectionSource<'c, DB>>
{
}

impl<DB: Backend> Executor<'_, DB> for &Pool<DB> {}

impl<'c, DB: Backend> Executor<'c, DB> for &'c mut Connection<DB> {}

macro_rules! executor {
    ($executor:ty) => {
        impl<'c, DB: Backend> sqlx::Executor<'c> for $executor {
            type Database = DB;

            fn fetch_many<'e, 'q: 'e, E>(
                self,
                query: E,
            ) -> BoxStream<'e, sqlx::Result<Either<DB::QueryResult, DB::Row>>>
            where
                'c: 'e,
                E: 'q + Execute<'q, DB>,
            {
                results(self.into(), job(query, false))
            }

            fn fetch_all<'e, 'q: 'e, E>(self, query: E) -> BoxFuture<'e, sqlx::Result<Vec<DB::Row>>>
            where
                'c: 'e,
                E: 'q + Execute<'q, DB>,
            {
                Box::pin(results::<DB, Vec<DB::Row>>(self.into(), job(query, false)).try_concat())
            }

            fn fetch_optional<'e, 'q: 'e, E>(
                self,
                query: E,
            ) -> BoxFuture<'e, sqlx::Result<Option<DB::Row>>>
            where
                'c: 'e,
                E: 'q + Execute<'q, DB>,
            {
                Box::pin(first_row::<DB>(results(self.into(), job(query, true))))
            }

            /// Describes the statement as written. Running it goes through the checks as any other
            /// does.
            fn prepare_with<'e>(
                self,
                sql: SqlStr,
                parameters: &'e [DB::TypeInfo],
            ) -> BoxFuture<'e, sqlx::Result<DB::Statement>>
            where
                'c: 'e,
            {
                let mut source = ConnectionSource::from(self);
                Box::pin(async move {
                    let connection = describing(&mut source, sql.clone()).await?;
                    let prepared = DB::prepare(connection.raw.at_hand()?, sql, parameters).await;
                    prepared.map_err(|error| connection.enforcer.present(connection.failed(error)))
                })
            }

            fn describe<'e>(self, sql: SqlStr) -> BoxFuture<'e, sqlx::Result<Describe<DB>>>
            where
                'c: 'e,
            {
                let mut source = ConnectionSource::from(self);
                Box::pin(async move {
                    let connection = describing(&mut source, sql.clone()).await?;
                    let described = DB::describe(connection.raw.at_hand()?, sql).await;
                    described.map_err(|error| connection.enforcer.present(connection.failed(error)))
                })
            }
        }
    };
}

executor!(&Pool<DB>);
executor!(&'c mut Connection<DB>);

fn results<'c, DB: Backend, T: Item<DB> + 'c>(
    source: ConnectionSource<'c, DB>,
    job: Job<DB>,
) -> BoxStream<'c, sqlx::Result<T>> {
    match source.enforcer().audits() {
        true => audit::stream(source, job).try_filter_map(|step| ready(Ok(T::of(step)))).boxed(),
        false => stream::enforced(source, job),
    }
}

/// The statement is not over until its stream is.
async fn first_row<DB: Backend>(mut results: Results<'_, DB>) -> sqlx::Result<Option<DB::Row>> {
    let mut first = None;
    while let Some(result) = results.next().await {
        if let (Either::Right(row), None) = (result?, &first) {
            first = Some(row);
        }
    }
    Ok(first)
}

/// The connection on which to describe some SQL, unless that is SQL which lweb cannot check.
async fn describing<'s, DB: Backend>(
    source: &'s mut ConnectionSource<'_, DB>,
    sql: SqlStr,
) -> sqlx::Result<&'s mut Connection<DB>> {
    let connection = source.connection().await?;
    let checked = supported(connection, sql).await;
    checked.map_err(|denial| connection.enforcer.present(denial.logged().into()))?;
    Ok(connection)
}

async fn supported<DB: Backend>(
    connection: &mut Connection<DB>,
    sql: SqlStr,
) -> Result<(), Denial> {
    let context = Context::try_current();
    if connection.enforcer.audits() || context.as_ref().is_some_and(|context| context.unchecked) {
        return Ok(());
    }
    if !connection.enforcer.policies.are_loaded() {
        connection.load_policies().await?;
    }
    let plans = connection.enforcer.policies.current_for(&sql).await?;
    connection.enforcer.plan(&plans, (sql, Options::default()), context.as_ref()).map(drop)
}

fn job<'q, DB: Backend>(mut query: impl Execute<'q, DB>, first_row_only: bool) -> Job<DB> {
    let arguments = query.take_arguments().map_err(sqlx::Error::Encode);
    let persistent = query.persistent();
    Job {
        sql: query.sql(),
        arguments,
        persistent,
        first_row_only,
        binds: Vec::new(),
        labeled_cells: false,
    }
}
