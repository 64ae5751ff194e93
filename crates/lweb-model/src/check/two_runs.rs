//! Databases that differ only in what an observer cannot read go on looking the same to it.
//!
//! The observer sees a statement's reply whenever it may read the reply's label, since the request
//! could then write that reply where the observer reads.

use anyhow::{Result, ensure};
use lweb::{Denial, context};

use super::changes::Changes;
use super::engine::{Engine, Reply};
use super::{Case, Tally, labels};
use crate::model::{Caller, Label};
use crate::sql::Statement;
use crate::world::{Cell, Channels, Data, Row, World};

/// What a statement runs inside.
#[derive(Clone, Copy, Debug)]
pub enum Within {
    Request,
    ToLabeled(Label),
    Clearance(Caller),
}

pub struct Step {
    pub before: Data,
    /// What the executor gave.
    pub reply: Reply,
    pub after: Data,
    /// What the request got, which `to_labeled` may have replaced, and the label of that.
    shown: (Reply, lweb::Label),
}

impl Step {
    /// The label under which the request got the reply.
    pub fn label(&self) -> &lweb::Label {
        &self.shown.1
    }

    pub fn changes<'a>(&'a self, world: &'a World, statement: &'a Statement) -> Changes<'a> {
        Changes::new(world, statement, &self.before, &self.after)
    }
}

/// Returns the steps of the first run.
pub async fn check(case: &Case<'_>, engine: &impl Engine, tally: &mut Tally) -> Result<Vec<Step>> {
    let (first, second) = (run(case, engine, 0).await?, run(case, engine, 1).await?);
    tally.distinct_twins += u64::from(case.twins[0] != case.twins[1]);
    for (statement, step) in case.request.iter().zip(&first) {
        if statement.is_handlers {
            tally.handlers.count(&step.reply);
        }
    }
    tally.distinct_tokens += u64::from(case.tokens[0] != case.tokens[1]);
    let observer = lweb::Formula::all_of(labels::held(case.observer, case.world));
    for (position, ((statement, a), b)) in case.request.iter().zip(&first).zip(&second).enumerate()
    {
        if [a, b].iter().any(|step| step.changes(case.world, statement).use_entry()) {
            tally.relabeled += 1;
            break;
        }
        let [seen_a, seen_b] = [a, b].map(|Step { shown: (reply, label), .. }| {
            observer.implies(label.readers()).then(|| (reply, label.readers()))
        });
        let [left, right] = [a, b].map(|step| step.after.sight(case.world, case.observer));
        if seen_a == seen_b && left == right {
            continue;
        }
        // Row order decides which row is denied first, and which are read before it.
        let by_order = matches!((&a.reply, &b.reply), (Reply::Denied(_), Reply::Denied(_)))
            && (a.reply == b.reply || case.world.has_secret_index());
        // A string is one transaction, so a read that fails on a secret rolls back the write.
        // The replies must still look alike: unseen, or both replaced by `to_labeled`.
        let by_rollback =
            statement.is_script && a.reply.is_done() != b.reply.is_done() && seen_a == seen_b;
        if seen_a == seen_b && by_another_row(case, statement, [a, b]) {
            tally.undone += 1;
            break;
        }
        if by_order || by_rollback || by_channel(case, statement, [&a.before, &b.before]) {
            tally.cut_short += 1;
            break;
        }
        ensure!(seen_a == seen_b, "statement {position} gave\n{:?}\n{:?}", a.shown, b.shown);
        ensure!(left.0 != right.0, "statement {position} left labels\n{:?}\n{:?}", left.1, right.1);
        let [left, right] = [left, right].map(|(data, _)| case.world.inserts(&data));
        anyhow::bail!("statement {position} left\n{left}and\n{right}");
    }
    Ok(first)
}

/// Whether one run's write was undone by a row of its target that the two runs do not share. Each
/// row steers itself, so that is the rollback channel.
fn by_another_row(case: &Case<'_>, statement: &Statement, [a, b]: [&Step; 2]) -> bool {
    let Some(target) = statement.target.filter(|_| statement.scans_target) else { return false };
    let table = &case.world.tables[target];
    let [left, right] = [a, b].map(|step| {
        let state = case.world.state(&step.before);
        let rows =
            step.before.0[target].iter().filter(|row| state.keeps_row(table, row, case.caller));
        let seen = |row: &Row| -> Vec<Cell> {
            let cell = |column: usize| {
                row[column].clone().filter(|_| state.shows_cell(table, row, column, case.caller))
            };
            (0..case.world.width()).map(cell).collect()
        };
        rows.map(|row| (seen(row), state.labels(table, row))).collect::<Vec<_>>()
    });
    a.reply.is_done() != b.reply.is_done() && left != right
}

/// Whether a key is tested, or a path followed, among rows that the runs no longer share.
fn by_channel(case: &Case<'_>, statement: &Statement, before: [&Data; 2]) -> bool {
    let world = case.world;
    if world.is_linked {
        let channels = Channels::new(world, case.caller, statement.write().as_slice());
        return channels.facts(before[0]) != channels.facts(before[1]);
    }
    let keys = world.keys.iter().filter(|key| statement.target == Some(key.child));
    let unique = statement.target.filter(|_| statement.conflicts);
    let mut tested = unique.into_iter().chain(keys.map(|key| key.parent));
    tested.any(|table| before[0].conflicts(world, table) != before[1].conflicts(world, table))
}

async fn run(case: &Case<'_>, engine: &impl Engine, twin: usize) -> Result<Vec<Step>> {
    let data = &case.twins[twin];
    engine.draw(case.world, &case.tokens[twin]).await?;
    engine.load(case.world, data).await?;
    let (mut steps, mut before) = (Vec::new(), data.clone());
    labels::request(labels::held(case.caller, case.world), case.mode, async {
        for (position, statement) in case.request.iter().enumerate() {
            let (reply, shown) = step(case, engine, position).await?;
            let writes = statement.target.is_some();
            let after = if writes { engine.dump(case.world).await? } else { before.clone() };
            ensure!(
                reply.is_done() || after == before,
                "statement {position} changed rows, and gave {reply:?}"
            );
            let before = std::mem::replace(&mut before, after.clone());
            steps.push(Step { before, reply, after, shown });
        }
        Ok(steps)
    })
    .await
}

async fn step(
    case: &Case<'_>,
    engine: &impl Engine,
    position: usize,
) -> Result<(Reply, (Reply, lweb::Label))> {
    let (mut given, mut under) = (None, None);
    let work = async { given.insert(engine.checked(&case.request[position]).await).clone() };
    let shown = match case.scopes[position] {
        Within::Request => Ok(work.await),
        Within::Clearance(some) => {
            context::with_clearance(labels::held(some, case.world), work).await
        }
        Within::ToLabeled(label) => {
            let outside = context::current_label()?;
            let work = async { Ok::<_, Denial>(work.await) };
            let labeled = lweb::to_labeled(labels::from_model(label), work).await;
            ensure!(context::current_label()? == outside, "`to_labeled` raised the label");
            labeled.and_then(|labeled| {
                under = Some(labeled.label().clone());
                labels::peek(labeled)
            })
        }
    };
    let shown = shown.unwrap_or_else(|denial| Reply::Denied(denial.to_string()));
    let label = under.map_or_else(context::current_label, Ok)?;
    Ok((given.unwrap_or_else(|| shown.clone()), (shown, label)))
}
