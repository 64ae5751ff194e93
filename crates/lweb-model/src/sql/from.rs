//! FROM and WHERE.

use super::{Column, Generator, Scope};
use crate::world::{COLUMNS, ID, NAME, ORG, PUBLISHED, TABLES, Type, USER};

/// A part of a FROM clause.
#[derive(Default)]
pub(super) struct From {
    pub sql: String,
    pub columns: Vec<Column>,
    /// Terms for WHERE.
    pub pins: Vec<String>,
}

impl Generator<'_> {
    pub(super) fn from(&self, scope: Scope<'_>) -> From {
        if scope.depth > 0 && self.dice.chance(5) {
            let (left, right) = (self.stored(), self.stored());
            let kind = self.dice.pick(["JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"]);
            let sql = match self.dice.pick(["", "id", "u", "o, a"]) {
                "" => format!("{} NATURAL {kind} {}", left.sql, right.sql),
                columns => format!("{} {kind} {} USING ({columns})", left.sql, right.sql),
            };
            return left.with(right, sql);
        }
        let joins = if scope.depth == 0 { 0 } else { self.dice.pick([0, 0, 0, 1, 1, 2]) };
        (0..joins).fold(self.relation(scope), |left, _| self.join(left, scope))
    }

    fn join(&self, left: From, scope: Scope<'_>) -> From {
        let (dice, inner) = (self.dice, scope.deeper());
        let (right, is_lateral) = match dice.below(12) {
            0 => (self.function(inner.with(&left.columns)), true),
            1 if self.is_postgres => (self.derived("LATERAL ", inner.with(&left.columns)), true),
            2 => {
                let nested = self.join(self.stored(), inner);
                (From { sql: format!("({})", nested.sql), ..nested }, false)
            }
            _ => (self.relation(scope), false),
        };
        let kind = match is_lateral {
            true => dice.pick(["JOIN", "LEFT JOIN", "CROSS JOIN"]),
            false => dice.pick([
                "JOIN",
                "JOIN",
                "LEFT JOIN",
                "LEFT JOIN",
                "RIGHT JOIN",
                "FULL JOIN",
                "CROSS JOIN",
            ]),
        };
        let mut sql = format!("{} {kind} {}", left.sql, right.sql);
        if kind != "CROSS JOIN" {
            let key = |side: &From| {
                self.column(Type::Integer, &side.columns[..side.columns.len().min(3)])
                    .unwrap_or_default()
            };
            let both = [&left.columns[..], &right.columns].concat();
            sql += &format!(" ON {} = {}", key(&left), key(&right));
            sql += &self.maybe(30, || format!(" AND {}", self.condition(inner.with(&both))));
        }
        left.with(right, sql)
    }

    fn relation(&self, scope: Scope<'_>) -> From {
        let cte = self.dice.one_of(&self.ctes.borrow()).cloned();
        match (self.dice.below(10), cte) {
            (0..5, Some((name, kinds))) => self.aliased(name, &kinds),
            (5 | 6, _) if scope.depth > 0 => self.derived("", scope.deeper().with(&[])),
            _ => self.stored(),
        }
    }

    /// A table or a view.
    pub(super) fn stored(&self) -> From {
        let kind = if self.dice.chance(12) { 'v' } else { 't' };
        self.table(&format!("{kind}{}", self.dice.below(TABLES)))
    }

    pub(super) fn table(&self, name: &str) -> From {
        let alias = self.name('r');
        let column = |(name, kind)| Column { sql: format!("{alias}.{name}"), kind };
        let columns: Vec<Column> = COLUMNS.map(column).into();
        let pins = match self.dice.below(10) {
            0..3 => vec![ID],
            3..6 => vec![self.dice.pick([USER, USER, ORG, NAME, PUBLISHED])],
            6 => self.dice.some_of(35, [ID, USER, ORG, NAME, PUBLISHED]),
            _ => Vec::new(),
        };
        let pins = pins.into_iter().map(|column| self.pin(&columns[column])).collect();
        From { sql: format!("{name} AS {alias}"), columns, pins }
    }

    fn derived(&self, prefix: &str, scope: Scope<'_>) -> From {
        let kinds = self.kinds();
        self.aliased(format!("{prefix}({})", self.query(&kinds, scope)), &kinds)
    }

    pub(super) fn aliased(&self, sql: String, kinds: &[Type]) -> From {
        let alias = self.name('r');
        let column = |(index, &kind)| Column { sql: format!("{alias}.c{index}"), kind };
        let columns: Vec<Column> = kinds.iter().enumerate().map(column).collect();
        let pins =
            self.dice.some_of(15, &columns).into_iter().map(|column| self.pin(column)).collect();
        From { sql: format!("{sql} AS {alias}"), columns, pins }
    }

    fn function(&self, scope: Scope<'_>) -> From {
        let (alias, number) = (self.name('r'), || self.leaf(Type::Integer, scope));
        let sql = match self.dice.below(2) {
            _ if !self.is_postgres => {
                format!("json_each(json_array({}, {})) AS {alias}", number(), number())
            }
            0 => format!("generate_series(1, {} & 3) AS {alias} (value)", number()),
            _ => format!("unnest(ARRAY[{}, {}]) AS {alias} (value)", number(), number()),
        };
        let columns = vec![Column { sql: format!("{alias}.value"), kind: Type::Integer }];
        From { sql, columns, pins: Vec::new() }
    }

    /// A WHERE clause on `from`, within `outer`.
    pub(super) fn filter(&self, from: &From, outer: Scope<'_>) -> String {
        let (mut terms, all) = (from.pins.clone(), [&from.columns, outer.columns].concat());
        if let Some(theirs) =
            self.column(Type::Integer, outer.columns).filter(|_| self.dice.chance(50))
        {
            terms.extend(
                self.column(Type::Integer, &from.columns[..from.columns.len().min(3)])
                    .map(|own| format!("{own} = {theirs}")),
            );
        }
        for _ in 0..self.dice.pick([0, 0, 0, 0, 1, 1, 1, 2]) {
            terms.insert(self.dice.below(terms.len() + 1), self.condition(outer.with(&all)));
        }
        if terms.is_empty() {
            " WHERE TRUE".to_owned()
        } else {
            format!(" WHERE {}", terms.join(" AND "))
        }
    }
}

impl From {
    pub fn with(self, other: Self, sql: String) -> Self {
        Self {
            sql,
            columns: [self.columns, other.columns].concat(),
            pins: [self.pins, other.pins].concat(),
        }
    }
}
