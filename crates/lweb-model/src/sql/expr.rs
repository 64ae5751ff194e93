//! Values and conditions.

use super::{Bind, Column, Generator, Scope, list};
use crate::world::{Cell, DUE, MEMBERS, TEXTS, Type};

impl Generator<'_> {
    pub(super) fn expr(&self, kind: Type, scope: Scope<'_>) -> String {
        let is_leaf = kind != Type::Boolean && (scope.depth == 0 || self.dice.chance(45));
        if is_leaf || matches!(kind, Type::Uuid | Type::Time | Type::Integers) {
            return self.leaf(kind, scope);
        }
        let (inner, same) = (scope.deeper(), || self.expr(kind, scope.deeper()));
        match (self.dice.below(16), kind) {
            (0, _) if scope.depth > 0 => {
                format!("CASE WHEN {} THEN {} ELSE {} END", self.condition(inner), same(), same())
            }
            (1, _) if scope.depth > 0 => {
                format!("{}({}, {})", self.dice.pick(["coalesce", "nullif"]), same(), same())
            }
            (2 | 3, Type::Integer | Type::Text) => self.scalar(kind, inner),
            (4, Type::Integer | Type::Text) => {
                format!(
                    "CASE {} WHEN {} THEN {} END",
                    self.leaf(Type::Integer, inner),
                    self.constant(Type::Integer),
                    same()
                )
            }
            (_, Type::Integer) => self.integer(inner),
            (_, Type::Boolean) => self.condition(scope),
            _ => self.text(inner),
        }
    }

    pub(super) fn condition(&self, scope: Scope<'_>) -> String {
        let (inner, dice) = (scope.deeper(), self.dice);
        let kind = dice.pick([Type::Integer, Type::Integer, Type::Text]);
        let (value, not) = (|| self.expr(kind, scope), dice.pick(["", "", "NOT "]));
        let query = || self.query(&[kind], inner);
        if let Some(comparison) = self.loose_comparison(scope) {
            return comparison;
        }
        let condition = match dice.below(if scope.depth == 0 { 13 } else { 26 }) {
            23.. => self.test(inner),
            20 => format!(
                "{} COLLATE {} = {}",
                self.leaf(Type::Text, scope),
                self.dialect("\"C\"", "NOCASE"),
                self.leaf(Type::Text, scope)
            ),
            21 => self.failing(format!(
                "{} {not}LIKE {} ESCAPE {}",
                self.leaf(Type::Text, scope),
                self.leaf(Type::Text, scope),
                self.leaf(Type::Text, scope)
            )),
            22 => {
                format!("({}, {}) {not}IN ({})", value(), value(), self.query(&[kind, kind], inner))
            }
            0..5 => format!("{} {} {}", value(), dice.pick(["=", "<>", "<>", "<", ">="]), value()),
            5 => format!("{} IS {not}NULL", value()),
            6 => format!(
                "{} {not}IN ({}, {})",
                value(),
                self.constant(kind),
                dice.pick([true, false]).then(value).unwrap_or_else(|| "NULL".to_owned())
            ),
            7 => format!("{} {not}BETWEEN {} AND {}", value(), self.constant(kind), value()),
            8 => format!("{} IS {not}DISTINCT FROM {}", value(), value()),
            9 => format!(
                "{} {not}LIKE {}",
                self.expr(Type::Text, scope),
                dice.pick(["'1%'", "'_'", "'%''%'"])
            ),
            10 => format!(
                "{}{}",
                self.leaf(Type::Boolean, scope),
                dice.pick(["", " IS TRUE", " IS NOT TRUE"])
            ),
            11 => format!("({}, {}) = ({}, {})", value(), value(), self.constant(kind), value()),
            12 => format!(
                "{} = {}",
                self.leaf(Type::Integer, scope),
                dice.pick(["1.0", "1.5", "2e0", "9223372036854775807"])
            ),
            13..16 => format!(
                "{} {} {not}{}",
                self.condition(inner),
                dice.pick(["OR", "OR", "AND"]),
                self.condition(inner)
            ),
            16 if self.is_postgres => {
                format!("{} {} ({})", value(), dice.pick(["= ANY", "> ALL"]), query())
            }
            16 | 17 => format!("{} {not}IN ({})", value(), query()),
            _ => format!("{not}EXISTS ({})", query()),
        };
        format!("({condition})")
    }

    /// Sometimes, a comparison under a column's own collation.
    fn loose_comparison(&self, scope: Scope<'_>) -> Option<String> {
        let loose: Vec<&String> = scope.columns.iter().flat_map(|column| &column.loose).collect();
        let column = self.dice.one_of(&loose).filter(|_| self.dice.chance(20))?;
        let comparison = self.dice.pick(["=", "=", "<>", "<="]);
        Some(match self.dice.below(6) {
            // PostgreSQL 15 has no LIKE for such a collation, and says so only when a row arrives.
            0 => self.failing(format!("({column} LIKE '1%')")),
            // The other side may have a collation that clashes with it.
            1 => self.failing(format!("({column} {comparison} {})", self.leaf(Type::Text, scope))),
            2 => format!("({} {comparison} {column})", self.key(Type::Text)),
            _ => format!("({column} {comparison} {})", self.constant(Type::Text)),
        })
    }

    /// A term that confines `column` to some values, or only looks as if it did.
    pub(super) fn pin(&self, Column { sql, kind, loose }: &Column) -> String {
        let sql = loose.as_ref().unwrap_or(sql);
        let key = || self.key(*kind);
        match (self.dice.below(12), kind) {
            (0..8, Type::Boolean) => format!("{}{sql}", self.dice.pick(["", "", "NOT "])),
            (0, _) => format!("{sql} IN ({})", list([key(), key()])),
            (1, Type::Integer) if self.is_postgres => {
                let keys = vec![1, 1 + self.dice.below(3) as i64];
                let array = format!("ARRAY{keys:?}");
                format!("{sql} = ANY({})", self.bind(Bind::Integers(keys)).unwrap_or(array))
            }
            (2, _) => format!("{} = {sql}", key()),
            (3, _) => format!("({sql} = {} OR {sql} = {})", key(), key()),
            _ => format!("{sql} = {}", key()),
        }
    }

    pub(super) fn leaf(&self, kind: Type, scope: Scope<'_>) -> String {
        match self.column(kind, scope.columns) {
            Some(column) if self.dice.chance(70) => column,
            _ => self.constant(kind),
        }
    }

    pub(super) fn column(&self, kind: Type, columns: &[Column]) -> Option<String> {
        let fitting: Vec<&Column> = columns.iter().filter(|column| column.kind == kind).collect();
        self.dice.one_of(&fitting).map(|column| column.sql.clone())
    }

    /// A key, most often one that the caller holds.
    pub(super) fn key(&self, kind: Type) -> String {
        let held: Vec<&str> =
            self.caller.principals().filter_map(|own| Some(own.split_once(':')?.1)).collect();
        match self.dice.one_of(&held) {
            Some(&key) if kind != Type::Boolean && self.dice.chance(70) => {
                self.value(kind, Some(key.to_owned()))
            }
            _ => self.constant(kind),
        }
    }

    pub(super) fn constant(&self, kind: Type) -> String {
        let text = match kind {
            Type::Integer => self.dice.pick(["1", "1", "2", "2", "3", "3", "0", "4", "5", "-1"]),
            Type::Text => self.dice.pick(TEXTS),
            Type::Boolean => self.dice.pick(["0", "1"]),
            Type::Uuid => self.dice.pick(["1", "2", "3"]),
            Type::Time => return self.dependency(DUE),
            Type::Integers => return self.dependency(MEMBERS),
        };
        self.value(kind, self.dice.chance(94).then(|| text.to_owned()))
    }

    /// As a parameter or a literal.
    pub(super) fn value(&self, kind: Type, cell: Cell) -> String {
        let is_bound = !matches!(kind, Type::Time | Type::Integers);
        let bound = is_bound.then(|| self.bind(Bind::Value(kind, cell.clone())));
        bound.flatten().unwrap_or_else(|| match cell {
            None => format!("CAST(NULL AS {})", self.world.type_name(kind)),
            Some(_) => self.world.literal(&cell, kind),
        })
    }

    pub(super) fn bind(&self, value: Bind) -> Option<String> {
        let mut statement = self.statement.borrow_mut();
        let binds = statement.binds.as_mut().filter(|_| self.dice.chance(70))?;
        binds.push(value);
        Some(format!("{}{}", self.placeholder, binds.len()))
    }

    pub(super) fn failing(&self, sql: String) -> String {
        self.statement.borrow_mut().can_fail = true;
        sql
    }
}
