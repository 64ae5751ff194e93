//! SQLite converts by a column's affinity and compares by its collation. A value that is not the
//! column itself has neither, and has to be given both.

use lweb_label::Key;
use lweb_policy::schema::{Class, Column};
use lweb_policy::{Constant, Predicate};

use super::keys::Keys;
use crate::atom::{Report, ReportKind};
use crate::dialect::KeySyntax;
use crate::dialect::paths::{self, PathSyntax, Typed, collate};
use crate::ir::{AddedSelect, Call, Case, Expr, Like, Literal, Op, Operator, PatternLanguage};

pub(super) struct Paths;

impl PathSyntax for Paths {
    /// A foreign key uses the affinity and the collation of the parent's column.
    fn refers(&self, (child, own): Typed<'_>, (parent, theirs): Typed<'_>) -> Option<Expr> {
        let child = match (own.class, theirs.class) {
            _ if own.class == theirs.class => child.enclosed(),
            (Class::Integer, Class::Text) => Keys.stored(whole(child), theirs),
            _ => Keys.stored(child, theirs),
        };
        let is_plain = own.exact && theirs.exact && !child.has_collate() && !parent.has_collate();
        let parent =
            if is_plain { parent.enclosed() } else { collate(parent, &theirs.collation_name) };
        Some(parent.equals(child))
    }

    /// 1 equals 1.0, but as text they are two keys.
    fn refer_alike(&self, [a, b]: [Expr; 2], column: &Column) -> Option<Expr> {
        let are_equal = self.refers((a.clone(), column), (b.clone(), column))?;
        Some(match column.class {
            Class::Integer | Class::Text => are_equal,
            _ => Expr::all(vec![are_equal, a.cast("TEXT").equals(b.cast("TEXT"))]),
        })
    }

    fn passes(&self, (value, column): Typed<'_>, predicate: &Predicate) -> Option<Expr> {
        let value = value.enclosed();
        let is_uuid = column.sql_type.eq_ignore_ascii_case("uuid");
        let among = |values: &[i64]| {
            let values = values.iter().copied().map(Expr::number);
            Expr::new(
                Op::InList { negated: false },
                [value.clone()].into_iter().chain(values).collect::<Vec<_>>(),
            )
        };
        // Any column can hold any value, and text would be greater than every number.
        let fits = match (predicate, predicate.constants()) {
            (Predicate::False, _) => return Some(among(&[0])),
            (_, [Constant::Boolean(_), ..]) => Some(among(&[0, 1])),
            (_, [Constant::Number(_), ..]) => Some(is_number(&value)),
            _ => None,
        };
        let value = match predicate.constants() {
            [] => value,
            [Constant::Now | Constant::Time(_), ..] => seconds(value),
            _ if is_uuid => digits_of_uuid(value),
            _ if column.exact && !value.has_collate() => value,
            _ => collate(value, &column.collation_name),
        };
        let test = paths::test(value, predicate, |constant| match constant {
            Constant::Boolean(value) => Expr::number((*value).into()),
            Constant::Number(digits) => Expr::Literal(Literal::Number(digits.clone())),
            Constant::Text(text) if is_uuid => Expr::text(&text.replace('-', "")),
            Constant::Text(text) => stored_text(text, column),
            Constant::Time(text) => epoch(Expr::text(text)),
            // The subquery is evaluated once, where `'now'` would move on with each row.
            Constant::Now => epoch(Expr::text("now")).selected(),
        });
        Some(Expr::all([test].into_iter().chain(fits).collect()))
    }

    /// A JSON array of integers, and of strings that start with `t` for text or `b` for a blob.
    fn gathered(&self, (key, _): Typed<'_>, from: Expr) -> Expr {
        Expr::new(
            Op::Select(AddedSelect::FromLookup),
            [Expr::call("json_group_array", [tagged(key)]), from],
        )
    }

    fn listed(&self, reports: Vec<(ReportKind, Expr)>, from: Option<Expr>) -> Expr {
        let item = |(kind, value): (ReportKind, Expr)| match kind {
            ReportKind::Key(_) => tagged(value.enclosed()),
            ReportKind::Keys(_) => Expr::call("json", [value]),
            ReportKind::Flag | ReportKind::IsSet | ReportKind::Rows => value,
        };
        let items: Vec<Expr> = reports.into_iter().map(item).collect();
        let mut rows = Expr::new(Op::Call(Call::builtin("json_array", items.len())), items);
        if let Some(from) = from {
            let distinct = Call { is_distinct: true, ..Call::builtin("group_concat", 1) };
            let joined: Expr =
                Expr::coalesce(Expr::new(Op::Call(distinct), [rows]), Expr::text(""));
            rows = Expr::new(Op::Select(AddedSelect::FromLookup), [joined, from]);
        }
        let join = |a: Expr, b: Expr| Expr::binary(a, Operator::Concatenate, b);
        let all: Expr = join(join(Expr::text("["), rows), Expr::text("]"));
        Expr::call("substr", [all, Expr::number(1), Expr::number(paths::MAX_LISTED)])
    }

    fn listed_key(&self, item: &serde_json::Value, _: Class) -> Option<Key> {
        Report::tagged(item)
    }

    fn collected(&self) -> [&'static str; 2] {
        [" IN (", ")"]
    }
}

/// A key as JSON can hold it. A fraction is no key, and becomes an empty string.
fn tagged(key: Expr) -> Expr {
    let after = |tag: &str, value| Expr::binary(Expr::text(tag), Operator::Concatenate, value);
    let integer = key.clone().cast("INTEGER");
    first_of([
        [is_of_type(&key, "text"), after("t", key.clone())],
        [is_of_type(&key, "blob"), after("b", Expr::call("hex", [key.clone()]))],
        [key.clone().equals(integer.clone()), integer],
        [is_of_type(&key, "real"), Expr::text("")],
    ])
}

/// A numeric column holds a whole float as an integer, so that its text has no `.0`. The one
/// exception is the lowest integer.
fn whole(value: Expr) -> Expr {
    let value = value.enclosed();
    let integer = value.clone().cast("INTEGER");
    let is_whole = Expr::all(vec![
        is_of_type(&value, "real"),
        value.clone().equals(integer.clone()),
        Expr::binary(value.clone(), Operator::Greater, Expr::number(i64::MIN)),
    ]);
    Expr::choose(is_whole, integer, value)
}

/// A string as the column would hold it, which may be as a number.
fn stored_text(text: &str, column: &Column) -> Expr {
    let may_convert = column.class == Class::Integer && text.contains(|c: char| c.is_ascii_digit());
    if may_convert { Keys.stored(Expr::text(text), column) } else { Expr::text(text) }
}

/// A time as Unix seconds, or NULL. SQLite itself would also take `now`, and read a number as days.
fn seconds(value: Expr) -> Expr {
    let value = value.enclosed();
    let glob = |pattern: &str, negated: bool| {
        let like = Like::new(PatternLanguage::Glob, negated, None);
        Expr::new(Op::Like(like), [value.clone(), Expr::text(pattern)])
    };
    // SQLite wants a zone as `+02:00`, and ISO 8601 also allows `+02` and `+0200`.
    let join = |a: Expr, b: Expr| Expr::binary(a, Operator::Concatenate, b);
    let hours = Expr::call("substr", [value.clone(), Expr::number(-2), Expr::number(-99)]);
    let minutes = Expr::call("substr", [value.clone(), Expr::number(-2)]);
    let with_zone = first_of([
        [glob("*:*[+-][0-9][0-9]", false), join(value.clone(), Expr::text(":00"))],
        [glob("*:*[+-][0-9][0-9][0-9][0-9]", false), join(join(hours, Expr::text(":")), minutes)],
        [Expr::number(1), value.clone()],
    ]);
    first_of([
        [is_number(&value), value.clone()],
        [is_of_type(&value, "blob"), Expr::NULL],
        [glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]*", false), epoch(with_zone)],
        [
            Expr::all(vec![glob("[0-9]*", false), glob("*[^0-9.]*", true)]),
            value.clone().cast("NUMERIC"),
        ],
    ])
}

/// sqlx stores a UUID as a blob, and other programs as text.
fn digits_of_uuid(value: Expr) -> Expr {
    let digits = Expr::choose(
        is_of_type(&value, "blob"),
        Expr::call("hex", [value.clone()]),
        Expr::call("replace", [value, Expr::text("-"), Expr::text("")]),
    );
    collate(Expr::call("lower", [digits]), "BINARY")
}

fn is_number(value: &Expr) -> Expr {
    is_of_type(value, "integer").or(is_of_type(value, "real"))
}

fn epoch(text: Expr) -> Expr {
    Expr::call("unixepoch", [text, Expr::text("subsec")])
}

fn is_of_type(value: &Expr, name: &str) -> Expr {
    Expr::call("typeof", [value.clone()]).equals(Expr::text(name))
}

/// The value beside the first condition that holds, or else NULL.
fn first_of<const N: usize>(arms: [[Expr; 2]; N]) -> Expr {
    Expr::new(Op::Case(Case { has_subject: false, has_else: false }), arms.concat())
}
