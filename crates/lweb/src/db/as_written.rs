//! SQL that goes to the database as the application wrote it.

use async_stream::try_stream;
use futures_util::{Stream, StreamExt};
use sqlx::Either;

use super::backend::{Backend, Sql};
use super::connection::Connection;
use super::job::{Job, Step};

pub(super) fn stream<DB: Backend>(
    connection: &mut Connection<DB>,
    job: Job<DB>,
) -> impl Stream<Item = sqlx::Result<Step<DB>>> + Send {
    try_stream! {
        let sql = Sql { text: job.sql, arguments: job.arguments?, persistent: job.persistent };
        connection.unfinished = Some(connection.depth);
        connection.levels.has_written |= connection.depth > 0;
        let mut results = connection.raw.send(sql, job.first_row_only);
        let outcome = loop {
            match results.next().await {
                Some(Ok(Either::Left(done))) => yield Step::Done(done),
                Some(Ok(Either::Right(row))) => yield Step::Row(row, Vec::new()),
                Some(Err(error)) => break Err(error),
                None => break Ok(()),
            }
        };
        drop(results);
        connection.unfinished = None;
        if let Err(error) = &outcome {
            connection.note_failure(error);
            connection.notice_rollback().await;
        }
        outcome?;
    }
}
