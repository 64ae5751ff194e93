//! INSERT, with its conflicts.

use super::from::From;
use super::{Generator, Scope, list};
use crate::world::{B, COLUMNS, ID, Table, Type};

impl Generator<'_> {
    pub(super) fn insert(&self, table: usize, scope: Scope<'_>) -> String {
        let dice = self.dice;
        let mut columns = dice.some_of(75, self.dependencies());
        columns.extend(dice.some_of(40, self.payload(table)));
        if self.world.tables[table].generates_keys && dice.chance(50) {
            return self.register(table, &columns, scope);
        }
        let Table { name, layout, .. } = &self.world.tables[table];
        let conflicts = layout.enforces_key() && dice.chance(40);
        let from = dice.chance(25).then(|| self.stored());
        let values = |scope| {
            let value = |&column: &usize| match from {
                Some(_) => format!(", {}", self.stored_value(column, scope)),
                None => format!(", {}", self.value_or_default(column, scope)),
            };
            columns.iter().map(value).collect::<String>()
        };
        let by_second_key = conflicts && from.is_none() && self.world.tables[table].has_open_key();
        let source = match &from {
            Some(from) => {
                let offset = if conflicts { 0 } else { self.new_key };
                let (values, key) = (values(scope.with(&from.columns)), &from.columns[ID].sql);
                let filter = self.filter(from, scope);
                format!("SELECT {key} + {offset}{values} FROM {}{filter}", from.sql)
            }
            None => {
                let first = if conflicts { 1 + dice.below(5) } else { self.new_key };
                // `nextval` would give the key between the two.
                let step = if conflicts { 1 } else { 2 };
                let row = |row: usize| {
                    let key =
                        (!conflicts && row == 0 && dice.chance(30)).then(|| self.next_value(table));
                    let key = key.flatten().unwrap_or_else(|| {
                        self.value(Type::Integer, Some((first + row * step).to_string()))
                    });
                    let second = by_second_key.then(|| format!(", {}", 1 + (first + row) % 4));
                    format!("({key}{}{})", values(scope), second.unwrap_or_default())
                };
                format!("VALUES {}", list((0..dice.pick([1, 1, 2])).map(row)))
            }
        };
        let (verb, ending) = match dice.below(8) {
            _ if !conflicts => ("INSERT", String::new()),
            0 => ("INSERT", String::new()),
            1 => ("INSERT", " ON CONFLICT DO NOTHING".to_owned()),
            2 | 3 if !self.is_postgres => {
                (dice.pick(["REPLACE", "INSERT OR REPLACE", "INSERT OR IGNORE"]), String::new())
            }
            _ => ("INSERT", self.upsert(table, by_second_key, scope)),
        };
        self.statement.borrow_mut().conflicts = conflicts;
        self.statement.borrow_mut().replaces = verb.ends_with("REPLACE");
        let named = [ID].into_iter().chain(columns).chain(by_second_key.then_some(B));
        format!("{verb} INTO {name} AS kept ({}) {source}{ending}", names(named))
    }

    /// An INSERT that leaves the key to the database.
    fn register(&self, table: usize, columns: &[usize], scope: Scope<'_>) -> String {
        let name = &self.world.tables[table].name;
        self.fix_next_key(table);
        self.statement.borrow_mut().registers = true;
        if columns.is_empty() || self.dice.chance(5) {
            return format!("INSERT INTO {name} DEFAULT VALUES");
        }
        let row =
            |_| format!("({})", list(columns.iter().map(|&own| self.value_or_default(own, scope))));
        let rows = list((0..self.dice.pick([1, 1, 2])).map(row));
        format!("INSERT INTO {name} ({}) VALUES {rows}", names(columns.iter().copied()))
    }

    /// A call that advances a table's sequence, if it has one.
    pub(super) fn next_value(&self, table: usize) -> Option<String> {
        let Table { name, generates_keys, .. } = &self.world.tables[table];
        (self.is_postgres && *generates_keys).then(|| {
            self.fix_next_key(table);
            self.statement.borrow_mut().advances = Some(table);
            format!("nextval('{name}_id_seq')")
        })
    }

    /// Gaps in generated keys are a declared channel, so both runs get the same next key.
    pub(super) fn fix_next_key(&self, table: usize) {
        let (name, last) = (&self.world.tables[table].name, self.new_key);
        self.statement.borrow_mut().oracle = Some(self.dialect(
            format!("SELECT setval('{name}_id_seq', {last})"),
            format!(
                "DELETE FROM sqlite_sequence; INSERT INTO sqlite_sequence VALUES ('{name}', {last})"
            ),
        ));
    }

    fn upsert(&self, table: usize, by_second_key: bool, scope: Scope<'_>) -> String {
        let excluded = self.columns(table, "excluded.");
        // The proposed row holds a secret default that no statement has read.
        let secret = self.world.tables[table].defaults.secret.filter(|_| self.dice.chance(40));
        let columns = match secret {
            Some(column) => vec![excluded[column].clone()],
            None => [self.columns(table, "kept."), excluded].concat(),
        };
        let both = From { columns, ..From::default() };
        let target = match self.dice.below(6) {
            0..3 if by_second_key => "(b)".to_owned(),
            3 if self.is_postgres => {
                let name = &self.world.tables[table].name;
                format!("ON CONSTRAINT {}_pkey", name.rsplit('.').next().unwrap_or(name))
            }
            _ => "(id)".to_owned(),
        };
        let set = self.assignments(table, scope.with(&both.columns));
        let filter = self.maybe(40, || self.filter(&both, scope));
        format!(" ON CONFLICT {target} DO UPDATE SET {set}{filter}")
    }
}

fn names(columns: impl Iterator<Item = usize>) -> String {
    list(columns.map(|column| COLUMNS[column].to_owned()))
}
