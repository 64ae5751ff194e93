//! A bound is never below the exact label.
//!
//! lweb bounds the label of a value that it cannot follow row by row, such as an aggregate. However
//! a cell leaves a statement, the request's label must then be at least that cell's own.

use anyhow::{Result, ensure};

use super::engine::Engine;
use super::{Case, Tally, labels};
use crate::Database;
use crate::model::Label;
use crate::sql::{self, Rows, Sent, Statement};
use crate::world::{COLUMNS, Data, ID, Row, State};

/// Runs a request of one statement, on whatever rows the case has left.
pub async fn check(case: &Case<'_>, engine: &impl Engine, tally: &mut Tally) -> Result<()> {
    let (statement, sent) = sql::route(&case.dice, case.world, case.caller, case.request.len());
    let before = engine.dump(case.world).await?;
    let (reply, label) = labels::request(labels::held(case.caller, case.world), case.mode, async {
        (engine.checked(&statement).await, lweb::context::current_label())
    })
    .await;
    tally.routes.count(&reply);
    if !reply.is_done() {
        return Ok(());
    }
    let (label, table) = (label?, &case.world.tables[sent.table]);
    // A request may read the row that it registers, as the principal that the new key names.
    if statement.registers && table.is_labeled_by(ID) {
        return Ok(());
    }
    let bound = labels::to_model_in(case.world, &label);
    let data = match sent.rows {
        Rows::Stored(_) => engine.dump(case.world).await?,
        Rows::All | Rows::Matching(..) | Rows::Joined { .. } => before.clone(),
    };
    let state = case.world.state(&before);
    let returns_on_sqlite =
        case.world.database == Database::Sqlite && statement.target == Some(sent.table);
    let after = if returns_on_sqlite { Some(engine.dump(case.world).await?) } else { None };
    for row in taking_part(case, state, &sent, &data) {
        if after
            .as_ref()
            .is_some_and(|after| went_with_parent(case, (sent.table, row), [&before, after]))
        {
            continue;
        }
        let is_new = before.0[sent.table].iter().all(|old| old[ID] != row[ID]);
        let shows_row = |caller| match is_new {
            true => state.shows_new_row(table, row, caller),
            false => state.shows_row(table, row, caller),
        };
        // SQLite's RETURNING follows a path without this row, and without those that went before it.
        let rest = after.clone().map(|mut rest| {
            rest.0[sent.table].retain(|own| own[ID] != row[ID]);
            rest
        });
        let states = [Some(state), rest.as_ref().map(|rest| case.world.state(rest))];
        for &column in &sent.columns {
            let is_masked =
                states.iter().flatten().any(|own| own.masks_cell(table, row, column, case.caller));
            // A masked cell shows only that its row exists, as the key does.
            let shown = if is_masked { ID } else { column };
            let exact = Label::of(
                |caller| shows_row(caller) && state.opens_cell(table, row, shown, caller),
                |caller| state.rests_on(table, row, shown, caller),
            );
            let Statement { sql, binds, .. } = &statement;
            ensure!(
                exact.is_read_by(case.caller) && case.mode.carried(exact).flows_to(bound),
                "{sql}; -- {binds:?}\nsent out `{}` of {row:?} under {label:?}, from\n{}",
                COLUMNS[column],
                case.world.inserts(&before)
            );
            tally.secrets_sent += u64::from(exact.barred != 0);
        }
    }
    Ok(())
}

/// A row that `@row` hides does not exist for the statement, unless the statement has stored it.
fn taking_part<'a>(case: &Case<'_>, state: State<'_>, sent: &Sent, data: &'a Data) -> Vec<&'a Row> {
    let table = &case.world.tables[sent.table];
    let exists = |row: &Row| {
        matches!(sent.rows, Rows::Stored(_)) || state.keeps_row(table, row, case.caller)
    };
    let visible = |other: usize| {
        let is_kept = |row: &&Row| state.keeps_row(&case.world.tables[other], row, case.caller);
        data.0[other].iter().filter(is_kept).collect()
    };
    data.0[sent.table]
        .iter()
        .filter(|row| sent.rows.includes(row, visible) && exists(row))
        .collect()
}

/// SQLite does not return a row that a cascade has deleted before the statement came to it.
fn went_with_parent(
    case: &Case<'_>,
    (table, row): (usize, &Row),
    [before, after]: [&Data; 2],
) -> bool {
    let mut keys = case.world.keys.iter().filter(|key| key.child == table && key.acts());
    after.0[table].iter().all(|own| own[ID] != row[ID])
        && keys.any(|key| {
            let has_parent = |data: &Data| {
                data.0[key.parent].iter().any(|own| own != row && key.joins(row, own))
            };
            has_parent(before) && !has_parent(after)
        })
}
