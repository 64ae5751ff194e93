//! FROM and WHERE.

use super::{Column, Generator, Scope, list};
use crate::world::{B, F, G, ID, Layout, NAME, ORG, PUBLISHED, Special, TABLES, Type, USER};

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
        let joined = (0..joins).fold(self.relation(scope), |left, _| self.join(left, scope));
        if scope.depth == 0 || self.dice.chance(95) {
            return joined;
        }
        let mut last = self.stored();
        last.pins.extend(self.link(&joined.columns, &last.columns));
        let sql = format!("{}, {}", joined.sql, last.sql);
        joined.with(last, sql)
    }

    /// An equality between a key or dependency on each side.
    fn link(&self, left: &[Column], right: &[Column]) -> Option<String> {
        if self.world.is_linked && self.dice.chance(50) {
            let find =
                |side: &[Column], end| side.iter().find(|own| own.sql.ends_with(end)).cloned();
            let [own, other] = self.dice.pick([[".f", ".id"], [".id", ".f"], [".g", ".id"]]);
            if let Some((own, other)) = find(left, own).zip(find(right, other)) {
                return Some(format!("{} = {}", own.sql, other.sql));
            }
        }
        let of = |kind| {
            let key = |side: &[Column]| self.column(kind, &side[..side.len().min(3)]);
            Some(format!("{} = {}", key(left)?, key(right)?))
        };
        self.dice.chance(35).then(|| of(Type::Uuid)).flatten().or_else(|| of(Type::Integer))
    }

    fn join(&self, left: From, scope: Scope<'_>) -> From {
        let (dice, inner) = (self.dice, scope.deeper());
        let (right, is_lateral) = match dice.below(12) {
            0 => (self.function(inner.with(&left.columns)), true),
            1 if self.is_postgres => (self.derived("LATERAL ", inner.with(&left.columns)), true),
            2 => {
                let nested = self.join(self.stored(), inner);
                // Parentheses hide a rowid.
                match nested.columns.iter().any(|column| column.sql.ends_with("rowid")) {
                    true => (self.stored(), false),
                    false => (From { sql: format!("({})", nested.sql), ..nested }, false),
                }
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
            let both = [&left.columns[..], &right.columns].concat();
            sql += &format!(" ON {}", self.link(&left.columns, &right.columns).unwrap_or_default());
            sql += &self.maybe(30, || format!(" AND {}", self.condition(inner.with(&both))));
        }
        left.with(right, sql)
    }

    fn relation(&self, scope: Scope<'_>) -> From {
        let cte = self.dice.one_of(&self.ctes.borrow()).cloned();
        match (self.dice.below(10), cte) {
            (0..5, Some((name, kinds))) => self.aliased(name, &kinds),
            (5 | 6, _) if scope.depth > 0 => self.derived("", scope.deeper().with(&[])),
            (7, _) if self.dice.chance(20) => {
                let rows = list((0..2).map(|_| format!("({})", self.constant(Type::Integer))));
                let sql = format!("(SELECT column1 AS c0 FROM (VALUES {rows}) AS given)");
                self.aliased(sql, &[Type::Integer])
            }
            _ => self.stored(),
        }
    }

    /// A table or a view.
    pub(super) fn stored(&self) -> From {
        let number = self.dice.below(TABLES);
        let table = &self.world.tables[number];
        let name = match self.dice.below(25) {
            0..3 => format!("v{number}"),
            3 if !table.name.contains('.') => {
                format!("{}.{}", self.dialect("public", "main"), table.name)
            }
            4 if self.is_postgres => format!("ONLY {}", table.name),
            5..9 if table.layout == Layout::Inherited => format!("ONLY {}", table.name),
            9..14 if table.has_part_policy => table.part(),
            _ => table.name.clone(),
        };
        self.table(&name, number)
    }

    /// `name` is that of the table with this number, or of a view or a part of it.
    pub(super) fn table(&self, name: &str, number: usize) -> From {
        let (alias, table) = (self.name('r'), &self.world.tables[number]);
        let mut columns = self.columns(number, &format!("{alias}."));
        let is_view = name.starts_with('v');
        if !self.is_postgres && !is_view && table.has_rowid_key && self.dice.chance(10) {
            columns[ID].sql = format!("{alias}.rowid");
        }
        let pins = match self.dice.below(10) {
            0 | 1 if table.special == Some(Special::Unique) => vec![B],
            0..3 => vec![ID],
            3 | 7 if self.world.is_linked => vec![self.dice.pick([F, F, G, ID, ID])],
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
        let column = |(index, &kind)| Column::new(format!("{alias}.c{index}"), kind);
        let columns: Vec<Column> = kinds.iter().enumerate().map(column).collect();
        let pins =
            self.dice.some_of(15, &columns).into_iter().map(|column| self.pin(column)).collect();
        From { sql: format!("{sql} AS {alias}"), columns, pins }
    }

    fn function(&self, scope: Scope<'_>) -> From {
        let (alias, number) = (self.name('r'), || self.leaf(Type::Integer, scope));
        if !self.is_postgres && self.dice.chance(30) {
            let search = format!("{alias}.words MATCH {}", self.leaf(Type::Text, scope));
            let columns = vec![Column::new(format!("{alias}.rowid"), Type::Integer)];
            return From {
                sql: format!("words AS {alias}"),
                columns,
                pins: vec![self.failing(search)],
            };
        }
        let sql = match self.dice.below(3) {
            _ if !self.is_postgres => {
                format!("json_each(json_array({}, {})) AS {alias}", number(), number())
            }
            0 => format!("generate_series(1, {} & 3) AS {alias} (value)", number()),
            1 => format!("unnest(ARRAY[{}]) WITH ORDINALITY AS {alias} (item, value)", number()),
            _ => format!("unnest(ARRAY[{}, {}]) AS {alias} (value)", number(), number()),
        };
        let columns = vec![Column::new(format!("{alias}.value"), Type::Integer)];
        From { sql, columns, pins: Vec::new() }
    }

    /// A WHERE clause on `from`, within `outer`.
    pub(super) fn filter(&self, from: &From, outer: Scope<'_>) -> String {
        let (mut terms, all) = (from.pins.clone(), [&from.columns, outer.columns].concat());
        if self.dice.chance(50) {
            let start = self.dice.pick([0, 0, 5]).min(outer.columns.len().saturating_sub(1));
            terms.extend(self.link(&from.columns, &outer.columns[start..]));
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
