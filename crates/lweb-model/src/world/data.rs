//! Rows, and what an observer can tell of them.

use super::{COLUMNS, ID, NAME, ORG, Table, Type, World};
use crate::dice::Dice;
use crate::model::{self, Caller};

/// As text, with a boolean as 0 or 1.
pub type Cell = Option<String>;
pub type Row = [Cell; COLUMNS.len()];

/// The rows of each table, by key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Data(pub Vec<Vec<Row>>);

pub const TEXTS: [&str; 14] =
    ["1", "2", "3", "1", "2", "01", "x", "X", "", "a''b", "a\\'b", "$1 ?", "-- é", "1 | admin"];
const KEYS: usize = 5;

impl Data {
    pub fn new(dice: &Dice, world: &World) -> Self {
        let table = |_| {
            let density = dice.pick([15, 70, 90, 90, 100, 100]);
            dice.some_of(density, 1..=KEYS).into_iter().map(|key| row(dice, key)).collect()
        };
        Self(world.tables.iter().map(table).collect())
    }

    /// Data that differs only in what `observer` cannot read.
    ///
    /// With `same_conflicts`, each hidden row keeps its key and its readers.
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
                    old.map(|old| mixed(old, &|column| table.hides_rows_by(column)))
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
        Self(world.tables.iter().zip(&self.0).map(table).collect())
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
        let shows = |column| column == ID || world.tables[table].hides_rows_by(column);
        let row =
            |row: &Row| std::array::from_fn(|column| row[column].clone().filter(|_| shows(column)));
        self.0[table].iter().map(row).collect()
    }

    /// The rows of the calculus, where NULL is 0.
    pub fn modelled(&self) -> Vec<Vec<model::Row>> {
        let row = |row: &Row| model::Row {
            key: number(&row[ID]),
            owner: number(&row[super::USER]),
            cells: super::MODELLED.map(|column| number(&row[column])).into(),
        };
        self.0.iter().map(|rows| rows.iter().map(row).collect()).collect()
    }

    /// The statements that add these rows.
    pub fn sql(&self) -> String {
        let row = |row: &Row| {
            let cells: Vec<String> =
                row.iter().zip(COLUMNS).map(|(cell, (_, kind))| literal(cell, kind)).collect();
            format!("({})", cells.join(", "))
        };
        let table = |(number, rows): (usize, &Vec<Row>)| {
            format!(
                "INSERT INTO t{number} VALUES {};\n",
                rows.iter().map(row).collect::<Vec<_>>().join(", ")
            )
        };
        self.0.iter().enumerate().filter(|(_, rows)| !rows.is_empty()).map(table).collect()
    }
}

pub fn literal(cell: &Cell, kind: Type) -> String {
    match (cell, kind) {
        (None, _) => "NULL".to_owned(),
        (Some(number), Type::Integer) => number.clone(),
        (Some(text), Type::Text) => format!("'{}'", text.replace('\'', "''")),
        (Some(flag), Type::Boolean) => (flag == "1").to_string(),
    }
}

fn number(cell: &Cell) -> usize {
    cell.as_deref().and_then(|digits| digits.parse().ok()).unwrap_or(0)
}

fn row(dice: &Dice, key: usize) -> Row {
    std::array::from_fn(|column| match (column, COLUMNS[column].1) {
        (ID, _) => Some(key.to_string()),
        _ if dice.chance(12) => None,
        (NAME, _) => Some(dice.pick(["1", "2", "3", "1", "2", "01", "1 | admin"]).to_owned()),
        (ORG, _) => Some((1 + dice.below(2)).to_string()),
        (_, Type::Integer) => Some((1 + dice.below(3)).to_string()),
        (_, Type::Text) => Some(dice.pick(TEXTS).to_owned()),
        (_, Type::Boolean) => Some(dice.below(2).to_string()),
    })
}
