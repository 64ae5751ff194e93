//! Rows, and what an observer can tell of them.

use super::{
    A, B, CHILD, COLUMNS, ID, NAME, ORG, PARENT, PUBLISHED, S, Special, Table, USER, World,
};
use crate::dice::Dice;
use crate::model::{self, Caller};

/// As text, with a boolean as 0 or 1.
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
const KEYS: usize = 5;

impl Data {
    pub fn new(dice: &Dice, world: &World) -> Self {
        let table = |_| {
            let density = dice.pick([15, 70, 90, 90, 100, 100]);
            dice.some_of(density, 1..=KEYS).into_iter().map(|key| row(dice, key)).collect()
        };
        Self(world.tables.iter().map(table).collect()).fitted(world, None)
    }

    /// Data that differs only in what `observer` cannot read.
    ///
    /// With `same_conflicts`, each hidden row keeps its keys and its readers.
    pub fn twin(&self, dice: &Dice, world: &World, observer: Caller, same_conflicts: bool) -> Self {
        let twin = |table: &Table, key: usize, old: Option<&Row>| {
            let new = row(dice, key);
            let mixed = |old: &Row, keeps: &dyn Fn(usize) -> bool| {
                std::array::from_fn(|column| {
                    if keeps(column) { &old[column] } else { &new[column] }.clone()
                })
            };
            match old {
                Some(old) if table.shows_row(old, observer) => {
                    Some(mixed(old, &|column| table.shows_cell(old, column, observer)))
                }
                _ if same_conflicts => {
                    old.map(|old| mixed(old, &|column| table.conflicts_show(column)))
                }
                _ => (0..3)
                    .map(|_| row(dice, key))
                    .find(|row| !table.shows_row(row, observer))
                    .filter(|_| dice.chance(60)),
            }
        };
        let table = |(table, rows): (&Table, &Vec<Row>)| {
            let find = |key: usize| rows.iter().find(|row| number(&row[ID]) == key);
            (1..=KEYS).filter_map(|key| twin(table, key, find(key))).collect()
        };
        Self(world.tables.iter().zip(&self.0).map(table).collect()).fitted(world, Some(observer))
    }

    /// Makes the rows meet the schema, by changing no cell that `observer` can read.
    fn fitted(mut self, world: &World, observer: Option<Caller>) -> Self {
        if world.cascade.is_some() {
            let keys: Vec<Cell> = self.0[PARENT].iter().map(|row| row[ID].clone()).collect();
            let orphans = self.0[CHILD].iter_mut().filter(|row| !keys.contains(&row[USER]));
            orphans.for_each(|row| row[USER] = None);
        }
        for (table, rows) in world.tables.iter().zip(&mut self.0) {
            let is_shown = |row: &Row| observer.is_some_and(|own| table.shows_cell(row, B, own));
            let mut taken: Vec<Cell> =
                rows.iter().filter(|row| is_shown(row)).map(|row| row[B].clone()).collect();
            for row in rows.iter_mut().filter(|row| !is_shown(row)) {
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

    /// Only the rows and cells that `observer` can read.
    pub fn erased(&self, world: &World, observer: Caller) -> Self {
        let mut erased = self.filtered(world, |table, row| table.shows_row(row, observer));
        for (table, rows) in world.tables.iter().zip(&mut erased.0) {
            for row in rows {
                *row = std::array::from_fn(|column| {
                    row[column].clone().filter(|_| table.shows_cell(row, column, observer))
                });
            }
        }
        erased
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

pub(super) fn row(dice: &Dice, key: usize) -> Row {
    std::array::from_fn(|column| match column {
        ID => Some(key.to_string()),
        _ if dice.chance(12) => None,
        NAME => Some(dice.pick(["1", "2", "3", "1", "2", "01", "1 ", "1 | admin"]).to_owned()),
        ORG => Some((1 + dice.below(2)).to_string()),
        S => Some(dice.pick(TEXTS).to_owned()),
        PUBLISHED => Some(dice.below(2).to_string()),
        _ => Some((1 + dice.below(3)).to_string()),
    })
}
