//! The two runs again, for an observer who can only just see what a statement gave or wrote.
//!
//! An observer who is picked beforehand seldom falls between a label that is too low and the right
//! one. This one is picked from the label that the statement came to.

use anyhow::{Context, Result};

use super::engine::Engine;
use super::two_runs::{self, Step, Within};
use super::{Case, Tally, labels};
use crate::dice::Dice;
use crate::model::{Caller, PRINCIPALS};
use crate::world::COLUMNS;

/// `first` is the first step of the case's first run.
pub async fn check(
    case: &Case<'_>,
    first: &Step,
    engine: &impl Engine,
    tally: &mut Tally,
) -> Result<()> {
    let (world, statement) = (case.world, &case.request[0]);
    if !statement.is_handlers || !first.reply.is_done() {
        return Ok(());
    }
    let changes = first.changes(world, statement);
    let change = case.dice.one_of(&changes.all).filter(|_| case.dice.chance(70));
    let sees = |observer: Caller| match change {
        None => {
            lweb::Formula::all_of(labels::held(observer, world)).implies(first.label().readers())
        }
        Some(change) => {
            let (table, state) = (&world.tables[change.table], world.state(&first.before));
            let differs = |column: &usize| {
                change.old.zip(change.new).is_some_and(|(old, new)| old[*column] != new[*column])
            };
            change.old.or(change.new).is_some_and(|row| {
                state.shows_row(table, row, observer)
                    && (0..COLUMNS.len())
                        .filter(differs)
                        .all(|own| state.opens_cell(table, row, own, observer))
            })
        }
    };
    let start = case.dice.below(PRINCIPALS.len());
    let observer = (0..PRINCIPALS.len()).fold(case.caller, |kept, index| {
        let fewer = Caller(kept.0 & !(1 << ((start + index) % PRINCIPALS.len())));
        if sees(fewer) { fewer } else { kept }
    });
    let dice = Dice::new(5, case.dice.below(usize::MAX) as u64);
    let request = (vec![statement.clone()], vec![Within::Request]);
    let again =
        Case::of(world, dice, [case.caller, observer], case.mode, request, first.before.clone());
    let mut own = Tally::default();
    two_runs::check(&again, engine, &mut own)
        .await
        .with_context(|| again.describe("as it was run again"))?;
    tally.least_observers += 1;
    tally.undone += own.undone;
    tally.cut_short += own.cut_short;
    Ok(())
}
