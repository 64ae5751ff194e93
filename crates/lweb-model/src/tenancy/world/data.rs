//! The rows of a world.

use super::{A, B, BOARD, BOARDS, COLUMNS, ID, MEMBERS, TABLES, World};
use crate::dice::Dice;
use crate::tenancy::who::Principals;

/// The highest key in a generated database.
const LAST_KEY: usize = 6;

/// A cell for each column, where 0 is NULL.
pub type Row = [usize; COLUMNS.len()];

/// The rows of each table, in the order of their keys.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Data(pub [Vec<Row>; TABLES.len()]);

impl Data {
    pub fn new(dice: &Dice, world: &World) -> Self {
        let mut data = Self::default();
        for (table, count) in [3, 3, LAST_KEY, 4, 3, 2].into_iter().enumerate() {
            for key in dice.some_of(90, 1..=count) {
                let row = data.row(dice, world, table, key);
                data.0[table].push(row);
            }
        }
        data
    }

    pub fn find(&self, table: usize, key: usize) -> Option<&Row> {
        self.0[table].iter().find(|row| row[ID] == key)
    }

    /// Makes `row` the one with this key, or removes that.
    pub fn put(&mut self, table: usize, key: usize, row: Option<Row>) {
        self.0[table].retain(|own| own[ID] != key);
        self.0[table].extend(row);
        self.0[table].sort_unstable();
    }

    /// The rows that an observer sees, with NULL for each cell that it may not read.
    pub fn sight(&self, world: &World, observer: Principals) -> Self {
        Self(std::array::from_fn(|number| {
            let table = &world.tables[number];
            let seen = self.0[number].iter().filter(|row| table.readers(row).admits(observer));
            let masked = |row: &Row| {
                let mut masked = *row;
                for &(column, _) in &table.columns {
                    if !table.cell_readers(row, column).admits(observer) {
                        masked[column] = 0;
                    }
                }
                masked
            };
            seen.map(masked).collect()
        }))
    }

    /// A database that looks the same to the observer. Of a row that `is_fixed`, only `a` and `b`
    /// may differ, and no such row is added.
    pub fn twin(
        &self,
        dice: &Dice,
        world: &World,
        observer: Principals,
        is_fixed: impl Fn(usize, &Row) -> bool,
    ) -> Self {
        let mut twin = self.clone();
        for (number, table) in world.tables.iter().enumerate() {
            let is_free =
                |row: &Row| !table.readers(row).admits(observer) && !is_fixed(number, row);
            for key in 1..=LAST_KEY {
                let other = twin.row(dice, world, number, key);
                let row = match self.find(number, key) {
                    Some(row) if !is_free(row) => {
                        let mut row = *row;
                        for column in [A, B] {
                            if !table.cell_readers(&row, column).admits(observer) {
                                row[column] = other[column];
                            }
                        }
                        Some(row)
                    }
                    own => {
                        Some(other).filter(is_free).filter(|_| dice.chance(own.map_or(30, |_| 75)))
                    }
                };
                twin.put(number, key, row);
            }
        }
        twin
    }

    fn row(&self, dice: &Dice, world: &World, table: usize, key: usize) -> Row {
        let mut row: Row =
            std::array::from_fn(|_| if dice.chance(7) { 0 } else { 1 + dice.below(3) });
        row[ID] = key;
        if world.is_linked && table == MEMBERS && self.find(BOARDS, row[BOARD]).is_none() {
            row[BOARD] = 0;
        }
        row
    }
}
