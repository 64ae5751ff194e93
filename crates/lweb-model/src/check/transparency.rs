//! A statement that is not refused gives what plain sqlx gives on the caller's visible rows, in
//! which each masked cell is NULL.

use anyhow::{Context, Result, ensure};

use super::engine::{Engine, Reply};
use super::two_runs::{Step, Within};
use super::{Case, Tally};
use crate::Database;
use crate::model::Caller;
use crate::sql::Statement;
use crate::world::{A, Data, ID, PAYLOAD, Row, State, World};

pub async fn check(
    case: &Case<'_>,
    steps: &[Step],
    engine: &impl Engine,
    tally: &mut Tally,
) -> Result<()> {
    engine.draw(case.world, &case.tokens[0]).await?;
    let mut loaded: Option<Data> = None;
    let mut has_registered = false;
    for (position, (statement, Step { before, reply, after, .. })) in
        case.request.iter().zip(steps).enumerate()
    {
        let writes = statement.target.is_some();
        if writes { &mut tally.writes } else { &mut tally.reads }.count(reply);
        if case.world.is_linked {
            if writes { &mut tally.paths.writes } else { &mut tally.paths.reads }.count(reply);
        }
        tally.with_rows += u64::from(
            matches!(reply, Reply::Done { rows, changed, .. } if !rows.is_empty() || *changed > 0),
        );
        let reader =
            if let Within::Clearance(some) = case.scopes[position] { some } else { case.caller };
        // A table that the caller may not query can still be added to.
        let (world, state) = (case.world, case.world.state(before));
        let visible = before.filtered(world, |table, row| state.keeps_row(table, row, reader));
        let hides = |table: usize| visible.0[table] != before.0[table];
        // Plain sqlx would show the second statement a hidden row that the first one wrote.
        let is_script = writes && statement.is_script;
        // `visible` knows nothing of a new principal. The cases of tenancy compare what follows one.
        let follows_new_principal = has_registered;
        let is_keyed = statement.target.is_some_and(|table| world.tables[table].is_labeled_by(ID));
        has_registered |= statement.registers && is_keyed && reply.is_done();
        if matches!(reply, Reply::Denied(_) | Reply::Unsupported(_))
            || meets_hidden(world, statement, hides)
            || is_script
            || follows_new_principal
        {
            continue;
        }
        let given = masked(world, state, &visible, reader);
        if statement.stores_masked && given != visible {
            continue;
        }
        if loaded.as_ref() != Some(&given) {
            engine.load(world, &given).await?;
        }
        let plain = engine.plain(statement).await;
        let shown = without_hidden(after, before, &visible)
            .with_context(|| format!("statement {position} changed a hidden row"))?;
        let left = if writes { engine.dump(world).await? } else { given.clone() };
        let parents = world.keys.iter().filter(|key| statement.target == Some(key.child));
        match (reply, &plain) {
            (Reply::Failed(_), Reply::Failed(_)) => {}
            // SQL promises no order of evaluation.
            (Reply::Failed(_), _) | (_, Reply::Failed(_)) if statement.can_fail => {
                tally.failed_apart += 1
            }
            // A foreign key may refer to a hidden row.
            (_, Reply::Failed(error))
                if error.to_lowercase().contains("foreign key")
                    && parents.into_iter().any(|key| hides(key.parent)) => {}
            // SQLite only counts broken references, so removing one to a hidden row excuses another.
            (Reply::Failed(error), _)
                if error.contains("FOREIGN KEY constraint failed")
                    && reaches_orphans(world, statement, hides) => {}
            _ => {
                tally.paths.masked += u64::from(given != visible);
                // Plain sqlx would return what was just stored in a masked cell.
                let returns_masked = statement.sql.contains("RETURNING")
                    && (masked(world, state, &left, reader) != left
                        || loses_path(world, statement, [&given, after], reader));
                ensure!(
                    *reply == plain || (returns_masked && reply.has_shape_of(&plain)),
                    "statement {position} gave\n{reply:?}\nand not\n{plain:?}"
                );
                let expected = unmasked(&left, statement, [&visible, &given], &shown);
                ensure!(
                    shown == expected,
                    "statement {position} left\n{}and not\n{}",
                    world.inserts(&shown),
                    world.inserts(&expected)
                );
            }
        }
        loaded = Some(left);
    }
    Ok(())
}

/// Whether a conflict or a cascade may reach a hidden row, or a hidden child keep its parent.
fn meets_hidden(world: &World, statement: &Statement, hides: impl Fn(usize) -> bool) -> bool {
    statement.write().is_some_and(|write| {
        let has_hidden_children = world.keys_below(write.table).iter().any(|key| hides(key.child));
        (write.conflicts && hides(write.table))
            || ((write.deletes || write.rekeys) && has_hidden_children)
    })
}

/// Whether a write or its cascades may change a row whose parent is hidden.
fn reaches_orphans(world: &World, statement: &Statement, hides: impl Fn(usize) -> bool) -> bool {
    statement.write().is_some_and(|write| {
        let below = world.keys_below(write.table);
        let is_reached =
            |table: usize| table == write.table || below.iter().any(|key| key.child == table);
        world.keys.iter().any(|key| is_reached(key.child) && hides(key.parent))
    })
}

/// Whether a deleted row has a cell that is masked once the deleted rows are gone, as they are for
/// SQLite's RETURNING.
fn loses_path(
    world: &World,
    statement: &Statement,
    [given, after]: [&Data; 2],
    reader: Caller,
) -> bool {
    let write = statement.write().filter(|own| own.deletes && world.database == Database::Sqlite);
    write.is_some_and(|write| {
        let late = masked(world, world.state(after), given, reader);
        let is_deleted = |row: &Row| after.0[write.table].iter().all(|own| own[ID] != row[ID]);
        let mut pairs = given.0[write.table].iter().zip(&late.0[write.table]);
        pairs.any(|(early, late)| is_deleted(early) && early != late)
    })
}

/// `data` with NULL in each cell that is masked for `reader`, and in what is generated from it.
fn masked(world: &World, state: State<'_>, data: &Data, reader: Caller) -> Data {
    let mut data = data.clone();
    for (table, rows) in world.tables.iter().zip(&mut data.0) {
        for row in rows {
            for column in PAYLOAD {
                let source = if table.is_generated(column) { A } else { column };
                if state.masks_cell(table, row, source, reader) {
                    row[column] = None;
                }
            }
        }
    }
    data
}

/// What plain sqlx `left`, with each masked cell put back that lweb has `kept`.
fn unmasked(left: &Data, statement: &Statement, [real, given]: [&Data; 2], kept: &Data) -> Data {
    let mut data = left.clone();
    for (table, rows) in data.0.iter_mut().enumerate() {
        for (real, given) in real.0[table].iter().zip(&given.0[table]) {
            let shifted = real[ID].as_ref().and_then(|key| key.parse::<usize>().ok());
            let shifted = shifted.map(|key| (key + statement.shift).to_string());
            let pairs = rows.iter_mut().zip(&kept.0[table]);
            for (row, kept) in pairs.filter(|(row, _)| row[ID] == real[ID] || row[ID] == shifted) {
                for column in PAYLOAD.into_iter().filter(|&own| real[own] != given[own]) {
                    if row[column].is_none() && kept[column] == real[column] {
                        row[column].clone_from(&real[column]);
                    }
                }
            }
        }
    }
    data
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
