//! A request holds only what it was given, has founded or was granted. It changes only the rows
//! and cells whose writers those principals satisfy, unless a `statement` entry vouches for it.

use anyhow::{Result, ensure};

use crate::tenancy::run::{Moment, Ran, Trace};
use crate::tenancy::who::names;
use crate::tenancy::world::{COLUMNS, ID, Row, TABLES, World};

pub fn check(world: &World, trace: &Trace) -> Result<()> {
    for (position, ran) in trace.statements.iter().enumerate() {
        for Moment { clearance, ledger, .. } in [&ran.before, &ran.after] {
            let excess = clearance & !ledger.at_most();
            ensure!(excess == 0, "at statement {position} the request held {:?}", names(excess));
        }
        let (before, after) = (&ran.before.data, &ran.after.data);
        ensure!(
            ran.reply.is_done() || before == after,
            "statement {position} was only half undone"
        );
        for table in (0..TABLES.len()).filter(|_| !ran.is_vouched) {
            for key in before.0[table].iter().chain(&after.0[table]).map(|row| row[ID]) {
                let (old, new) = (before.find(table, key), after.find(table, key));
                ensure!(
                    old == new || allows(world, ran, table, old, new),
                    "statement {position} made {old:?} into {new:?} in {}",
                    TABLES[table]
                );
            }
        }
    }
    let excess = trace.end.clearance & !trace.end.ledger.at_most();
    ensure!(excess == 0, "at its end the request held {:?}", names(excess));
    Ok(())
}

fn allows(world: &World, ran: &Ran, number: usize, old: Option<&Row>, new: Option<&Row>) -> bool {
    let (table, held) = (&world.tables[number], ran.before.ledger.at_most());
    let may_assign = |row, column, held| table.cell_writers(column).who(row).admits(held);
    let removes = |row| table.row.writers.who(row).admits(held);
    let adds = |row: &Row| {
        let held = held | world.founded_by(number, row[ID], !ran.statement.shape.generates_key());
        let mut filled = (0..COLUMNS.len()).filter(|&column| row[column] != 0);
        table.row.writers.who(row).admits(held)
            && filled.all(|column| table.cell_writers(column).who(row).admits(held))
    };
    let updates = old.zip(new).is_some_and(|(old, new)| {
        let mut assigned = (0..COLUMNS.len()).filter(|&column| old[column] != new[column]);
        assigned.all(|column| may_assign(old, column, held) && may_assign(new, column, held))
    });
    updates || (old.is_none_or(removes) && new.is_none_or(adds))
}
