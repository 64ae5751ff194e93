//! `sqlx::Executor` for the pool and the connection.

use std::future::ready;

use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use lweb_sql::Options;
use sqlx::{Describe, Either, Execute, Executor, SqlStr};

use super::error::scrub;
use super::run::{self, Job, Step};
use super::via::Via;
use super::{Backend, Connection, Pool};

macro_rules! executor {
    ($executor:ty) => {
        impl<'c, DB: Backend> Executor<'c> for $executor {
            type Database = DB;

            fn fetch_many<'e, 'q: 'e, E>(
                self,
                query: E,
            ) -> BoxStream<'e, sqlx::Result<Either<DB::QueryResult, DB::Row>>>
            where
                'c: 'e,
                E: 'q + Execute<'q, DB>,
            {
                let step = |step| match step {
                    Step::Done(result) => Either::Left(result),
                    Step::Row(row, _) => Either::Right(row),
                };
                run::stream(Via::from(self), job(query, false)).map_ok(step).boxed()
            }

            fn fetch_optional<'e, 'q: 'e, E>(
                self,
                query: E,
            ) -> BoxFuture<'e, sqlx::Result<Option<DB::Row>>>
            where
                'c: 'e,
                E: 'q + Execute<'q, DB>,
            {
                let first = |first: Option<DB::Row>, step| match step {
                    Step::Row(row, _) => ready(Ok(first.or(Some(row)))),
                    Step::Done(_) => ready(Ok(first)),
                };
                Box::pin(run::stream(Via::from(self), job(query, true)).try_fold(None, first))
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
                let mut via = Via::from(self);
                Box::pin(async move {
                    via.plans().get(sql.clone(), Options::default())?;
                    DB::prepare(&mut via.connection().await?.raw, sql, parameters)
                        .await
                        .map_err(scrub::<DB>)
                })
            }

            fn describe<'e>(self, sql: SqlStr) -> BoxFuture<'e, sqlx::Result<Describe<DB>>>
            where
                'c: 'e,
            {
                let mut via = Via::from(self);
                Box::pin(async move {
                    via.plans().get(sql.clone(), Options::default())?;
                    DB::describe(&mut via.connection().await?.raw, sql).await.map_err(scrub::<DB>)
                })
            }
        }
    };
}

executor!(&Pool<DB>);
executor!(&'c mut Connection<DB>);

fn job<'q, DB: Backend>(mut query: impl Execute<'q, DB>, first_row_only: bool) -> Job<DB> {
    let (arguments, persistent) =
        (query.take_arguments().map_err(sqlx::Error::Encode), query.persistent());
    Job {
        sql: query.sql(),
        arguments,
        persistent,
        first_row_only,
        binds: Vec::new(),
        labeled_cells: false,
    }
}
