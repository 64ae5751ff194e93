//! The statements of a job, one after another.

use std::sync::Arc;

use lweb_sql::Plan;

use super::backend::Backend;
use super::connection::Connection;
use super::job::Step;
use super::run::Run;
use super::statement::run_one;
use crate::Denial;

/// Gives `take` each step of each statement.
pub(super) async fn run_each<DB: Backend>(
    run: &mut Run,
    connection: &mut Connection<DB>,
    plans: &[Arc<Plan>],
    arguments: Option<DB::Arguments>,
    mut take: impl FnMut(Step<DB>),
) -> sqlx::Result<()> {
    for (plan, arguments) in plans.iter().zip(std::iter::repeat_n(arguments, plans.len())) {
        run.equip(plan, connection).await?;
        if run.is_lenient && plan.needs_current() {
            let steps = Box::pin(run_leniently(run, connection, plan, arguments)).await?;
            steps.into_iter().for_each(&mut take);
        } else {
            run_one(run, connection, (plan, arguments), &mut take).await?;
        }
    }
    Ok(())
}

/// Access mode: a check that the pool only reports becomes a finding, and the statement runs again
/// without it. A statement that is denied has changed nothing.
async fn run_leniently<DB: Backend>(
    run: &mut Run,
    connection: &mut Connection<DB>,
    plan: &Arc<Plan>,
    arguments: Option<DB::Arguments>,
) -> sqlx::Result<Vec<Step<DB>>> {
    loop {
        let mut steps = Vec::new();
        let take = &mut |step| steps.push(step);
        let statement = (plan, arguments.clone());
        let could_abort = DB::ERROR_ABORTS_TRANSACTION
            && connection.depth > 0
            && run.as_caller(plan, |caller| {
                plan.checks_left_to_database(caller).into_iter().any(|own| run.forgives(own))
            });
        let ran = if could_abort {
            let mut savepoint = connection.begin().await?;
            match run_one(run, &mut savepoint, statement, take).await {
                Ok(()) => savepoint.commit().await,
                failed => savepoint.rollback().await.and(failed),
            }
        } else {
            run_one(run, connection, statement, take).await
        };
        let denial = ran.as_ref().err().and_then(Denial::of);
        let is_new = |violation: &&_| run.forgives(violation) && !run.excused.contains(violation);
        let Some((denial, violation)) =
            denial.zip(denial.and_then(Denial::violation).filter(is_new))
        else {
            return ran.map(|()| steps);
        };
        run.excused.push(violation.clone());
        let shape = lweb_sql::shape(run.text.as_str(), DB::DIALECT);
        connection
            .enforcer
            .findings
            .iter()
            .for_each(|all| all.denied(shape.clone(), denial.clone()));
    }
}
