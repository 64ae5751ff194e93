//! PostgreSQL compares by type, so a key is bound as the type of the column that may hold it.

use lweb_label::{Key, KeyRepr};
use lweb_policy::schema::{Class, Column};
use uuid::Uuid;

use crate::dialect::quote::quote_text;
use crate::dialect::{Binder, KeySql, KeySyntax, MAX_PATTERN, Operand, Param, quote_name};
use crate::ir::{Expr, Literal, Op, Operator};

/// The types `char(n)`, `float4`, `float8` and `numeric`, by their fixed numbers, and their arrays.
const COMPARED_LOOSELY: [u32; 8] = [1042, 700, 701, 1700, 1014, 1021, 1022, 1231];

/// PostgreSQL takes a bound array for ten keys. In a join, that makes it plan every run anew for a
/// caller with fewer, so up to this many are bound one by one.
const MAX_LISTED: usize = 8;

pub(super) struct Keys;

impl KeySyntax for Keys {
    fn placeholder(&self) -> &'static str {
        "$"
    }

    fn max_parameters(&self) -> usize {
        crate::limits::PARAMETERS
    }

    fn inline(&self, param: &Param) -> String {
        let text = |text: &str| quote_text(text, true);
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

    /// A number that is no key could not be cast to one, and a cast to `char(n)` would make the
    /// comparison ignore trailing spaces.
    fn can_pin(&self, value: &Expr) -> bool {
        value.nodes().all(|node| match (node, node.op()) {
            (Expr::Literal(Literal::Number(digits)), _) => digits.parse::<i64>().is_ok(),
            (_, Some(Op::Cast(name) | Op::TypedLiteral(name))) => {
                !name.id.is_some_and(|id| COMPARED_LOOSELY.contains(&id.0))
            }
            _ => true,
        })
    }

    /// Without the cast, a float would equal several large integers, and a `char(n)` several texts.
    fn pin_to_compare(&self, value: Expr, column: &Column, is_array: bool) -> Expr {
        let name = match column.class {
            Class::Integer => "bigint",
            Class::Text if column.exact => "text",
            _ => &column.sql_type,
        };
        cast(value, name, is_array)
    }

    fn pinned_value(&self, value: Expr, column: &Column, is_array: bool) -> Expr {
        let value = self.pin_to_compare(value, column, is_array);
        if !is_array {
            return value;
        }
        // An array may have several dimensions, and any bounds. This flattens it.
        Expr::new(Op::ArrayOfQuery, [Expr::catalogued("unnest", [value]).selected()])
    }

    fn key(&self, value: Expr, column: &Column, is_array: bool) -> Expr {
        match column.class {
            Class::Text if !column.exact => {
                let bytewise = Op::Collate(vec!["C".to_owned()]);
                Expr::new(bytewise, [cast(value, "text", is_array)]).enclosed()
            }
            Class::Enum => cast(value, "text", is_array),
            _ => value,
        }
    }

    fn member(
        &self,
        (value, operand): (&KeySql, &Operand),
        keys: &[Key],
        binder: &mut Binder,
        out: &mut String,
    ) {
        let sql = operand.sql.as_str();
        if value.is_joined && value.is_exact && (2..=MAX_LISTED).contains(&keys.len()) {
            let bind = |key| binder.bind(Param::of(value.class, [key], false));
            return out.extend([
                sql,
                " IN (",
                &keys.iter().map(bind).collect::<Vec<_>>().join(", "),
                ")",
            ]);
        }
        let several = operand.is_array || keys.len() > 1;
        let (equals, end) = if several { (" = ANY (", ")") } else { (" = ", "") };
        let set = Param::of(value.class, keys, several);
        match value.column.as_ref().filter(|_| value.class == Class::Text && !value.is_exact) {
            _ if operand.is_array => out.extend([
                "pg_catalog.array_remove(",
                sql,
                ", NULL) OPERATOR(pg_catalog.<@) ",
                &binder.bind(set),
            ]),
            // An index on a case-insensitive column serves only the column's own, looser equality.
            Some((column, own)) => {
                let set = binder.bind(set);
                let brackets = if several { "[]" } else { "" };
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

    fn write_key(&self, class: Class, key: &Key, binder: &mut Binder, out: &mut String) {
        binder.write(Param::of(class, [key], false), out);
    }

    fn same(&self, (ours, a): (&KeySql, &Operand), (theirs, b): (&KeySql, &Operand)) -> String {
        let as_text = ours.class != theirs.class || matches!(ours.class, Class::Text | Class::Enum);
        let (left, right) = if as_text {
            let brackets = if b.is_array { "[]" } else { "" };
            (
                format!("CAST({} AS text) COLLATE \"C\"", a.sql),
                format!("CAST({} AS text{brackets})", b.sql),
            )
        } else {
            (a.sql.clone(), b.sql.clone())
        };
        if b.is_array {
            format!("{left} = ALL (pg_catalog.array_remove({right}, NULL))")
        } else {
            format!("{left} = {right}")
        }
    }

    fn deny(&self, home: &str, check: usize) -> String {
        format!("{}.lweb_deny({check})", quote_name(home))
    }

    fn evaluated(&self, value: Expr) -> Expr {
        Expr::binary(
            Expr::catalogued("num_nulls", [value]),
            Operator::GreaterOrEqual,
            Expr::number(0),
        )
    }

    /// Inside CASE, a string, a NULL or a placeholder of no stated type would be taken for text.
    fn typed(&self, value: Expr, column: &Column) -> Expr {
        let is_untyped = matches!(
            value.bare(),
            Expr::Literal(Literal::Text(_) | Literal::Null) | Expr::Param(_)
        );
        if !is_untyped && value.as_tuple().is_none() {
            return value;
        }
        // A cast to a length cuts where storing would fail, but an interval's fields say how to
        // read it.
        let is_interval = column.sql_type.ends_with("\"interval\"");
        value.cast(if is_interval { &column.declared_type } else { &column.sql_type })
    }

    /// LIKE objects to a final escape character, but only once the text has matched up to it.
    fn harmless_pattern(&self, pattern: Expr, escape: char) -> Option<Expr> {
        let pattern = pattern.cast("text");
        let last = Expr::catalogued("right", [pattern.clone(), Expr::number(1)]);
        let length = Expr::catalogued("octet_length", [pattern.clone()]);
        let is_long = Expr::binary(length, Operator::Greater, Expr::number(MAX_PATTERN.into()));
        let is_doubtful = last.equals(Expr::text(&escape.to_string())).or(is_long);
        Some(Expr::choose(is_doubtful, Expr::text("%"), pattern))
    }

    /// A deep search overflows the stack, but only once a document has matched its way down.
    fn harmless_search(&self, search: Expr) -> Option<Expr> {
        const MAX_NODES: i64 = 256;
        let nodes = Expr::catalogued("numnode", [search.clone()]);
        let is_long = Expr::binary(nodes, Operator::Greater, Expr::number(MAX_NODES));
        Some(Expr::choose(is_long, Expr::text("a | !a").cast("pg_catalog.tsquery"), search))
    }
}

fn cast(value: Expr, name: &str, is_array: bool) -> Expr {
    value.cast(&format!("{name}{}", if is_array { "[]" } else { "" }))
}
