//! A statement that is not refused gives what plain sqlx gives on the caller's visible rows.

use anyhow::{Context, Result, ensure};

use super::engine::{Engine, Reply};
use super::two_runs::{Step, Within};
use super::{Case, Tally};
use crate::world::{CHILD, Data, PARENT};

pub async fn check(
    case: &Case<'_>,
    steps: &[Step],
    engine: &impl Engine,
    tally: &mut Tally,
) -> Result<()> {
    engine.draw(case.world, &case.tokens[0]).await?;
    let mut loaded: Option<Data> = None;
    for (position, (statement, Step { before, reply, after, .. })) in
        case.request.iter().zip(steps).enumerate()
    {
        let writes = statement.target.is_some();
        if writes { &mut tally.writes } else { &mut tally.reads }.count(reply);
        tally.with_rows += u64::from(
            matches!(reply, Reply::Done { rows, changed, .. } if !rows.is_empty() || *changed > 0),
        );
        let reader =
            if let Within::Clearance(some) = case.scopes[position] { some } else { case.caller };
        // A table that the caller may not query can still be added to.
        let mut visible = before.filtered(case.world, |table, row| {
            table.row.as_ref().is_none_or(|rule| rule.readers.holds(row, reader))
        });
        let hides = |table: usize| visible.0[table] != before.0[table];
        let meets_hidden = statement.target.is_some_and(|table| {
            let is_related = case.world.cascade.is_some() && [PARENT, CHILD].contains(&table);
            (statement.conflicts && hides(table)) || (is_related && (hides(PARENT) || hides(CHILD)))
        });
        // Plain sqlx would show the second statement a hidden row that the first one wrote.
        let is_script = writes && statement.is_script;
        if matches!(reply, Reply::Denied(_) | Reply::Unsupported(_)) || meets_hidden || is_script {
            continue;
        }
        if loaded.as_ref() != Some(&visible) {
            engine.load(case.world, &visible).await?;
        }
        let plain = engine.plain(statement).await;
        let shown = without_hidden(after, before, &visible)
            .with_context(|| format!("statement {position} changed a hidden row"))?;
        if writes {
            visible = engine.dump(case.world).await?;
        }
        match (reply, &plain) {
            (Reply::Failed(_), Reply::Failed(_)) => {}
            // SQL promises no order of evaluation.
            (Reply::Failed(_), _) | (_, Reply::Failed(_)) if statement.can_fail => {
                tally.failed_apart += 1
            }
            _ => {
                ensure!(
                    *reply == plain,
                    "statement {position} gave\n{reply:?}\nand not\n{plain:?}"
                );
                ensure!(
                    shown == visible,
                    "statement {position} left\n{}and not\n{}",
                    case.world.inserts(&shown),
                    case.world.inserts(&visible)
                );
            }
        }
        loaded = Some(visible);
    }
    Ok(())
}

/// `after` without the rows that were hidden, unless one of those has changed.
fn without_hidden(after: &Data, before: &Data, visible: &Data) -> Option<Data> {
    let mut shown = after.clone();
    for ((shown, before), visible) in shown.0.iter_mut().zip(&before.0).zip(&visible.0) {
        for hidden in before.iter().filter(|row| !visible.contains(row)) {
            shown.remove(shown.iter().position(|row| row == hidden)?);
        }
    }
    Some(shown)
}
