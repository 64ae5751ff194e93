//! A string of SQL, as a stream of checked rows that stays in the context where it began.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{self, Poll, ready};

use async_stream::try_stream;
use futures_util::{Stream, TryStreamExt};
use lweb_label::Label;
use lweb_sql::Plan;
use pin_project_lite::pin_project;
use sqlx::SqlStr;

use super::enforcer::Enforcer;
use super::statement::Run;
use super::via::Via;
use super::{Backend, Connection};
use crate::Denial;
use crate::context::Context;

pub(super) struct Job<DB: Backend> {
    pub sql: SqlStr,
    /// `None` for SQL that is not prepared.
    pub arguments: sqlx::Result<Option<DB::Arguments>>,
    pub persistent: bool,
    pub first_row_only: bool,
    /// The label of each argument that has one, by its number.
    pub binds: Vec<(usize, Label)>,
    pub labeled_cells: bool,
}

pub(super) enum Step<DB: Backend> {
    /// A row, with the label of each cell if those were asked for.
    Row(DB::Row, Vec<Label>),
    Done(DB::QueryResult),
}

/// Runs a job in the context that first polls it.
pub(super) fn stream<'c, DB: Backend>(
    mut via: Via<'c, DB>,
    job: Job<DB>,
) -> impl Stream<Item = sqlx::Result<Step<DB>>> + Send + 'c {
    let verdict = Verdict { enforcer: via.enforcer().clone(), has_begun: false, denial: None };
    let steps = try_stream! {
        let starting = Run::start(job, Context::current()?, via.enforcer());
        let (run, plans, arguments) = starting.await.inspect_err(|error| {
            Denial::of(error).cloned().map(Denial::logged);
        })?;
        let connection = via.connection().await?;
        if let [plan] = &plans[..] && !plan.writes() && !run.needs_savepoint(connection) {
            let (mut flight, sql) = run.admit(plan, arguments)?;
            flight.open(connection).await?;
            let mut results = DB::send(&mut connection.raw, sql, flight.wants_one_row());
            let ended = loop {
                match results.try_next().await {
                    Ok(Some(result)) => {
                        if let Some(step) = flight.receive(result)? {
                            yield step;
                        }
                    }
                    end => break end.map(drop),
                }
            };
            drop(results);
            if let Some(step) = flight.close(connection, ended).await? {
                yield step;
            }
        } else {
            // Boxed, to keep the future of a read small.
            for step in Box::pin(to_the_end(&run, connection, &plans, arguments)).await? {
                yield step;
            }
        }
    };
    Confined { steps: Some(steps), context: None, verdict }
}

/// A write can still be denied after its first row, so its rows are held back until it is over.
/// Several statements succeed or fail together.
async fn to_the_end<DB: Backend>(
    run: &Run,
    connection: &mut Connection<DB>,
    plans: &[Arc<Plan>],
    arguments: Option<DB::Arguments>,
) -> sqlx::Result<Vec<Step<DB>>> {
    let mut steps = Vec::new();
    let keep = |step| steps.push(step);
    if plans.len() == 1 && !run.needs_savepoint(connection) {
        run.each(connection, plans, arguments, keep).await?;
    } else {
        let mut transaction = connection.begin().await?;
        run.each(&mut transaction, plans, arguments, keep).await?;
        transaction.commit().await?;
    }
    Ok(steps)
}

pin_project! {
    struct Confined<S, DB: Backend> {
        #[pin]
        steps: Option<S>,
        context: Option<Context>,
        verdict: Verdict<DB>,
    }
}

impl<S: Stream<Item = sqlx::Result<Step<DB>>>, DB: Backend> Stream for Confined<S, DB> {
    type Item = S::Item;

    fn poll_next(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Option<S::Item>> {
        let mut this = self.project();
        if !std::mem::replace(&mut this.verdict.has_begun, true) {
            *this.context = Context::try_current();
        }
        let Some(steps) = this.steps.as_mut().as_pin_mut() else { return Poll::Ready(None) };
        let step = match this.context.as_ref().is_none_or(Context::is_current) {
            true => ready!(steps.poll_next(cx)),
            // The rows would raise one label and be read under another.
            false => Some(Err(Denial::moved().announced().into())),
        };
        // Dropping it makes any raise that is still owed, before the error is seen.
        if let Some(Err(error)) = &step {
            this.verdict.denial = Denial::of(error).cloned();
            this.steps.set(None);
        }
        Poll::Ready(step)
    }
}

/// Counts a statement once it is over.
struct Verdict<DB: Backend> {
    enforcer: Arc<Enforcer<DB>>,
    has_begun: bool,
    denial: Option<Denial>,
}

impl<DB: Backend> Drop for Verdict<DB> {
    fn drop(&mut self) {
        if self.has_begun {
            self.enforcer.tally.statement(self.denial.as_ref());
        }
    }
}
