//! PostgreSQL compares by type. Only a collation can come along with a value that is to be stored.

use lweb_label::Key;
use lweb_policy::schema::{Class, Column};
use lweb_policy::{Constant, Predicate};

use super::keys::Keys;
use crate::atom::ReportKind;
use crate::dialect::KeySyntax;
use crate::dialect::paths::{self, PathSyntax, Typed, collate};
use crate::ir::{AddedSelect, Call, Expr, Literal, Op};

pub(super) struct Paths;

impl PathSyntax for Paths {
    fn refers(&self, child: Typed<'_>, parent: Typed<'_>) -> Option<Expr> {
        Some(as_in_column(parent)?.equals(as_in_column(child)?))
    }

    fn passes(&self, (value, column): Typed<'_>, predicate: &Predicate) -> Option<Expr> {
        let (is_enum, is_by_text) = (column.class == Class::Enum, predicate.is_by_text(column));
        let value = match predicate.constants() {
            [] => value,
            _ if is_by_text => value.cast("pg_catalog.text"),
            // A domain over an enum has no operators.
            _ if is_enum => value.cast(&column.sql_type),
            _ if column.collation != 0 && paths::orders(predicate) => collate(value, "C"),
            _ => as_in_column((value, column))?,
        };
        // A column with no zone is in UTC, whatever the session's zone.
        let has_zone = column.has_builtin_type("timestamptz");
        let now = || Expr::catalogued("statement_timestamp", []);
        Some(paths::test(value, predicate, |constant| match constant {
            Constant::Boolean(value) => Expr::Literal(Literal::Boolean(*value)),
            // Otherwise the column would be widened, and its 0.1 be no longer 0.1.
            Constant::Number(digits) if column.has_builtin_type("float4") => {
                Expr::text(digits).cast("pg_catalog.float4")
            }
            Constant::Number(digits) => Expr::Literal(Literal::Number(digits.clone())),
            // A bare string would suit the application's own `=` between the enum and text.
            Constant::Text(text) if is_enum && !is_by_text => {
                Expr::text(text).cast(&column.sql_type)
            }
            Constant::Text(text) => Expr::text(text),
            Constant::Time(text) if has_zone => {
                Expr::text(&format!("{text}+00")).cast("pg_catalog.timestamptz")
            }
            Constant::Time(text) => Expr::text(text).cast("pg_catalog.timestamp"),
            Constant::Now if has_zone => now(),
            Constant::Now => Expr::catalogued("timezone", [Expr::text("UTC"), now()]),
        }))
    }

    /// The cast spares the driver an array of a domain.
    fn gathered(&self, (key, column): Typed<'_>, from: Expr) -> Expr {
        let key = Keys.key(Keys.pin_to_compare(key, column, false), column, false);
        Expr::new(Op::ArrayOfQuery, [Expr::new(Op::Select(AddedSelect::FromLookup), [key, from])])
    }

    fn listed(&self, reports: Vec<(ReportKind, Expr)>, from: Option<Expr>) -> Expr {
        let call = |name: &str, count: usize| Call {
            schema: Some("pg_catalog".to_owned()),
            ..Call::builtin(name, count)
        };
        let items: Vec<Expr> = reports.into_iter().map(|(_, value)| value).collect();
        let mut rows: Expr = Expr::new(Op::Call(call("json_build_array", items.len())), items)
            .cast("pg_catalog.text");
        if let Some(from) = from {
            let distinct = Call { is_distinct: true, ..call("string_agg", 2) };
            let joined = Expr::new(Op::Call(distinct), [rows, Expr::text(",")]);
            rows = Expr::new(Op::Select(AddedSelect::FromLookup), [joined, from]);
        }
        let all: Expr = Expr::catalogued("concat", [Expr::text("["), rows, Expr::text("]")]);
        Expr::catalogued("substr", [all, Expr::number(1), Expr::number(paths::MAX_LISTED)])
    }

    fn listed_key(&self, item: &serde_json::Value, class: Class) -> Option<Key> {
        match class {
            Class::Integer => item.as_i64().map(Key::from),
            Class::Uuid | Class::Text | Class::Enum => item.as_str().map(Key::from),
            // Under another `bytea_output` no value starts like this, and so none is a key.
            Class::Bytes => hex::decode(item.as_str()?.strip_prefix("\\x")?).ok().map(Key::from),
            Class::Boolean | Class::Other => None,
        }
    }

    fn collected(&self) -> [&'static str; 2] {
        [" = ANY (ARRAY(", "))"]
    }
}

/// A value that equals another just when it would in its column.
fn as_in_column((value, column): Typed<'_>) -> Option<Expr> {
    if matches!(value, Expr::Column(..)) || column.collation == 0 {
        Some(value.enclosed())
    } else {
        (column.exact || column.collation == Column::DEFAULT_COLLATION)
            .then(|| collate(value, "default").enclosed())
    }
}
