//! What a request may learn of rows that an observer cannot read, where labels follow paths.
//!
//! A verdict can reveal the label of a row that the caller can see or write, and a constraint the
//! keys that it tests. A write is also judged on whether the paths of other rows, which pass through
//! the written one, would name the same principals. The two databases of a case agree on these, and
//! need agree on nothing else that is hidden.

use super::data::{KEYS, row};
use super::{B, Cell, Clauses, Data, ForeignKey, Formula, ID, Link, ORG, Operation, PAYLOAD, Row};
use super::{State, TABLES, World};
use crate::dice::Dice;
use crate::model::Caller;

/// What a statement may do to a table.
#[derive(Clone, Copy, Debug)]
pub struct Write {
    pub table: usize,
    /// Whether it may meet a key that is taken.
    pub conflicts: bool,
    /// Whether it may delete a row.
    pub deletes: bool,
    /// Whether it may change a key that children refer to.
    pub rekeys: bool,
}

/// The declared channels of some writes by one caller.
pub struct Channels<'a> {
    world: &'a World,
    caller: Caller,
    /// The links of rows that may be written, each with the ends of paths that start with it.
    links: Vec<(Link, Vec<Formula>)>,
    /// The tables in which a key may be taken.
    conflicts: Vec<usize>,
    /// The keys whose children may keep a parent from going.
    restraints: Vec<ForeignKey>,
}

/// One thing that a channel shows: some cells, and some labels.
type Fact = (Vec<Cell>, Vec<Clauses>);

impl<'a> Channels<'a> {
    pub fn new(world: &'a World, caller: Caller, writes: &[Write]) -> Self {
        let mut written: Vec<usize> = writes.iter().map(|write| write.table).collect();
        let mut restraints = Vec::new();
        for write in writes.iter().filter(|write| write.deletes || write.rekeys) {
            let keys = world.keys_below(write.table);
            written.extend(keys.iter().filter(|key| key.acts()).map(|key| key.child));
            if keys.iter().any(|key| key.can_fail(write.rekeys)) {
                restraints.extend(keys);
            }
        }
        let with_tails = |link: Link| {
            let tails = world.tails.iter().map(|(_, tail)| tail);
            let along =
                |tail: &&Formula| matches!(tail, Formula::Via(own, _) if own.is_along(&link));
            let tails = tails.filter(along).cloned().collect();
            (link, tails)
        };
        let tables = (0..TABLES).filter(|table| written.contains(table));
        let links = tables.flat_map(|table| world.links_from(table)).map(with_tails).collect();
        let conflicts = writes.iter().filter(|own| own.conflicts).map(|own| own.table).collect();
        Self { world, caller, links, conflicts, restraints }
    }

    /// All that they can show of this data.
    pub fn facts(&self, data: &Data) -> Vec<Fact> {
        let (state, mut facts) = (self.world.state(data), Vec::new());
        for (link, tails) in &self.links {
            for row in starts(link).filter(|row| self.may_write(state, link, row)) {
                let mut labels: Vec<_> = tails.iter().map(|own| state.members(own, &row)).collect();
                // The foreign key tests that the parent exists.
                if !link.is_reverse {
                    labels.push(
                        state.members(&Formula::Via(link.clone(), Formula::Anyone.into()), &row),
                    );
                }
                facts.push((row.into(), labels));
            }
            facts.push(Fact::default());
        }
        for &number in &self.conflicts {
            let table = &self.world.tables[number];
            facts.extend(data.0[number].iter().map(|row| {
                let second = row[B].clone().filter(|_| table.has_open_key());
                (vec![row[ID].clone(), second], vec![state.readers(table, row)])
            }));
            facts.push(Fact::default());
        }
        for key in &self.restraints {
            let children = data.0[key.child].iter().filter(|row| key.is_set_in(row));
            facts.extend(
                children.map(|row| (vec![row[ID].clone(), row[key.column].clone()], vec![])),
            );
            facts.push(Fact::default());
        }
        facts
    }

    /// Whether the caller may write some row whose link leads where that of `row` does.
    fn may_write(&self, state: State<'_>, link: &Link, row: &Row) -> bool {
        let table = &self.world.tables[link.source()];
        // The row's writers have no say in where these may lead.
        let is_free = |own: &usize| table.relabel.contains(own) || table.entry(*own).is_some();
        let admits = |how| table.writers(how).all(|own| self.may_meet(own, state, (link, row)));
        link.source_columns().iter().any(is_free) || Operation::ALL.into_iter().any(admits)
    }

    fn may_meet(&self, formula: &Formula, state: State<'_>, (link, row): (&Link, &Row)) -> bool {
        let may_meet = |part| self.may_meet(part, state, (link, row));
        match formula {
            Formula::Via(own, _) if own.is_along(link) => state.meets(formula, row, self.caller),
            // An INSERT may write as the principal that it registers.
            Formula::Keyed(_, ID) => true,
            Formula::Or(a, b) => may_meet(a) || may_meet(b),
            Formula::And(a, b) => may_meet(a) && may_meet(b),
            _ => formula.can_hold(self.caller, &self.world.tables),
        }
    }
}

/// A row for each value of a link's columns that could lead somewhere.
fn starts(link: &Link) -> impl Iterator<Item = Row> {
    let column = if link.is_reverse { ID } else { link.key.column };
    let tenants = if link.key.is_composite { 2 } else { 1 };
    (0..KEYS * tenants).map(move |index| {
        let mut row = Row::default();
        row[column] = Some((1 + index % KEYS).to_string());
        row[ORG] = Some((1 + index / KEYS).to_string());
        row
    })
}

impl Data {
    /// Data that differs only in what `observer` cannot read, and no channel shows.
    ///
    /// One row's label can depend on any other row, so this tries changes at random, and keeps
    /// those that do not show.
    pub fn linked_twin(&self, dice: &Dice, observer: Caller, channels: &Channels<'_>) -> Self {
        let world = channels.world;
        let (sight, facts) = (self.sight(world, observer), channels.facts(self));
        let (state, mut twin) = (world.state(self), self.clone());
        let mut hidden = Vec::new();
        for (number, table) in world.tables.iter().enumerate() {
            hidden.extend((1..=KEYS).map(|key| (number, key)).filter(|(_, key)| {
                self.find(number, *key).is_none_or(|row| !state.shows_row(table, row, observer))
            }));
            // No label depends on the payload.
            let is_tested = table.has_open_key() && channels.conflicts.contains(&number);
            for (old, own) in self.0[number].iter().zip(&mut twin.0[number]) {
                let new = row(dice, 0, world.width());
                let free = PAYLOAD.into_iter().filter(|&column| column != B || !is_tested);
                for column in free.filter(|&own| !state.shows_cell(table, old, own, observer)) {
                    own[column].clone_from(&new[column]);
                }
            }
        }
        twin = twin.fitted(world, Some(observer));
        for (number, key) in [hidden.clone(), dice.some_of(40, hidden)].concat() {
            let changed = twin.with_other_row(dice, world, (number, key));
            if changed.rows_meet_keys(world) {
                let changed = changed.fitted(world, Some(observer));
                if changed.sight(world, observer) == sight && channels.facts(&changed) == facts {
                    twin = changed;
                }
            }
        }
        twin
    }

    /// The same, but that the row with this key is added, removed or changed.
    fn with_other_row(&self, dice: &Dice, world: &World, (number, key): (usize, usize)) -> Self {
        let (mut new, mut data) = (row(dice, key, world.width()), self.clone());
        self.attach(dice, world, number, &mut new);
        let old = self.find(number, key);
        if let Some(old) = old {
            let kept = dice.some_of(dice.pick([0, 50, 80]), 0..world.width());
            kept.into_iter().chain(PAYLOAD).for_each(|own| new[own].clone_from(&old[own]));
        }
        let rows = &mut data.0[number];
        rows.retain(|row| row[ID] != new[ID]);
        rows.extend((old.is_none() || dice.chance(65)).then_some(new));
        rows.sort();
        data
    }
}
