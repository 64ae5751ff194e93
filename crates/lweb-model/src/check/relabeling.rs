//! Without a trusted entry, a statement leaves the labels of all the rows that it does not write as
//! they were, and gives no new reader to a row that it updates.

use anyhow::{Result, ensure};

use super::changes::Changes;
use super::two_runs::Step;
use super::{Case, Tally};
use crate::world::{Data, ForeignKey};

pub fn check(case: &Case<'_>, steps: &[Step], tally: &mut Tally) -> Result<()> {
    let world = case.world;
    for (position, (statement, step)) in case.request.iter().zip(steps).enumerate() {
        let changes = step.changes(world, statement);
        if changes.all.is_empty() {
            continue;
        }
        tally.paths.changes += u64::from(world.is_linked);
        let cascaded = changes.all.iter().any(|own| changes.cascades(own).next().is_some());
        tally.paths.cascades += u64::from(world.is_linked && cascaded);
        // Where an entry covers one end of a cascade, undoing that end alone would break the link.
        let has_entry = |key: &ForeignKey| {
            key.is_vouched
                || changes.is_entered(key.child, key.child_columns())
                || changes.is_entered(key.parent, key.parent_columns())
        };
        if changes.all.iter().any(|own| changes.cascades(own).any(has_entry)) {
            continue;
        }
        let unvouched = without_vouched(&step.after, &changes);
        let (before, after) = (world.state(&step.before), world.state(&unvouched));
        for (number, table) in world.tables.iter().enumerate() {
            for row in step.before.0[number].iter().filter(|row| step.after.0[number].contains(row))
            {
                let (old, new) = (before.labels(table, row), after.labels(table, row));
                ensure!(
                    old == new,
                    "statement {position} relabeled {row:?} of table {number}\n\
                    from {old:?}\nto {new:?}\nby {:?}",
                    changes.all
                );
            }
        }
        // What takes the place of a replaced row is a new one.
        for change in changes.all.iter().filter(|_| !statement.replaces) {
            let (table, new) = (&world.tables[change.table], changes.unvouched(change));
            if let Some((old, new)) = change.old.zip(new) {
                ensure!(
                    after.readers(table, &new).implies(&before.readers(table, old)),
                    "statement {position} gave a row new readers by {change:?}"
                );
            }
        }
    }
    Ok(())
}

/// `after`, with whatever an entry vouches for undone.
fn without_vouched(after: &Data, changes: &Changes<'_>) -> Data {
    let mut data = after.clone();
    for change in &changes.all {
        data.0[change.table].retain(|row| Some(row) != change.new);
        data.0[change.table].extend(changes.unvouched(change));
    }
    data
}
