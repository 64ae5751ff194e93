//! Databases that differ only in what an observer cannot read go on looking the same to it, until
//! an entry declassifies something in which they differ.
//!
//! The observer has every grant that the rows give it at any time in the first run, since a copy
//! that is made under a grant outlives it. Reading grants raises nothing, so the two databases
//! give the caller the same ones, and the observer too.

use anyhow::{Result, ensure};

use crate::check::engine::Reply;
use crate::dice::Dice;
use crate::tenancy::oracle::{Fact, Grants};
use crate::tenancy::request::{FIRST_NEW_KEY, Form, Request, Scope};
use crate::tenancy::run::{Ran, Trace};
use crate::tenancy::who::{self, ADMIN, KEYS, Kind, Principals};
use crate::tenancy::world::{A, BOARDS, Data, ID, Row, World};

/// How far two runs were compared.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    ToTheEnd,
    /// Until an entry let out something in which they differ.
    Declassified,
    /// Until a declared channel told them apart.
    CutShort,
}

/// Mostly somebody who shares part of what the caller holds, with its own grants.
pub fn observer(dice: &Dice, world: &World, trace: &Trace) -> Principals {
    let held = trace.statements.iter().fold(0, |all, ran| all | ran.after.ledger.at_most());
    let some =
        |percent, of| -> Principals { dice.some_of(percent, who::each(of)).into_iter().sum() };
    let new: Principals =
        (FIRST_NEW_KEY..KEYS).flat_map(|key| Kind::ALL.map(|kind| kind.keyed(key))).sum();
    let own = match dice.below(8) {
        0 => 0,
        1..4 => Kind::User.keyed(1 + dice.below(3)),
        4 => ADMIN,
        _ => some(40, held & !Kind::User.every()),
    };
    ever(world, trace).held_by(own | some(dice.pick([0, 80]), held & new))
}

pub fn twin(dice: &Dice, world: &World, trace: &Trace, data: &Data, observer: Principals) -> Data {
    let held = trace.statements.iter().fold(0, |all, ran| all | ran.after.ledger.at_most());
    let is_fixed = |table: usize, row: &Row| {
        let mut grants = world.grants.iter().filter(|grant| grant.table == table);
        let gives = grants.any(|grant| {
            let holders = Fact::of(grant, data, row, None).holders;
            holders.admits(held) || holders.admits(observer)
        });
        let mut statements = trace.statements.iter().map(|ran| &ran.statement);
        let is_in_the_way =
            statements.any(|own| own.shape.table == table && own.chosen_key() == Some(row[ID]));
        gives || is_in_the_way || (world.is_linked && table == BOARDS)
    };
    data.twin(dice, world, observer, is_fixed)
}

pub fn check(
    world: &World,
    request: &Request,
    observer: Principals,
    [first, second]: [&Trace; 2],
) -> Result<Ending> {
    let mut grants = Grants::default();
    for (position, (a, b)) in first.statements.iter().zip(&second.statements).enumerate() {
        grants.add(&Grants::in_rows(world, &b.before.data));
        if grants.held_by(observer) != observer || by_channel(a, b) {
            return Ok(Ending::CutShort);
        }
        let [seen_a, seen_b] = [a, b].map(|ran| {
            let is_seen =
                ran.after.readers.admits(observer) && !ran.scopes.contains(&Scope::ToLabeled);
            is_seen.then_some((&ran.reply, &ran.after.readers))
        });
        let [left, right] = [a, b].map(|ran| ran.after.data.sight(world, observer));
        if a.is_vouched && (a.reply != b.reply || left != right) {
            return Ok(Ending::Declassified);
        }
        ensure!(seen_a == seen_b, "statement {position} gave\n{seen_a:?}\n{seen_b:?}");
        let differs_and_is_released = |&own: &usize| {
            let [read, other] = [first, second].map(|trace| &trace.statements[own]);
            (&read.reply, &read.after.readers) != (&other.reply, &other.after.readers)
                && is_released(world, request, read, a)
        };
        if left != right && a.earlier.iter().any(differs_and_is_released) {
            return Ok(Ending::Declassified);
        }
        ensure!(left == right, "statement {position} left\n{left:?}\n{right:?}");
    }
    Ok(Ending::ToTheEnd)
}

/// Everybody's grants, in every state of the database.
fn ever(world: &World, trace: &Trace) -> Grants {
    let mut all = Grants::default();
    for ran in &trace.statements {
        all.add(&Grants::in_rows(world, &ran.before.data));
    }
    all.add(&Grants::in_rows(world, &trace.end.data));
    all
}

/// Whether the caller's grants now differ, or what a key finds in its way.
fn by_channel(a: &Ran, b: &Ran) -> bool {
    let [ours, theirs] = [a, b].map(|ran| &ran.before.ledger);
    let has_other_grants = ours.at_most() != theirs.at_most()
        || !ours.ever.without(&theirs.ever).0.is_empty()
        || !theirs.ever.without(&ours.ever).0.is_empty();
    let in_the_way = |ran: &Ran| {
        let row = ran.before.data.find(ran.statement.shape.table, ran.statement.chosen_key()?)?;
        Some(row[..A].to_vec())
    };
    let has_failed = |ran: &Ran| matches!(ran.reply, Reply::Failed(_));
    has_other_grants || in_the_way(a) != in_the_way(b) || has_failed(a) != has_failed(b)
}

/// Whether an entry lets some of what one statement read go to what another writes.
fn is_released(world: &World, request: &Request, read: &Ran, write: &Ran) -> bool {
    let shape = &read.statement.shape;
    let has_read = |(table, column): (usize, Option<usize>)| {
        let is_used = |used: &[usize]| column.is_none_or(|own| used.contains(&own));
        match &shape.form {
            Form::Select { columns, .. } => table == shape.table && is_used(columns),
            Form::Insert { copy: Some((source, from)), .. } if *source == table => {
                is_used(&[*from])
            }
            _ => table == shape.table && column.is_none(),
        }
    };
    let mut entries = world.releases.iter().filter(|own| own.holds_on(request.route()));
    entries.any(|own| own.what.target.0 == write.statement.shape.table && has_read(own.what.source))
}
