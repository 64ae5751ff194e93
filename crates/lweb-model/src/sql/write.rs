//! INSERT, UPDATE and DELETE.

use super::from::From;
use super::query::outputs;
use super::{Column, Generator, Scope, list};
use crate::world::{COLUMNS, ID, PAYLOAD, PUBLISHED, TABLES, Type, USER};

impl Generator<'_> {
    pub(super) fn write(&self, scope: Scope<'_>) -> String {
        self.statement.borrow_mut().writes = true;
        if self.is_postgres && self.dice.chance(12) {
            let (name, kinds) = (self.name('w'), self.kinds());
            let head = format!("{name} AS ({}{})", self.change(scope), self.returning(&kinds));
            return self.within(&head, name, kinds, || self.block(&self.kinds(), scope));
        }
        self.with_ctes(scope, || {
            self.change(scope) + &self.maybe(25, || self.returning(&self.kinds()))
        })
    }

    fn returning(&self, kinds: &[Type]) -> String {
        let columns = COLUMNS.map(|(name, kind)| Column { sql: name.to_owned(), kind });
        format!(
            " RETURNING {}",
            outputs(kinds, |kind| self.expr(kind, Scope { columns: &columns, depth: 0 }))
        )
    }

    fn change(&self, scope: Scope<'_>) -> String {
        let table = self.dice.below(TABLES);
        if self.dice.chance(40) {
            return self.insert(table, scope);
        }
        let (mut target, is_update) = (self.table(&format!("t{table}")), self.dice.chance(68));
        let (name, mut joined) = (std::mem::take(&mut target.sql), String::new());
        if (is_update || self.is_postgres) && scope.depth > 0 && self.dice.chance(20) {
            // Each row meets at most one other, and the other's columns leave RETURNING's names
            // alone.
            let other = self.stored();
            let picked = list(
                [ID, 5, 7]
                    .iter()
                    .enumerate()
                    .map(|(index, &column)| format!("{} AS c{index}", other.columns[column].sql)),
            );
            let query = format!(
                "(SELECT {picked} FROM {}{})",
                other.sql,
                self.filter(&other, scope.deeper())
            );
            let other = self.aliased(query, &[Type::Integer, Type::Integer, Type::Text]);
            let key = self.column(Type::Integer, &target.columns).unwrap_or_default();
            target.pins.push(format!("{} = {key}", other.columns[0].sql));
            joined = format!(" {} {}", if is_update { "FROM" } else { "USING" }, other.sql);
            target = target.with(other, String::new());
        }
        let filter = self.filter(&target, scope);
        match is_update {
            true => format!(
                "UPDATE {name} SET {}{joined}{filter}",
                self.assignments(scope.with(&target.columns))
            ),
            false => format!("DELETE FROM {name}{joined}{filter}"),
        }
    }

    fn assignments(&self, scope: Scope<'_>) -> String {
        let mut columns = self.dice.some_of(6, ID + 1..=PUBLISHED);
        columns.extend(self.dice.some_of(30, PAYLOAD));
        if self.dice.chance(5) {
            let (first, second) = (self.dice.pick([USER, PAYLOAD[0]]), PAYLOAD[1]);
            let values = list([first, second].map(|column| self.stored_value(column, scope)));
            return format!("({}, {}) = ({values})", COLUMNS[first].0, COLUMNS[second].0);
        }
        if columns.is_empty() {
            columns.push(self.dice.pick(PAYLOAD));
        }
        list(
            columns.into_iter().map(|column| {
                format!("{} = {}", COLUMNS[column].0, self.stored_value(column, scope))
            }),
        )
    }

    fn stored_value(&self, column: usize, scope: Scope<'_>) -> String {
        match COLUMNS[column].1 {
            kind if column <= PUBLISHED && self.dice.chance(75) => self.key(kind),
            kind => self.expr(kind, scope),
        }
    }

    fn insert(&self, table: usize, scope: Scope<'_>) -> String {
        let dice = self.dice;
        let columns = [dice.some_of(75, ID + 1..=PUBLISHED), dice.some_of(40, PAYLOAD)].concat();
        let values = |scope| {
            columns
                .iter()
                .map(|&column| format!(", {}", self.stored_value(column, scope)))
                .collect::<String>()
        };
        let (conflicts, from) = (dice.chance(40), dice.chance(25).then(|| self.stored()));
        let source = match &from {
            Some(from) => {
                let offset = if conflicts { 0 } else { self.new_key };
                let values = values(scope.with(&from.columns));
                format!(
                    "SELECT {} + {offset}{values} FROM {}{}",
                    from.columns[ID].sql,
                    from.sql,
                    self.filter(from, scope)
                )
            }
            None => {
                let first = if conflicts { 1 + dice.below(5) } else { self.new_key };
                let row = |row: usize| {
                    format!(
                        "({}{})",
                        self.value(Type::Integer, Some((first + row).to_string())),
                        values(scope)
                    )
                };
                format!("VALUES {}", list((0..dice.pick([1, 1, 2])).map(row)))
            }
        };
        let (verb, ending) = match dice.below(8) {
            _ if !conflicts => ("INSERT", String::new()),
            0 => ("INSERT", String::new()),
            1 => ("INSERT", " ON CONFLICT DO NOTHING".to_owned()),
            2 | 3 if !self.is_postgres => {
                (dice.pick(["REPLACE", "REPLACE", "INSERT OR IGNORE"]), String::new())
            }
            _ => ("INSERT", self.upsert(scope)),
        };
        self.statement.borrow_mut().conflicts_in = conflicts.then_some(table);
        let names: String =
            columns.iter().map(|&column| format!(", {}", COLUMNS[column].0)).collect();
        format!("{verb} INTO t{table} AS kept (id{names}) {source}{ending}")
    }

    fn upsert(&self, scope: Scope<'_>) -> String {
        let of = |relation: &'static str| {
            COLUMNS.map(|(name, kind)| Column { sql: format!("{relation}.{name}"), kind })
        };
        let both = From { columns: [of("kept"), of("excluded")].concat(), ..From::default() };
        let set = self.assignments(scope.with(&both.columns));
        format!(
            " ON CONFLICT (id) DO UPDATE SET {set}{}",
            self.maybe(40, || self.filter(&both, scope))
        )
    }
}
