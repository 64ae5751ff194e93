//! Audit mode: a statement is rehearsed under enforcement, and then runs as it was written.

mod digest;
mod findings;

use std::pin::pin;
use std::sync::Arc;

use async_stream::try_stream;
use futures_util::{Stream, TryStreamExt};
use lweb_sql::Plan;
use sqlx::Either;

use super::backend::Sql;
use super::run::{Job, Run, Step};
use super::via::Via;
use super::{Backend, Connection};
use crate::context::Context;
use crate::{Denial, Rule};
use digest::Digest;
pub use findings::Finding;
pub(super) use findings::Findings;

enum Rehearsal<DB: Backend> {
    Denied(Denial),
    /// With the enforced result, if row filters could have changed it.
    Allowed(Option<(Arc<[Plan]>, Digest)>),
    /// It was allowed and unfiltered, so it stands as the real run.
    Kept(Vec<Step<DB>>),
}

pub(super) fn stream<'c, DB: Backend>(
    mut via: Via<'c, DB>,
    job: Job<DB>,
) -> impl Stream<Item = sqlx::Result<Step<DB>>> + Send + 'c {
    try_stream! {
        let enforcer = via.enforcer().clone();
        let (text, persistent, first_row_only) = (job.sql.clone(), job.persistent, job.first_row_only);
        let shape = || lweb_sql::shape(text.as_str(), DB::DIALECT);
        let arguments = job.arguments?;
        let job = Job { arguments: Ok(arguments.clone()), ..job };
        let connection = via.connection().await?;
        let compared = match rehearse(connection, job).await? {
            Rehearsal::Kept(steps) => {
                enforcer.tally.statement(None);
                for step in steps {
                    yield step;
                }
                return;
            }
            Rehearsal::Denied(denial) => {
                enforcer.tally.statement(Some(&denial));
                connection.is_opaque |= denial.rule() == Rule::Unsupported;
                enforcer.findings.iter().for_each(|all| all.denied(shape(), denial.clone()));
                None
            }
            Rehearsal::Allowed(compared) => {
                enforcer.tally.statement(None);
                compared
            }
        };
        let (sql, mut plain) = (Sql { text: text.clone(), arguments, persistent }, Digest::default());
        for await result in DB::send(&mut connection.raw, sql, first_row_only) {
            let step = match result? {
                Either::Left(done) => Step::Done(done),
                Either::Right(row) => Step::Row(row, Vec::new()),
            };
            compared.iter().for_each(|(plans, _)| plain.add(plans, &step));
            yield step;
        }
        if let Some((plans, enforced)) = compared && let Some(how) = enforced.difference(&plain, &plans) {
            enforcer.findings.iter().for_each(|all| all.filtered(shape(), filtered(&plans, how)));
        }
    }
}

async fn rehearse<DB: Backend>(
    connection: &mut Connection<DB>,
    job: Job<DB>,
) -> sqlx::Result<Rehearsal<DB>> {
    let start =
        async { Run::start(job, Context::usable()?.rehearsing(), &connection.enforcer).await };
    let (run, plans, arguments) = match start.await {
        Ok(started) => started,
        Err(error) => return Denial::of(&error).cloned().map(Rehearsal::Denied).ok_or(error),
    };
    // If the application has sent its own BEGIN, undoing a rehearsal would undo its work too.
    let may_be_in_transaction = connection.is_opaque && connection.depth == 0;
    let has_effects = plans.iter().any(|plan| plan.writes() || plan.is_volatile());
    let is_filtered = plans.iter().any(|plan| !plan.filtered().is_empty());
    let rehearsed = if may_be_in_transaction || !plans.iter().any(Plan::depends_on_rows) {
        plans.iter().try_for_each(|plan| run.unsent(plan)).map(|()| None).map_err(Into::into)
    } else if DB::ERRORS_ABORT && has_effects && !is_filtered {
        // PostgreSQL does not take back a generated key or an advisory lock, so these run once.
        let Ok(mut transaction) = connection.begin().await else {
            return Ok(Rehearsal::Allowed(None));
        };
        let mut steps = Vec::new();
        match each(&run, &mut transaction, &plans, arguments, |step| steps.push(step)).await {
            Ok(()) => return transaction.commit().await.map(|()| Rehearsal::Kept(steps)),
            Err(error) => transaction.rollback().await.and(Err(error)),
        }
    } else {
        let mut digest = Digest::default();
        let add = |step| digest.add(&plans, &step);
        let ran = match has_effects || plans.len() > 1 || connection.depth > 0 {
            true => undone(&run, connection, &plans, arguments, add).await,
            false => each(&run, connection, &plans, arguments, add).await,
        };
        ran.map(|()| is_filtered.then_some(digest))
    };
    Ok(match rehearsed {
        Ok(digest) => Rehearsal::Allowed(digest.map(|digest| (plans, digest))),
        // Any other error is for the real run to report.
        Err(error) => {
            Denial::of(&error).cloned().map_or(Rehearsal::Allowed(None), Rehearsal::Denied)
        }
    })
}

async fn undone<DB: Backend>(
    run: &Run,
    connection: &mut Connection<DB>,
    plans: &[Plan],
    arguments: Option<DB::Arguments>,
    take: impl FnMut(Step<DB>),
) -> sqlx::Result<()> {
    let mut transaction = connection.begin().await?;
    let ran = each(run, &mut transaction, plans, arguments, take).await;
    transaction.rollback().await.and(ran)
}

async fn each<DB: Backend>(
    run: &Run,
    connection: &mut Connection<DB>,
    plans: &[Plan],
    arguments: Option<DB::Arguments>,
    mut take: impl FnMut(Step<DB>),
) -> sqlx::Result<()> {
    for plan in plans {
        let mut steps = pin!(run.statement(connection, plan, arguments.clone()));
        while let Some(step) = steps.try_next().await? {
            take(step);
        }
    }
    Ok(())
}

fn filtered(plans: &[Plan], how: &str) -> String {
    let tables = plans.iter().flat_map(Plan::filtered);
    let mut tables: Vec<String> =
        tables.map(|rows| format!("{} (readers `{}`)", rows.what, rows.readers)).collect();
    tables.dedup();
    let route = crate::denial::route().map(|route| format!(" Route: {route}.")).unwrap_or_default();
    format!("filtered: {how}, as the caller sees only some of {}.{route}", tables.join(" and "))
}
