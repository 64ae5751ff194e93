//! Writes of one row by its key, which change where paths lead.
//!
//! They read little, so they are allowed far more often than other writes, and reach the rules for
//! relabeling and cascades.

use super::{Generator, list};
use crate::world::{COLUMNS, Data, F, ID, ORG, Type};

impl Generator<'_> {
    pub(super) fn write_by_key(&self, data: &Data) -> String {
        let dice = self.dice;
        let (table, key) = self.writable_row(data).unwrap_or((self.target(), 1 + dice.below(5)));
        self.statement.borrow_mut().target = Some(table);
        let change = match dice.below(20) {
            0..6 => self.delete_row(table, key),
            6..14 => self.update_row(table, key),
            14..18 => self.insert_row(table, self.new_key),
            _ => return self.reinsert_row(table, key),
        };
        change + &self.maybe(20, || self.returning(table, &self.kinds()))
    }

    /// Most often, the table and key of a row that the caller can see and write.
    fn writable_row(&self, data: &Data) -> Option<(usize, usize)> {
        let (state, mut rows) = (self.world.state(data), Vec::new());
        for (number, table) in self.world.tables.iter().enumerate() {
            let open = data.0[number].iter().filter(|row| {
                state.shows_row(table, row, self.caller)
                    && state.rests_on(table, row, ID, self.caller)
            });
            rows.extend(open.filter_map(|row| Some((number, row[ID].as_ref()?.parse().ok()?))));
        }
        self.dice.one_of(&rows).copied().filter(|_| self.dice.chance(80))
    }

    fn delete_row(&self, table: usize, key: usize) -> String {
        self.statement.borrow_mut().deletes = true;
        format!("DELETE FROM {} WHERE id = {}", self.world.tables[table].name, self.number(key))
    }

    fn update_row(&self, table: usize, key: usize) -> String {
        let all: Vec<usize> = self.dependencies().chain([ID, F, F, ORG]).collect();
        let pick = |_| self.dice.one_of(&all).copied();
        let mut columns: Vec<usize> = (0..self.dice.pick([1, 1, 1, 2])).filter_map(pick).collect();
        columns.dedup();
        self.statement.borrow_mut().rekeys = columns.contains(&ID) || columns.contains(&ORG);
        let set = |column| match column {
            ID => {
                self.statement.borrow_mut().shift = self.new_key;
                format!("id = {}", self.number(key + self.new_key))
            }
            _ => format!("{} = {}", COLUMNS[column], self.dependency(column)),
        };
        let (name, set) = (&self.world.tables[table].name, list(columns.into_iter().map(set)));
        format!("UPDATE {name} SET {set} WHERE id = {}", self.number(key))
    }

    fn insert_row(&self, table: usize, key: usize) -> String {
        let columns = self.dice.some_of(85, self.dependencies());
        let values =
            list(columns.iter().map(|&own| self.dependency(own)).chain([self.number(key)]));
        let names = list(columns.into_iter().chain([ID]).map(|own| COLUMNS[own].to_owned()));
        format!("INSERT INTO {} ({names}) VALUES ({values})", self.world.tables[table].name)
    }

    /// Where a foreign key is deferred, the old row's children become the new row's.
    fn reinsert_row(&self, table: usize, key: usize) -> String {
        {
            let mut statement = self.statement.borrow_mut();
            statement.binds = None;
            statement.conflicts = true;
            statement.replaces = true;
            statement.is_script = true;
            statement.is_bracketed = self.dice.chance(50);
        }
        format!("{}; {}", self.delete_row(table, key), self.insert_row(table, key))
    }

    fn number(&self, key: usize) -> String {
        self.value(Type::Integer, Some(key.to_string()))
    }
}
