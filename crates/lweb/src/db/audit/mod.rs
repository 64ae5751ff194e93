//! Audit mode: a statement is rehearsed under enforcement, and then runs as it was written.

mod digest;
mod rehearsal;

use std::sync::Arc;

use async_stream::try_stream;
use futures_util::{Stream, TryStreamExt};
use lweb_sql::Plan;
use sqlx::Either;

use super::backend::{Backend, Sql};
use super::job::{Job, Step};
use super::source::ConnectionSource;
use crate::denial::Scene;
use digest::Digest;
use rehearsal::{Rehearsal, rehearse};

pub(super) fn stream<'c, DB: Backend>(
    mut source: ConnectionSource<'c, DB>,
    job: Job<DB>,
) -> impl Stream<Item = sqlx::Result<Step<DB>>> + Send + 'c {
    let presenter = source.enforcer().clone();
    let steps = try_stream! {
        let enforcer = source.enforcer().clone();
        let text = job.sql.clone();
        let Job { persistent, first_row_only, .. } = job;
        let shape = || lweb_sql::shape(text.as_str(), DB::DIALECT);
        let arguments = job.arguments?;
        let job = Job { arguments: Ok(arguments.clone()), ..job };
        let connection = source.connection().await?;
        let rehearsal = rehearse(connection, job).await?;
        let reasons = match &rehearsal {
            Rehearsal::Denied(reasons) | Rehearsal::KeptDespite(reasons, _) => &reasons[..],
            _ => &[],
        };
        enforcer.tally.statement(reasons.first());
        for (all, denial) in enforcer.findings.iter().cycle().zip(reasons) {
            all.denied(shape(), denial.clone());
        }
        let mut compared = match rehearsal {
            Rehearsal::Kept(steps) | Rehearsal::KeptDespite(_, steps) => {
                for step in steps {
                    yield step;
                }
                return;
            }
            Rehearsal::Denied(_) | Rehearsal::Allowed => None,
            Rehearsal::Filtered(plans, enforced) => Some((plans, enforced, Digest::plain(&shape()))),
        };
        let sql = Sql { text: text.clone(), arguments, persistent };
        for await result in connection.raw.send(sql, first_row_only) {
            let step = match result? {
                Either::Left(done) => Step::Done(done),
                Either::Right(row) => Step::Row(row, Vec::new()),
            };
            compared.iter_mut().for_each(|(plans, _, plain)| plain.add(plans, &step));
            yield step;
        }
        if let Some((plans, enforced, plain)) = compared
            && let Some(how) = enforced.map_or(Some("it would fail"), |own| own.difference(&plain))
            && let Some(policies) = enforcer.policies.latest()
        {
            let message = describe_filtering(&plans, how);
            let entry = Scene { snapshot: policies.planner.snapshot(), sql: text.as_str() }.statement();
            enforcer.findings.iter().for_each(|all| all.filtered(shape(), message.clone(), entry.clone()));
        }
    };
    steps.map_err(move |error| presenter.present(error))
}

/// The message of a finding about hidden rows or columns.
fn describe_filtering(plans: &[Arc<Plan>], how: &str) -> String {
    let rows = plans.iter().flat_map(|plan| plan.filtered());
    let mut parts: Vec<String> =
        rows.map(|own| format!("{} (readers `{}`)", own.what, own.readers)).collect();
    parts.extend(
        plans
            .iter()
            .any(|plan| plan.withholds())
            .then(|| "the columns, until `lweb migrate` has run".to_owned()),
    );
    parts.dedup();
    let route = crate::denial::route().map(|route| format!(" Route: {route}.")).unwrap_or_default();
    format!("filtered: {how}, as the caller sees only some of {}.{route}", parts.join(" and "))
}
