//! Statements as a handler for several tenants writes them: by a list of keys, by a link, or by a key
//! that a join carries on. Their keys are mostly those of rows that the caller can see.

use super::from::From;
use super::{Bind, Column, Generator, Scope, list};
use crate::world::{A, COLUMNS, Data, F, ID, ORG, PUBLISHED, Row, S, TABLES, Type, USER};

/// One use of a table.
struct Use {
    table: usize,
    from: From,
}

impl Use {
    fn column(&self, column: usize) -> &str {
        &self.from.columns[column].sql
    }
}

impl Generator<'_> {
    pub(super) fn handler(&self, data: &Data) -> String {
        match self.dice.below(20) {
            0..8 => self.confined_read(data),
            8 => self.pinned_union(),
            9..17 => self.confined_write(data),
            _ => self.confined_insert(data),
        }
    }

    fn confined_read(&self, data: &Data) -> String {
        let (from, columns) = self.confined_rows(data);
        let value =
            self.expr(Type::Integer, Scope { columns: &columns, depth: self.dice.below(2) });
        let output = match self.dice.below(4) {
            0 => "count(*)".to_owned(),
            1 => format!("max({value} + coalesce({}, 0))", columns[A].sql),
            _ => value,
        };
        format!("SELECT {output} AS c0 FROM {from}")
    }

    /// What follows FROM, for up to three tables that the first one's filter confines.
    fn confined_rows(&self, data: &Data) -> (String, Vec<Column>) {
        let mut last = self.used(self.dice.below(TABLES));
        let (mut from, mut columns) = (last.from.sql.clone(), last.from.columns.clone());
        let mut terms = vec![self.confinement(data, &last)];
        for _ in 0..self.dice.pick([0, 0, 1, 1, 1, 2]) {
            if self.dice.chance(30) {
                terms.push(self.joined_subquery(data, &last));
                continue;
            }
            let (next, [near, far]) = self.neighbour(&last);
            let kind = self.dice.pick(["JOIN", "JOIN", "LEFT JOIN"]);
            from += &format!(
                " {kind} {} ON {} = {}",
                next.from.sql,
                next.column(far),
                last.column(near)
            );
            from += &self.maybe(25, || format!(" AND {}", self.term_on(&next)));
            columns.extend(next.from.columns.iter().cloned());
            last = next;
        }
        terms.extend(self.dice.chance(40).then(|| self.term_on(&last)));
        (format!("{from} WHERE {}", terms.join(" AND ")), columns)
    }

    fn pinned_union(&self) -> String {
        let pinned = self.dice.pick([USER, USER, ID, self.link_column()]);
        let arm = |_| {
            let own = self.used(self.dice.below(TABLES));
            let key = own.column(if self.dice.chance(85) { pinned } else { A });
            format!("SELECT {key} AS c0, {} AS c1 FROM {}", own.column(A), own.from.sql)
        };
        let arms: Vec<String> = (0..self.dice.pick([2, 2, 3])).map(arm).collect();
        let all = self.aliased(format!("({})", arms.join(" UNION ALL ")), &[Type::Integer; 2]);
        format!(
            "SELECT {} FROM {} WHERE {}",
            all.columns[1].sql,
            all.sql,
            self.pin(&all.columns[0])
        )
    }

    fn confined_write(&self, data: &Data) -> String {
        let (dice, target) = (self.dice, self.used(self.target()));
        self.statement.borrow_mut().target = Some(target.table);
        self.statement.borrow_mut().scans_target = true;
        let mut terms =
            vec![if dice.chance(75) { self.confinement(data, &target) } else { "TRUE".to_owned() }];
        terms.extend(dice.chance(35).then(|| self.term_on(&target)));
        terms.extend(dice.chance(35).then(|| self.joined_subquery(data, &target)));
        let (name, filter) = (&target.from.sql, terms.join(" AND "));
        let scope = Scope { columns: &target.from.columns, depth: 0 };
        let column = match dice.below(10) {
            0..3 => {
                self.statement.borrow_mut().deletes = true;
                let returning = self.maybe(30, || self.returning(target.table, &self.kinds()));
                return format!("DELETE FROM {name} WHERE {filter}{returning}");
            }
            3 | 4 => {
                let column = dice.pick([PUBLISHED, PUBLISHED, USER, self.link_column()]);
                let set = format!("{} = {}", COLUMNS[column], self.dependency(column));
                let returning = self.returning(target.table, &self.kinds());
                return format!("UPDATE {name} SET {set} WHERE {filter}{returning}");
            }
            _ => dice.pick([A, A, S]),
        };
        let value = match column {
            A if dice.chance(25) => {
                format!("(SELECT count(*) FROM {})", self.confined_rows(data).0)
            }
            _ => self.stored_value(column, scope),
        };
        let update = format!("UPDATE {name} SET {} = {value} WHERE {filter}", COLUMNS[column]);
        self.with_output(data, update)
    }

    fn confined_insert(&self, data: &Data) -> String {
        let table = self.target();
        self.statement.borrow_mut().target = Some(table);
        let row = self.dice.one_of(&self.visible(data, table)).copied();
        let copied = |column: usize| match row {
            Some(row) if column <= F => self.value(self.world.kind(column), row[column].clone()),
            _ => self.dependency(column),
        };
        let names = list(self.dependencies().map(|own| COLUMNS[own].to_owned()));
        let insert = format!(
            "INSERT INTO {} (id, a, {names}) VALUES ({}, (SELECT count(*) FROM {}), {})",
            self.world.tables[table].name,
            self.new_key,
            self.confined_rows(data).0,
            list(self.dependencies().map(copied))
        );
        self.with_output(data, insert)
    }

    /// Sometimes, a result that reads more than the write does.
    fn with_output(&self, data: &Data, write: String) -> String {
        let table = self.statement.borrow().target.unwrap_or_default();
        let other = self.used((table + 1 + self.dice.below(TABLES - 1)) % TABLES);
        let rows = || {
            let term = if self.dice.chance(50) {
                self.confinement(data, &other)
            } else {
                self.term_on(&other)
            };
            format!("{} WHERE {term}", other.from.sql)
        };
        match self.dice.below(8) {
            0 | 1 => {
                format!("{write} RETURNING (SELECT max({}) FROM {}) AS c0", other.column(A), rows())
            }
            3 if self.is_postgres => format!(
                "WITH done AS ({write} RETURNING {} AS key) SELECT {} AS c0 FROM done JOIN {} ON {} = done.key",
                COLUMNS[self.dice.pick([A, self.link_column()])],
                other.column(A),
                other.from.sql,
                other.column(ID)
            ),
            2 if self.is_postgres => format!(
                "WITH done AS ({write} RETURNING id) SELECT done.id, {} AS c0 FROM done, {}",
                other.column(self.dice.pick([ID, A])),
                rows()
            ),
            _ => write,
        }
    }

    /// A term that compares `outer` with the rows of a table beside it.
    fn joined_subquery(&self, data: &Data, outer: &Use) -> String {
        let (inner, [near, far]) = self.neighbour(outer);
        let (near, far, from) = (outer.column(near), inner.column(far), &inner.from.sql);
        let not = self.dice.pick(["", "", "", "NOT "]);
        match self.dice.below(4) {
            0 => format!(
                "{near} {not}IN (SELECT {far} FROM {from} WHERE {})",
                self.confinement(data, &inner)
            ),
            1 => {
                format!("{near} {not}IN (SELECT {far} FROM {from} WHERE {})", self.term_on(&inner))
            }
            _ => format!(
                "{not}EXISTS (SELECT 1 FROM {from} WHERE {far} = {near} AND {})",
                self.term_on(&inner)
            ),
        }
    }

    /// A table to join, most often by a foreign key, and the column on each side.
    fn neighbour(&self, own: &Use) -> (Use, [usize; 2]) {
        let keys = self.world.keys.iter();
        let up = keys
            .clone()
            .filter(|key| key.child == own.table)
            .map(|key| (key.parent, [key.column, ID]));
        let down =
            keys.filter(|key| key.parent == own.table).map(|key| (key.child, [ID, key.column]));
        let ways: Vec<(usize, [usize; 2])> = up.chain(down).collect();
        let any = self.dice.pick([[USER, ID], [A, ID], [ID, USER], [USER, USER], [ORG, ORG]]);
        let way = self.dice.one_of(&ways).copied().filter(|_| self.dice.chance(75));
        let (table, columns) = way.unwrap_or((self.dice.below(TABLES), any));
        (self.used(table), columns)
    }

    /// A term that gives a key or a link, or a list of them.
    fn confinement(&self, data: &Data, own: &Use) -> String {
        let (dice, rows) = (self.dice, self.visible(data, own.table));
        let column = dice.pick([ID, self.link_column()]);
        let key = |_| {
            let known = dice.one_of(&rows).and_then(|row| row[column].as_ref()?.parse().ok());
            // A link also leads to parents that have no children, or that are hidden.
            known
                .filter(|_| dice.chance(if column == ID { 85 } else { 55 }))
                .unwrap_or(1 + dice.below(6) as i64)
        };
        let keys: Vec<i64> = (0..dice.pick([1, 1, 1, 2, 3])).map(key).collect();
        let value = |key: &i64| self.value(Type::Integer, Some(key.to_string()));
        let test = match &keys[..] {
            _ if self.is_postgres && dice.chance(20) => {
                let array = format!("ARRAY{keys:?}");
                format!("= ANY({})", self.bind(Bind::Integers(keys)).unwrap_or(array))
            }
            [only] => format!("= {}", value(only)),
            _ => format!("IN ({})", list(keys.iter().map(value))),
        };
        let tenant = self.maybe(15, || {
            format!(
                " AND {}",
                self.pin(&own.from.columns[dice.pick([ORG, USER, self.link_column()])])
            )
        });
        format!("{} {test}{tenant}", own.column(column))
    }

    fn term_on(&self, own: &Use) -> String {
        let scope = Scope { columns: &own.from.columns, depth: 0 };
        match self.dice.below(8) {
            // It overflows on some rows.
            0 => self.failing(format!("abs(-9223372036854775805 - {}) > 0", own.column(A))),
            1..4 => format!("{} <> {}", own.column(A), self.constant(Type::Integer)),
            _ => self.condition(scope),
        }
    }

    fn visible<'d>(&self, data: &'d Data, table: usize) -> Vec<&'d Row> {
        let state = self.world.state(data);
        let is_shown = |row: &&_| state.shows_row(&self.world.tables[table], row, self.caller);
        data.0[table].iter().filter(is_shown).collect()
    }

    fn used(&self, table: usize) -> Use {
        let alias = self.name('r');
        let sql = format!("{} AS {alias}", self.world.tables[table].name);
        let columns = self.columns(table, &format!("{alias}."));
        Use { table, from: From { sql, columns, pins: Vec::new() } }
    }

    pub(super) fn link_column(&self) -> usize {
        if self.world.is_linked { F } else { USER }
    }
}
