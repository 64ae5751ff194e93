use lweb_label::{Key, KeyRepr};
use lweb_policy::schema::{Class, Column, Dialect};
use uuid::Uuid;

use super::Syntax;
use crate::ir::{Expr, Literal, Role, form};
use crate::plan::{Binder, Operand, Param, Term};
use crate::print::{quote_name, quote_text};

pub(super) struct Postgres;

impl Syntax for Postgres {
    fn placeholder(&self) -> &'static str {
        "$"
    }

    fn inline(&self, param: &Param) -> String {
        let text = |text: &str| quote_text(Dialect::Postgres, text);
        let bytes = |bytes: &[u8]| text(&format!("\\x{}", hex::encode(bytes)));
        let array = |items: Vec<String>, element: &str| {
            format!("CAST(ARRAY[{}] AS {element}[])", items.join(", "))
        };
        match param {
            Param::Integer(integer) => integer.to_string(),
            Param::Text(value) => text(value),
            Param::Bytes(value) => bytes(value),
            Param::Uuid(uuid) => format!("'{uuid}'"),
            Param::Integers(all) => array(all.iter().map(i64::to_string).collect(), "bigint"),
            Param::Texts(all) => array(all.iter().map(|value| text(value)).collect(), "text"),
            Param::Blobs(all) => array(all.iter().map(|value| bytes(value)).collect(), "bytea"),
            Param::Uuids(all) => {
                array(all.iter().map(|uuid| format!("'{uuid}'")).collect(), "uuid")
            }
        }
    }

    fn literal_key(&self, literal: &Literal, column: &Column) -> Option<Key> {
        match (column.class, literal) {
            (Class::Integer, Literal::Number(digits) | Literal::Text(digits)) => {
                digits.parse::<i64>().ok().map(Key::from)
            }
            (Class::Uuid, Literal::Text(text)) => Uuid::try_parse(text).ok().map(Key::from),
            // A column with a length drops trailing spaces.
            (Class::Text | Class::Enum, Literal::Text(text)) if !text.ends_with(' ') => {
                Some(text.into())
            }
            _ => None,
        }
    }

    fn can_hold(&self, class: Class, key: &Key) -> bool {
        match (class, key.repr()) {
            (Class::Text | Class::Enum, KeyRepr::Text(text)) => !text.contains('\0'),
            (Class::Text | Class::Enum, _)
            | (Class::Integer, KeyRepr::Integer(_))
            | (Class::Uuid, KeyRepr::Uuid(_))
            | (Class::Bytes, KeyRepr::Uuid(_) | KeyRepr::Blob(_)) => true,
            _ => false,
        }
    }

    fn stored(&self, value: Expr, column: &Column) -> Expr {
        cast(value, &column.declared_type, false)
    }

    /// Without the cast, a float would equal several large integers, and a `char(n)` several texts.
    fn pinned(&self, value: Expr, column: &Column, array: bool) -> (Expr, Expr) {
        let name = match column.class {
            Class::Integer => "bigint",
            Class::Text if column.exact => "text",
            _ => &column.sql_type,
        };
        let value = cast(value, name, array);
        // An array may have several dimensions, and any bounds.
        (
            value.clone(),
            if array { form!("ARRAY(SELECT pg_catalog.unnest(", value, "))") } else { value },
        )
    }

    fn key(&self, value: Expr, column: &Column, array: bool) -> Expr {
        match column.class {
            Class::Text if !column.exact => {
                form!("(", cast(value, "text", array), " COLLATE \"C\")")
            }
            Class::Enum => cast(value, "text", array),
            _ => value,
        }
    }

    fn member(
        &self,
        (term, operand): (&Term, &Operand),
        keys: &[Key],
        binder: &mut Binder<'_>,
        out: &mut String,
    ) {
        let (sql, several) = (operand.sql.as_str(), operand.array || keys.len() > 1);
        let (equals, end) = if several { (" = ANY (", ")") } else { (" = ", "") };
        let set = param(term.class, keys, several);
        match term.column.as_ref().filter(|_| term.class == Class::Text && !term.exact) {
            _ if operand.array => {
                out.extend(["array_remove(", sql, ", NULL) <@ ", &binder.bind(set)])
            }
            // An index on a case-insensitive column serves only the column's own, looser equality.
            Some((column, own)) => {
                let (set, brackets) = (binder.bind(set), if several { "[]" } else { "" });
                *out += &format!(
                    "({column}{equals}CAST({set} AS {own}{brackets}){end} AND {sql}{equals}{set}{end})"
                );
            }
            None => {
                out.extend([sql, equals]);
                binder.write(set, out);
                out.push_str(end);
            }
        }
    }

    fn same(&self, (ours, a): (&Term, &Operand), (theirs, b): (&Term, &Operand)) -> String {
        let as_text = ours.class != theirs.class || matches!(ours.class, Class::Text | Class::Enum);
        let (left, right) = if as_text {
            let brackets = if b.array { "[]" } else { "" };
            (
                format!("CAST({} AS text) COLLATE \"C\"", a.sql),
                format!("CAST({} AS text{brackets})", b.sql),
            )
        } else {
            (a.sql.clone(), b.sql.clone())
        };
        if b.array {
            format!("{left} = ALL (array_remove({right}, NULL))")
        } else {
            format!("{left} = {right}")
        }
    }

    fn deny(&self, home: &str, check: usize) -> String {
        format!("{}.lweb_deny({check})", quote_name(home))
    }

    fn evaluated(&self, value: Expr) -> Expr {
        form!("num_nulls(", value, ") >= 0")
    }

    /// Inside CASE, a string, a NULL or a placeholder of no stated type would be taken for text.
    fn typed(&self, value: Expr, column: &Column) -> Expr {
        let is_untyped = matches!(
            value.bare(),
            Expr::Literal(Literal::Text(_) | Literal::Null) | Expr::Param(_)
        );
        if !is_untyped && value.bare().role() != Some(Role::Tuple) {
            return value;
        }
        // A cast to a length cuts where storing would fail, but an interval's fields say how to
        // read it.
        cast(
            value,
            if column.sql_type.ends_with("\"interval\"") {
                &column.declared_type
            } else {
                &column.sql_type
            },
            false,
        )
    }
}

fn cast(value: Expr, name: &str, array: bool) -> Expr {
    form!("CAST(", value, format!(" AS {name}{})", if array { "[]" } else { "" }))
}

fn param(class: Class, keys: &[Key], several: bool) -> Param {
    fn pick<T: Default>(
        mut values: impl Iterator<Item = T>,
        several: bool,
        one: fn(T) -> Param,
        all: fn(Vec<T>) -> Param,
    ) -> Param {
        if several { all(values.collect()) } else { one(values.next().unwrap_or_default()) }
    }
    let reprs = keys.iter().map(Key::repr);
    match class {
        Class::Integer => {
            let integers = reprs.filter_map(|key| {
                if let KeyRepr::Integer(integer) = key { Some(*integer) } else { None }
            });
            pick(integers, several, Param::Integer, Param::Integers)
        }
        Class::Uuid => {
            let uuids = reprs
                .filter_map(|key| if let KeyRepr::Uuid(uuid) = key { Some(*uuid) } else { None });
            pick(uuids, several, Param::Uuid, Param::Uuids)
        }
        Class::Bytes => {
            pick(keys.iter().filter_map(super::bytes_of), several, Param::Bytes, Param::Blobs)
        }
        Class::Text | Class::Enum | Class::Boolean | Class::Other => {
            pick(keys.iter().map(Key::to_string), several, Param::Text, Param::Texts)
        }
    }
}
