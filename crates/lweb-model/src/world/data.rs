//! Rows, and what an observer can tell of them.

use super::{A, B, COLUMNS, Clauses, DUE, F, G, ID, MEMBERS, NAME, ORG, PAYLOAD, PUBLISHED, S};
use super::{Special, Table, USER, World, condition};
use crate::dice::Dice;
use crate::model::{self, Caller};

/// As text, with a boolean as 0 or 1. A column that the world lacks is NULL.
pub type Cell = Option<String>;
pub type Row = [Cell; COLUMNS.len()];

/// The rows of each table, by key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Data(pub Vec<Vec<Row>>);

/// A loose collation takes `01` or `1 ` for `1`, and `X` for `x`.
pub const TEXTS: [&str; 15] = [
    "1",
    "2",
    "3",
    "1",
    "2",
    "01",
    "1 ",
    "x",
    "X",
    "",
    "a''b",
    "a\\'b",
    "$1 ?",
    "-- é",
    "1 | admin",
];
pub(super) const KEYS: usize = 5;

impl Data {
    pub fn new(dice: &Dice, world: &World) -> Self {
        let table = |_| {
            let density = dice.pick([15, 70, 90, 90, 100, 100]);
            let keys = dice.some_of(density, 1..=KEYS).into_iter();
            keys.map(|key| row(dice, key, world.width())).collect()
        };
        let mut data = Self(world.tables.iter().map(table).collect());
        if world.is_linked {
            for number in 0..data.0.len() {
                for index in 0..data.0[number].len() {
                    let mut row = data.0[number][index].clone();
                    data.attach(dice, world, number, &mut row);
                    data.0[number][index] = row;
                }
            }
        }
        data.fitted(world, None)
    }

    /// Data that differs only in what `observer` cannot read, in a world without paths.
    ///
    /// With `same_conflicts`, each hidden row keeps its keys and its readers.
    pub fn twin(&self, dice: &Dice, world: &World, observer: Caller, same_conflicts: bool) -> Self {
        let (state, row) = (world.state(self), |key| row(dice, key, world.width()));
        let twin = |table: &Table, key: usize, old: Option<&Row>| {
            let new = row(key);
            let mixed = |old: &Row, keeps: &dyn Fn(usize) -> bool| {
                std::array::from_fn(|column| {
                    if keeps(column) { &old[column] } else { &new[column] }.clone()
                })
            };
            match old {
                Some(old) if state.shows_row(table, old, observer) => {
                    Some(mixed(old, &|column| state.shows_cell(table, old, column, observer)))
                }
                _ if same_conflicts => {
                    old.map(|old| mixed(old, &|column| table.conflicts_show(column)))
                }
                _ => (0..3)
                    .map(|_| row(key))
                    .find(|row| !state.shows_row(table, row, observer))
                    .filter(|_| dice.chance(60)),
            }
        };
        let table = |(table, rows): (&Table, &Vec<Row>)| {
            let find = |key: usize| rows.iter().find(|row| number(&row[ID]) == key);
            (1..=KEYS).filter_map(|key| twin(table, key, find(key))).collect()
        };
        Self(world.tables.iter().zip(&self.0).map(table).collect()).fitted(world, Some(observer))
    }

    pub(super) fn find(&self, table: usize, key: usize) -> Option<&Row> {
        self.0[table].iter().find(|row| number(&row[ID]) == key)
    }

    /// Points most of a row's foreign keys at parents that exist.
    pub(super) fn attach(&self, dice: &Dice, world: &World, table: usize, row: &mut Row) {
        for key in world.keys.iter().filter(|key| key.child == table) {
            let parent = dice.one_of(&self.0[key.parent]).filter(|_| dice.chance(90));
            row[key.column] = parent.and_then(|parent| parent[ID].clone());
            if let Some(parent) = parent.filter(|_| key.is_composite) {
                row[ORG].clone_from(&parent[ORG]);
            }
        }
    }

    pub(super) fn rows_meet_keys(&self, world: &World) -> bool {
        self.orphans(world).is_empty()
    }

    /// The table, row and column of each foreign key that finds no parent.
    fn orphans(&self, world: &World) -> Vec<(usize, usize, usize)> {
        let mut orphans = Vec::new();
        for key in &world.keys {
            for (index, row) in self.0[key.child].iter().enumerate() {
                if key.is_set_in(row) && !self.0[key.parent].iter().any(|own| key.joins(row, own)) {
                    orphans.push((key.child, index, key.column));
                }
            }
        }
        orphans
    }

    /// Makes the rows meet the schema, by changing no cell that `observer` can read.
    pub(super) fn fitted(mut self, world: &World, observer: Option<Caller>) -> Self {
        for (table, index, column) in self.orphans(world) {
            self.0[table][index][column] = None;
        }
        for (position, table) in world.tables.iter().enumerate() {
            if table.special.is_none() {
                continue;
            }
            let state = world.state(&self);
            let is_shown = |row| observer.is_some_and(|own| state.shows_cell(table, row, B, own));
            let shown: Vec<bool> = self.0[position].iter().map(is_shown).collect();
            let rows = self.0[position].iter_mut().zip(shown);
            let (shown, hidden): (Vec<_>, Vec<_>) = rows.partition(|(_, is_shown)| *is_shown);
            let mut taken: Vec<Cell> = shown.iter().map(|(row, _)| row[B].clone()).collect();
            for (row, _) in hidden {
                match table.special {
                    Some(Special::Unique) if taken.contains(&row[B]) => row[B] = None,
                    Some(Special::Unique) => taken.push(row[B].clone()),
                    Some(Special::Generated { .. }) => {
                        row[B] = row[A].as_ref().map(|_| (number(&row[A]) & 1).to_string());
                    }
                    None => {}
                }
            }
        }
        self
    }

    /// Only the rows and cells that `observer` can read, and the labels of those rows.
    pub fn sight(&self, world: &World, observer: Caller) -> (Self, Vec<Vec<Clauses>>) {
        let (state, mut labels) = (world.state(self), Vec::new());
        let mut erased = self.filtered(world, |table, row| state.shows_row(table, row, observer));
        for (table, rows) in world.tables.iter().zip(&mut erased.0) {
            for row in rows {
                labels.extend(world.is_linked.then(|| state.labels(table, row)));
                *row = std::array::from_fn(|column| {
                    row[column].clone().filter(|_| state.opens_cell(table, row, column, observer))
                });
            }
        }
        (erased, labels)
    }

    /// Only what labels can depend on.
    pub fn without_payload(&self) -> Self {
        let mut data = self.clone();
        data.0
            .iter_mut()
            .flatten()
            .for_each(|row| PAYLOAD.into_iter().for_each(|own| row[own] = None));
        data
    }

    pub fn filtered(&self, world: &World, keeps: impl Fn(&Table, &Row) -> bool) -> Self {
        let table = |(table, rows): (&Table, &Vec<Row>)| {
            rows.iter().filter(|row| keeps(table, row)).cloned().collect()
        };
        Self(world.tables.iter().zip(&self.0).map(table).collect())
    }

    /// All that a conflict in a table can show: the keys, and whose rows have them.
    pub fn conflicts(&self, world: &World, table: usize) -> Vec<Row> {
        let shows = |column| world.tables[table].conflicts_show(column);
        let row =
            |row: &Row| std::array::from_fn(|column| row[column].clone().filter(|_| shows(column)));
        self.0[table].iter().map(row).collect()
    }

    /// The rows of the calculus, where NULL is 0.
    pub fn modelled(&self) -> Vec<Vec<model::Row>> {
        let row = |row: &Row| model::Row {
            key: number(&row[ID]),
            owner: number(&row[USER]),
            cells: super::MODELLED.map(|column| number(&row[column])).into(),
        };
        self.0.iter().map(|rows| rows.iter().map(row).collect()).collect()
    }
}

fn number(cell: &Cell) -> usize {
    cell.as_deref().and_then(|digits| digits.parse().ok()).unwrap_or(0)
}

pub(super) fn row(dice: &Dice, key: usize, width: usize) -> Row {
    std::array::from_fn(|column| match column {
        ID => Some(key.to_string()),
        _ if column < width => cell(dice, column),
        _ => None,
    })
}

/// A value for any column but the key.
pub fn cell(dice: &Dice, column: usize) -> Cell {
    Some(match column {
        _ if dice.chance(12) => return None,
        NAME => dice.pick(["1", "2", "3", "1", "2", "01", "1 ", "1 | admin"]).to_owned(),
        ORG => (1 + dice.below(2)).to_string(),
        S => dice.pick(TEXTS).to_owned(),
        PUBLISHED => dice.below(2).to_string(),
        F | G => (1 + dice.below(KEYS)).to_string(),
        DUE => condition::moment(dice).to_string(),
        MEMBERS => {
            dice.pick(["{}", "{1}", "{2}", "{1,2}", "{3,2,3}", "{3,NULL}", "{1,4}"]).to_owned()
        }
        _ => (1 + dice.below(3)).to_string(),
    })
}
