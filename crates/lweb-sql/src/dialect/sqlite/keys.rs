//! Any SQLite column can hold any value, and a comparison first converts by the column's affinity.
//! So a key is matched in each form in which it can be stored, with conversion switched off.

use lweb_label::{Key, KeyRepr};
use lweb_policy::schema::{Class, Column};

use crate::dialect::param::bytes_of;
use crate::dialect::quote::quote_text;
use crate::dialect::{Binder, KeySql, KeySyntax, Operand, Param};
use crate::ir::{Expr, Literal, Op, Operator};

/// Past this many values a set is bound as JSON, so that its size does not change the SQL.
const MAX_LISTED: usize = 2;

pub(super) struct Keys;

impl KeySyntax for Keys {
    fn placeholder(&self) -> &'static str {
        "?"
    }

    fn max_parameters(&self) -> usize {
        32_766
    }

    fn inline(&self, param: &Param) -> String {
        match param {
            Param::Integer(integer) => integer.to_string(),
            Param::Bytes(bytes) => format!("X'{}'", hex::encode(bytes)),
            Param::Text(text) if text.contains('\0') => format!("(X'{}' || '')", hex::encode(text)),
            Param::Text(text) => quote_text(text, false),
            Param::Uuid(_)
            | Param::Integers(_)
            | Param::Texts(_)
            | Param::Blobs(_)
            | Param::Uuids(_) => "NULL".to_owned(),
        }
    }

    fn literal_key(&self, literal: &Literal, column: &Column) -> Option<Key> {
        match literal {
            Literal::Number(digits) => digits.parse::<i64>().ok().map(Key::from),
            Literal::Hex(digits) => hex::decode(digits).ok().map(Key::from),
            Literal::Text(text) => {
                let key = Key::from(text);
                let may_convert =
                    column.class == Class::Integer && matches!(key.repr(), KeyRepr::Text(_));
                (!may_convert).then_some(key)
            }
            Literal::Null | Literal::Default | Literal::Boolean(_) | Literal::Bits(_) => None,
        }
    }

    fn can_hold(&self, _: Class, _: &Key) -> bool {
        true
    }

    /// A cast has an affinity, which would change how the column compares.
    fn can_pin(&self, value: &Expr) -> bool {
        !matches!(value.bare().op(), Some(Op::Cast(_)))
    }

    fn stored(&self, value: Expr, column: &Column) -> Expr {
        let value = value.enclosed();
        match column.class {
            Class::Integer | Class::Other => {
                // The comparison applies the cast's affinity, so it holds only if nothing is lost.
                let number = value.clone().cast("NUMERIC");
                let as_it_is = Expr::new(Op::Prefix(Operator::Plus), [value.clone()]);
                let converted = match column.class {
                    Class::Other => value.clone().cast("REAL"),
                    _ => number.clone(),
                };
                Expr::choose(number.equals(as_it_is), converted, value)
            }
            Class::Text => Expr::choose(
                is_not_of_type(value.clone(), "blob"),
                value.clone().cast("TEXT"),
                value,
            ),
            // A cast or another column would bring its affinity along, and CASE has none.
            _ if matches!(value.bare(), Expr::Param(_) | Expr::Literal(_)) => value,
            _ => value.only_if(Expr::number(1)),
        }
    }

    fn pin_to_compare(&self, value: Expr, _: &Column, _: bool) -> Expr {
        value
    }

    fn pinned_value(&self, value: Expr, column: &Column, _: bool) -> Expr {
        self.stored(value, column)
    }

    fn key(&self, value: Expr, _: &Column, _: bool) -> Expr {
        value
    }

    fn member(
        &self,
        (value, operand): (&KeySql, &Operand),
        keys: &[Key],
        binder: &mut Binder,
        out: &mut String,
    ) {
        let values: Vec<Param> = keys.iter().flat_map(|key| forms(value.class, key)).collect();
        // The `+` keeps the statement prepared: see `print::compared`.
        let set = match &values[..] {
            [only] => format!("= +{}", binder.bind(only.clone())),
            few if few.len() <= MAX_LISTED => {
                let listed: Vec<String> =
                    values.into_iter().map(|value| binder.bind(value)).collect();
                format!("IN (+{})", listed.join(", +"))
            }
            many => json_set(many, binder),
        };
        let sql = &operand.sql;
        let converts = value.class == Class::Integer
            && keys.iter().any(|key| matches!(key.repr(), KeyRepr::Text(_)));
        *out += &match value.column {
            Some(_) if value.is_exact && !converts => format!("{sql} {set}"),
            Some(_) => format!("({sql} {set} AND +{sql} COLLATE BINARY {set})"),
            None => format!("+({sql}) COLLATE BINARY {set}"),
        };
    }

    /// A key's canonical text is read back as that key.
    fn write_key(&self, _: Class, key: &Key, binder: &mut Binder, out: &mut String) {
        binder.write(Param::Text(key.to_string()), out);
    }

    fn same(&self, (_, a): (&KeySql, &Operand), (_, b): (&KeySql, &Operand)) -> String {
        format!("+({}) COLLATE BINARY = +({})", a.sql, b.sql)
    }

    fn twins(&self, value: &Expr) -> Vec<Expr> {
        let integer = value.clone().cast("INTEGER");
        let digits = Expr::call("lower", [Expr::call("hex", [value.clone()])]);
        let part = |from: i64, length: i64| {
            Expr::call("substr", [digits.clone(), Expr::number(from), Expr::number(length)])
        };
        let uuid = Expr::text("%s-%s-%s-%s-%s");
        let undashed = Expr::call("replace", [value.clone(), Expr::text("-"), Expr::text("")]);
        vec![
            integer.clone().cast("TEXT"),
            integer,
            Expr::call(
                "printf",
                [uuid, part(1, 8), part(9, 4), part(13, 4), part(17, 4), part(21, 12)],
            ),
            Expr::call("printf", [Expr::text("\\x%s"), digits.clone()]),
            Expr::call("unhex", [undashed]),
            Expr::call("unhex", [Expr::call("substr", [value.clone(), Expr::number(3)])]),
        ]
    }

    /// SQLite has no RAISE outside triggers, but it quotes a bad JSON path in its error.
    fn deny(&self, _: &str, check: usize) -> String {
        format!("json_extract('0', 'lweb_deny({check})')")
    }

    fn evaluated(&self, value: Expr) -> Expr {
        is_not_of_type(value, "")
    }

    fn typed(&self, value: Expr, _: &Column) -> Expr {
        value
    }

    /// SQLite uses an index for LIKE only if the pattern is a bare literal or parameter.
    fn harmless_pattern(&self, _: Expr, _: char) -> Option<Expr> {
        None
    }

    fn harmless_search(&self, _: Expr) -> Option<Expr> {
        None
    }
}

fn is_not_of_type(value: Expr, name: &str) -> Expr {
    Expr::binary(Expr::call("typeof", [value]), Operator::NotEqual, Expr::text(name))
}

/// Each value that a column of this class can hold and that is this key.
fn forms(class: Class, key: &Key) -> Vec<Param> {
    let text = || Param::Text(key.to_string());
    match (key.repr(), class) {
        (KeyRepr::Integer(integer), Class::Integer) => vec![Param::Integer(*integer)],
        (KeyRepr::Integer(_), Class::Text) => vec![text()],
        (KeyRepr::Integer(integer), _) => vec![Param::Integer(*integer), text()],
        _ => bytes_of(key).map(Param::Bytes).into_iter().chain([text()]).collect(),
    }
}

fn json_set(values: &[Param], binder: &mut Binder) -> String {
    let mut plain = Vec::new();
    let mut blobs = Vec::new();
    for value in values {
        match value {
            Param::Integer(integer) => plain.push(serde_json::Value::from(*integer)),
            Param::Text(text) => plain.push(text.as_str().into()),
            Param::Bytes(bytes) => blobs.push(serde_json::Value::from(hex::encode(bytes))),
            _ => {}
        }
    }
    let mut select = |column: &str, values: Vec<serde_json::Value>| {
        let json = binder.bind(Param::Text(serde_json::Value::from(values).to_string()));
        format!("SELECT {column} FROM json_each({json})")
    };
    let plain = select("+value", plain);
    if blobs.is_empty() {
        format!("IN ({plain})")
    } else {
        format!("IN ({plain} UNION ALL {})", select("unhex(value)", blobs))
    }
}
