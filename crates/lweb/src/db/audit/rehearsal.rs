//! Finds what enforcement would do with a statement, and leaves no trace of that.

use lweb_sql::Violation;

use super::digest::Digest;
use crate::Denial;
use crate::db::backend::{Backend, NestedBegin};
use crate::db::connection::Connection;
use crate::db::entry::{self, Way};
use crate::db::job::{Job, Step};
use crate::db::levels::Ending;
use crate::db::plans::Planned;
use crate::db::run::Run;
use crate::db::series::run_each;

/// The most reasons that are sought for one statement. Each takes another rehearsal.
const MAX_REASONS: usize = 16;

pub(super) enum Rehearsal<DB: Backend> {
    /// There is a denial for each reason.
    Denied(Vec<Denial>),
    Allowed,
    /// It saw only some rows or columns. The digest is of its result, or `None` if it failed.
    Filtered(Planned, Option<Digest>),
    /// It was allowed and unfiltered, so it stands as the real run.
    Kept(Vec<Step<DB>>),
    /// The same, once it was excused these denials, which earlier reads had caused.
    KeptDespite(Vec<Denial>, Vec<Step<DB>>),
}

pub(super) async fn rehearse<DB: Backend>(
    connection: &mut Connection<DB>,
    job: Job<DB>,
) -> sqlx::Result<Rehearsal<DB>> {
    let start = async {
        match entry::choose(&mut (&mut *connection).into(), job.sql.clone(), false).await? {
            Way::Checked(context) => {
                Run::start(job, context.rehearsing(), &connection.enforcer).await.map(Some)
            }
            Way::AsWritten => Ok(None),
        }
    };
    let (mut run, plans, arguments) = match start.await {
        Ok(Some(started)) => started,
        Ok(None) => return Ok(Rehearsal::Allowed),
        Err(error) => {
            return Denial::of(&error).map(|own| Rehearsal::Denied(vec![own.clone()])).ok_or(error);
        }
    };
    for plan in plans.iter() {
        // A fault in reading the grants must not fail the application.
        let _ = run.equip(plan, connection).await;
    }
    // A denial raises the label, which would make for reasons that the statement did not have.
    let (request, before) = (run.context.clone(), run.context.fork());
    let mut reasons = match attempt(&mut run, connection, &plans, arguments.clone()).await? {
        Rehearsal::Denied(first) => first,
        other => return Ok(other),
    };
    while let Some(violation) = reasons.last().and_then(Denial::violation)
        && !run.excused.contains(violation)
        && reasons.len() < MAX_REASONS
    {
        run.excused.push(violation.clone());
        run.context = before.fork();
        match attempt(&mut run, connection, &plans, arguments.clone()).await? {
            Rehearsal::Denied(next) => reasons.extend(next),
            _ if !is_as_written(&run) => break,
            allowed => {
                // Without the team that it founds, the request's next writes would be findings too.
                request.inherit(&run.context);
                let Rehearsal::Kept(steps) = allowed else { break };
                return Ok(Rehearsal::KeptDespite(reasons, steps));
            }
        }
    }
    Ok(Rehearsal::Denied(reasons))
}

/// Whether what the run excuses leaves its result and its writes as they would be without lweb.
fn is_as_written(run: &Run) -> bool {
    run.excused.iter().all(|own| matches!(own, Violation::Secrecy { source: None, .. }))
}

/// One rehearsal, without the checks that the run excuses.
async fn attempt<DB: Backend>(
    run: &mut Run,
    connection: &mut Connection<DB>,
    plans: &Planned,
    arguments: Option<DB::Arguments>,
) -> sqlx::Result<Rehearsal<DB>> {
    let (source, change) = (connection.source(), connection.change());
    let unsent = |run: &Run| {
        if plans.iter().any(|plan| plan.outdates_grants()) {
            run.context.outdate_grants(source.clone(), &change);
        }
        let checked = plans.iter().try_for_each(|plan| run.check_unsent(plan));
        Ok(checked.map_or_else(|own| Rehearsal::Denied(vec![own]), |()| Rehearsal::Allowed))
    };
    let has_effects = plans.iter().any(|plan| plan.writes() || plan.is_volatile());
    let is_filtered = plans.iter().any(|plan| plan.withholds() || !plan.filtered().is_empty());
    // Where a rollback would leave a trace, a rehearsal that is allowed is kept as the real run.
    let runs_once =
        !DB::ROLLBACK_UNDOES_EVERYTHING && has_effects && !is_filtered && is_as_written(run);
    if !(is_filtered || plans.iter().any(|plan| plan.depends_on_rows()))
        || (plans.iter().any(|plan| plan.takes_session_lock()) && (!runs_once || plans.len() > 1))
        || is_in_unknown_transaction(connection).await
    {
        return unsent(run);
    }
    let mut digest = Digest::default();
    let mut steps = Vec::new();
    let take = |step| if runs_once { steps.push(step) } else { digest.add(plans, &step) };
    let ran = if has_effects || plans.len() > 1 || connection.depth > 0 {
        let Ok(mut transaction) = connection.begin().await else { return unsent(run) };
        match run_each(run, &mut transaction, plans, arguments, take).await {
            Ok(()) if runs_once => {
                return transaction.commit().await.map(|()| Rehearsal::Kept(steps));
            }
            Ok(()) => transaction.roll_back(Ending::Kept).await,
            ran => transaction.rollback().await.and(ran),
        }
    } else {
        run_each(run, connection, plans, arguments, take).await
    };
    Ok(match ran.as_ref().err().and_then(Denial::of) {
        Some(denial) => Rehearsal::Denied(vec![denial.clone()]),
        None if is_filtered => Rehearsal::Filtered(plans.clone(), ran.ok().map(|()| digest)),
        // Any other error is for the real run to report.
        None => Rehearsal::Allowed,
    })
}

/// Whether the application may have sent its own BEGIN, so that ending a rehearsal would end its
/// transaction too.
async fn is_in_unknown_transaction<DB: Backend>(connection: &mut Connection<DB>) -> bool {
    match DB::NESTED_BEGIN {
        // The rehearsal's own BEGIN will fail, and so end nothing.
        NestedBegin::Fails => false,
        NestedBegin::IsIgnored { .. } if connection.depth > 0 => false,
        NestedBegin::IsIgnored { is_outside_transaction } => {
            let answer = connection.raw.with(|raw| DB::texts(raw, is_outside_transaction)).await;
            !answer.is_ok_and(|answer| answer == [["t"]])
        }
    }
}
