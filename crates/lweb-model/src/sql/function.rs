//! Operators, functions, and the forms that have a syntax of their own.

use super::{Generator, Scope};
use crate::world::Type;

impl Generator<'_> {
    pub(super) fn integer(&self, scope: Scope<'_>) -> String {
        let (number, text) = (|| self.expr(Type::Integer, scope), || self.expr(Type::Text, scope));
        match self.dice.below(14) {
            11 if self.is_postgres => format!("POSITION({} IN {})", text(), text()),
            11 => format!("instr({}, {})", text(), text()),
            12 if self.is_postgres => format!(
                "CAST(EXTRACT(DAY FROM DATE '2020-01-09' + {} * INTERVAL '1 day') AS BIGINT)",
                number()
            ),
            12 => format!("iif({}, {}, {})", self.condition(scope), number(), number()),
            13 if self.is_postgres => {
                format!("cardinality((ARRAY[1, 2, 3])[2:CAST({} AS INTEGER)])", number())
            }
            13 => format!("({} % 2)", number()),
            10 if self.is_postgres => {
                format!("cardinality(ARRAY({}))", self.query(&[Type::Integer], scope))
            }
            0..3 => format!("({} {} {})", number(), self.dice.pick(["+", "-", "*", "&"]), number()),
            3 => format!("(- {})", number()),
            4 => format!("length({})", text()),
            5 => format!("{}({}, {})", self.dialect("greatest", "max"), number(), number()),
            6 if self.is_postgres => {
                format!("(ARRAY[{}, {}])[{}]", number(), number(), 1 + self.dice.below(3))
            }
            7 => self.failing(format!("CAST({} AS BIGINT)", text())),
            _ if self.is_postgres => self.failing(format!("(6 / ({} - 2))", number())),
            // It overflows at 1.
            _ => self.failing(format!("(abs({} - 9223372036854775807 - 2) & 3)", number())),
        }
    }

    pub(super) fn text(&self, scope: Scope<'_>) -> String {
        let (number, text) = (|| self.expr(Type::Integer, scope), || self.expr(Type::Text, scope));
        match self.dice.below(10) {
            7 if self.is_postgres => match self.dice.chance(50) {
                true => format!("SUBSTRING({} FROM 1 FOR 1)", text()),
                false => format!("TRIM(BOTH '0' FROM {})", text()),
            },
            7 => format!("replace({}, '1', {})", text(), text()),
            8 if self.is_postgres => {
                format!("to_char(to_timestamp({}) AT TIME ZONE 'UTC', 'SS')", number())
            }
            8 => format!("date('2020-01-09', {} || ' days')", number()),
            9 if self.is_postgres => self.field(scope).unwrap_or_else(text),
            9 => format!("printf('%d', {})", number()),
            0 | 1 => format!("({} || {})", text(), text()),
            2 => format!("{}({})", self.dice.pick(["lower", "upper", "trim"]), text()),
            3 => format!("CAST({} AS TEXT)", number()),
            4 => format!("substr({}, 1, 1)", text()),
            5 if self.is_postgres => {
                format!("(jsonb_build_object('k', CAST({} AS TEXT)) ->> 'k')", text())
            }
            5 => format!("(json_object('k', {}) ->> 'k')", text()),
            _ if self.is_postgres => {
                self.failing(format!("CAST(CAST({} AS JSONB) AS TEXT)", text()))
            }
            _ => self.failing(format!("('' || json({}))", text())),
        }
    }

    /// A condition that is no comparison.
    pub(super) fn test(&self, scope: Scope<'_>) -> String {
        let (number, text) = (|| self.expr(Type::Integer, scope), || self.expr(Type::Text, scope));
        match (self.dice.below(6), self.is_postgres) {
            (0, true) => format!("{} {} '%x'", text(), self.dice.pick(["ILIKE", "SIMILAR TO"])),
            (1, true) => self.failing(format!("{} ~ ('(' || {} || ')')", text(), text())),
            (2, true) => {
                format!("ARRAY[{}::bigint] && ARRAY[2, {}::bigint]", wrap(number()), wrap(number()))
            }
            (3, true) => format!("int8range(1, 3) @> CAST({} AS BIGINT)", number()),
            (_, true) => format!(
                "to_tsvector('simple', CAST({} AS TEXT)) @@ plainto_tsquery('simple', {})",
                text(),
                text()
            ),
            (0 | 1, false) => format!("{} GLOB {}", text(), text()),
            (2, false) => format!("{} IS {}", number(), number()),
            (3, false) => format!("{} {}", number(), self.dice.pick(["ISNULL", "NOTNULL"])),
            (_, false) => self.failing(format!(
                "EXISTS (SELECT {} FROM words WHERE words MATCH {})",
                self.dice.pick(["1", "rank", "bm25(words)"]),
                self.leaf(Type::Text, scope)
            )),
        }
    }

    /// A field of the whole row that some column is in.
    fn field(&self, scope: Scope<'_>) -> Option<String> {
        let (relation, _) = self.dice.one_of(scope.columns)?.sql.split_once('.')?;
        let relation = relation.trim_start_matches('(');
        Some(format!("(to_jsonb({relation}) ->> '{}')", self.dice.pick(["a", "s", "c0"])))
    }
}

fn wrap(sql: String) -> String {
    format!("({sql})")
}
