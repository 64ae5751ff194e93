//! Databases that differ only in what an observer cannot read go on looking the same to it.
//!
//! The observer sees a statement's reply whenever it may read the request's label, since the
//! request could then write that reply where the observer reads.

use anyhow::{Result, ensure};

use super::engine::{Engine, Reply};
use super::{Case, Tally, labels};
use crate::world::Data;

pub struct Step {
    pub before: Data,
    pub reply: Reply,
    pub after: Data,
    label: lweb::Label,
}

/// Returns the steps of the first run.
pub async fn check(case: &Case<'_>, engine: &impl Engine, tally: &mut Tally) -> Result<Vec<Step>> {
    let (first, second) =
        (run(case, engine, &case.twins[0]).await?, run(case, engine, &case.twins[1]).await?);
    tally.distinct_twins += u64::from(case.twins[0] != case.twins[1]);
    let observer = lweb::Formula::all_of(labels::principals(case.observer));
    for (position, ((statement, a), b)) in case.request.iter().zip(&first).zip(&second).enumerate()
    {
        if statement.conflicts_in.is_some_and(|table| {
            a.before.conflicts(case.world, table) != b.before.conflicts(case.world, table)
        }) {
            tally.cut_short += 1;
            break;
        }
        let seen = |step: &'_ Step| {
            observer
                .implies(step.label.readers())
                .then(|| (step.reply.clone(), step.label.readers().clone()))
        };
        let [left, right] = [a, b].map(|step| step.after.erased(case.world, case.observer));
        // Row order decides which row is denied first, and which are read before it.
        let by_order = matches!((&a.reply, &b.reply), (Reply::Denied(_), Reply::Denied(_)))
            && (a.reply == b.reply || case.world.has_secret_index())
            && seen(a) != seen(b);
        // A string is one transaction, so a read that fails on a secret rolls back the write.
        let is_done = |step: &Step| matches!(step.reply, Reply::Done { .. });
        let by_rollback = statement.is_script
            && is_done(a) != is_done(b)
            && seen(a).or(seen(b)).is_none()
            && left != right;
        if by_order || by_rollback {
            tally.cut_short += 1;
            break;
        }
        ensure!(
            seen(a) == seen(b),
            "statement {position} gave\n{:?} under {}\n{:?} under {}",
            a.reply,
            a.label,
            b.reply,
            b.label
        );
        ensure!(left == right, "statement {position} left\n{}and\n{}", left.sql(), right.sql());
    }
    Ok(first)
}

async fn run(case: &Case<'_>, engine: &impl Engine, data: &Data) -> Result<Vec<Step>> {
    engine.load(data).await?;
    let (mut steps, mut before) = (Vec::new(), data.clone());
    labels::request(case.caller, case.mode, async {
        for (position, statement) in case.request.iter().enumerate() {
            let reply = engine.checked(statement).await;
            let after = if statement.writes { engine.dump().await? } else { before.clone() };
            ensure!(
                matches!(reply, Reply::Done { .. }) || after == before,
                "statement {position} changed rows, and gave {reply:?}"
            );
            let before = std::mem::replace(&mut before, after.clone());
            steps.push(Step { before, reply, after, label: lweb::context::current_label()? });
        }
        Ok(steps)
    })
    .await
}
