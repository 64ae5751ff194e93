//! `sqlx::Executor` for the pool and the connection.

use std::future::ready;

use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use lweb_sql::Options;
use sqlx::{Describe, Either, Execute, Executor, SqlStr};

use super::audit;
use super::run::{self, Job, Step};
use super::via::Via;
use super::{Backend, Connection, Pool};
use crate::Denial;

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
                match Via::from(self) {
                    via if audits(&via) => {
                        audit::stream(via, job(query, false)).map_ok(step).boxed()
                    }
                    via => run::stream(via, job(query, false)).map_ok(step).boxed(),
                }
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
                match Via::from(self) {
                    via if audits(&via) => {
                        Box::pin(audit::stream(via, job(query, true)).try_fold(None, first))
                    }
                    via => Box::pin(run::stream(via, job(query, true)).try_fold(None, first)),
                }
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
                    supported(&mut via, sql.clone()).await?;
                    let prepared =
                        DB::prepare(&mut via.connection().await?.raw, sql, parameters).await;
                    prepared.map_err(|error| via.enforcer().scrub(error))
                })
            }

            fn describe<'e>(self, sql: SqlStr) -> BoxFuture<'e, sqlx::Result<Describe<DB>>>
            where
                'c: 'e,
            {
                let mut via = Via::from(self);
                Box::pin(async move {
                    supported(&mut via, sql.clone()).await?;
                    let described = DB::describe(&mut via.connection().await?.raw, sql).await;
                    described.map_err(|error| via.enforcer().scrub(error))
                })
            }
        }
    };
}

executor!(&Pool<DB>);
executor!(&'c mut Connection<DB>);

fn audits<DB: Backend>(via: &Via<'_, DB>) -> bool {
    via.enforcer().findings.is_some()
}

async fn supported<DB: Backend>(via: &mut Via<'_, DB>, sql: SqlStr) -> Result<(), Denial> {
    if audits(via) {
        return Ok(());
    }
    let planned = via.enforcer().plans(sql, Options::default());
    planned.await.map(drop).map_err(Denial::logged)
}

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
