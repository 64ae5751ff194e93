//! A string of SQL, as a stream of checked rows that stays in the context where it began.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{self, Poll};

use async_stream::try_stream;
use futures_util::stream::BoxStream;
use futures_util::{Stream, StreamExt};
use lweb_sql::Plan;
use pin_project_lite::pin_project;
use smallvec::SmallVec;
use sqlx::Either;

use super::as_written;
use super::backend::Backend;
use super::connection::Connection;
use super::enforcer::Enforcer;
use super::entry::{self, Way};
use super::item::Item;
use super::job::{Job, Step};
use super::run::Run;
use super::series::run_each;
use super::source::ConnectionSource;
use super::statement::AdmittedStatement;
use crate::context::Context;
use crate::{Denial, Rule};

/// Runs a job in the context that first polls it.
///
/// Each future that a plain statement does not need is boxed, so that the stream stays small.
pub(super) fn enforced<'c, DB: Backend, T: Item<DB> + 'c>(
    mut source: ConnectionSource<'c, DB>,
    job: Job<DB>,
) -> BoxStream<'c, sqlx::Result<T>> {
    let count = CountOnDrop { enforcer: source.enforcer().clone(), has_begun: false, denial: None };
    // Making the box first saves one copy of the stream, which is large.
    let room = Box::new_uninit();
    let steps = try_stream! {
        let way = match entry::usual(source.enforcer()) {
            Some(context) => Way::Checked(context),
            None => Box::pin(entry::choose(&mut source, job.sql.clone(), job.labeled_cells)).await.inspect_err(log)?,
        };
        let Way::Checked(context) = way else {
            for await step in Box::pin(as_written::stream(source.connection().await?, job)) {
                if let Some(item) = T::of(step?) {
                    yield item;
                }
            }
            return;
        };
        let (mut run, plans, arguments) = Run::start(job, context, source.enforcer()).await.inspect_err(log)?;
        let connection = source.connection().await?;
        if let [plan] = &plans[..] && !run.needs_savepoint(connection) && !(run.is_lenient && plan.needs_current()) {
            run.equip(plan, connection).await?;
            let (mut statement, sql) = AdmittedStatement::admit(&run, plan, arguments)?;
            let mut results = statement.send(connection, sql).await?;
            // A write can still be denied after its first row, so its rows wait until it is over.
            let mut held: SmallVec<[T; 1]> = SmallVec::new();
            while let Some(result) = results.next().await {
                if let Ok(Either::Right(row)) = result {
                    match statement.raise_by(&row)? {
                        true if let Some((add, rows)) = T::GATHER.zip(held.last_mut()) => add(rows, row),
                        true if T::GATHER.is_some() || plan.writes() => held.push(statement.item(row)),
                        true => yield statement.item(row),
                        false => {}
                    }
                } else if !statement.goes_on_after(result) {
                    break;
                }
            }
            drop(results);
            let done = statement.finish(connection).await?;
            for row in held {
                yield row;
            }
            if let Some(done) = done.and_then(T::done) {
                yield done;
            }
        } else {
            let steps = Box::pin(run_to_the_end(&mut run, connection, &plans, arguments)).await?;
            for item in steps.into_iter().filter_map(T::of) {
                yield item;
            }
        }
    };
    let stream = Box::write(room, InContext { steps: Some(steps), context: None, count });
    Box::into_pin(stream)
}

/// Logs a denial that came before any check. A pool that cannot check the statement is the server's
/// fault, and no reason for a 403.
pub(super) fn log(error: &sqlx::Error) {
    match Denial::of(error).cloned() {
        Some(denial) if matches!(denial.rule(), Rule::Unsupported | Rule::Stale) => {
            drop(denial.logged())
        }
        Some(denial) => drop(denial.announced()),
        None => {}
    }
}

/// Runs what may be undone after its first row, and so holds the rows back until it is over.
/// Several statements succeed or fail together.
async fn run_to_the_end<DB: Backend>(
    run: &mut Run,
    connection: &mut Connection<DB>,
    plans: &[Arc<Plan>],
    arguments: Option<DB::Arguments>,
) -> sqlx::Result<Vec<Step<DB>>> {
    let mut steps = Vec::new();
    let keep = |step| steps.push(step);
    if plans.len() == 1 && !run.needs_savepoint(connection) {
        run_each(run, connection, plans, arguments, keep).await?;
    } else {
        let mut transaction = connection.begin().await?;
        run_each(run, &mut transaction, plans, arguments, keep).await?;
        transaction.commit().await?;
    }
    Ok(steps)
}

pin_project! {
    /// A stream that fails if it is polled in any context but the one that first polled it.
    struct InContext<S, DB: Backend> {
        #[pin]
        steps: Option<S>,
        context: Option<Context>,
        count: CountOnDrop<DB>,
    }
}

impl<T, S: Stream<Item = sqlx::Result<T>>, DB: Backend> Stream for InContext<S, DB> {
    type Item = S::Item;

    fn poll_next(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Option<S::Item>> {
        let mut this = self.project();
        if !std::mem::replace(&mut this.count.has_begun, true) {
            *this.context = Context::try_current();
        }
        let Some(steps) = this.steps.as_mut().as_pin_mut() else { return Poll::Ready(None) };
        let mut polled = match this.context.as_ref().is_none_or(Context::is_current) {
            true => steps.poll_next(cx),
            // The rows would raise one label and be read under another.
            false => Poll::Ready(Some(Err(Denial::moved().announced().into()))),
        };
        // Dropping the stream raises the label for an unfinished statement. That must happen before
        // the caller sees the error.
        if let Poll::Ready(Some(Err(error))) = &mut polled {
            this.count.denial = Denial::of(error).cloned();
            this.steps.set(None);
            *error = this.count.enforcer.present(std::mem::replace(error, sqlx::Error::PoolClosed));
        }
        polled
    }
}

/// Adds a job to the pool's counters once it is over, unless it was never polled.
struct CountOnDrop<DB: Backend> {
    enforcer: Arc<Enforcer<DB>>,
    has_begun: bool,
    denial: Option<Denial>,
}

impl<DB: Backend> Drop for CountOnDrop<DB> {
    fn drop(&mut self) {
        if self.has_begun {
            self.enforcer.tally.statement(self.denial.as_ref());
        }
    }
}
