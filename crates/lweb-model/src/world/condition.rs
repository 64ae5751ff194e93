//! The tests of a column that `when(…)` and a reverse link take.

use std::cmp::Ordering;
use std::time::{SystemTime, UNIX_EPOCH};

use super::{Cell, Type};
use crate::dice::Dice;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Condition {
    /// `c`, or `NOT c`.
    Is(bool),
    /// `c IS NULL`, or `c IS NOT NULL`.
    IsNull(bool),
    /// `c IN (…)`, or `c NOT IN (…)`.
    In(bool, Vec<Operand>),
    Compared(&'static str, Operand),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Number(i64),
    /// With the collation of the column that it is compared with.
    Text(&'static str, Option<&'static str>),
    Now,
}

impl Condition {
    /// One that fits a column of this type and collation.
    pub(super) fn new(dice: &Dice, kind: Type, collation: Option<&'static str>) -> Self {
        let operand = |_| match kind {
            // Whether `01` equals `1` there depends on whether the server has ICU.
            Type::Text if collation == Some("loose") => {
                Operand::Text(dice.pick(["2", "3"]), collation)
            }
            Type::Text => {
                Operand::Text(dice.pick(["1", "1", "2", "3", "01", "1 ", "X", "a'b"]), collation)
            }
            _ => Operand::Number(dice.pick([1, 1, 2, 2, 3, -1])),
        };
        let operator = dice.pick(["=", "=", "<>", "<", "<=", ">", ">="]);
        match (kind, dice.below(10)) {
            (Type::Uuid | Type::Integers, _) | (_, 0 | 1) => Self::IsNull(dice.chance(50)),
            (Type::Boolean, _) => Self::Is(dice.chance(50)),
            (Type::Time, _) => Self::Compared(dice.pick(["<", "<=", ">", ">="]), Operand::Now),
            (_, 2..5) => Self::In(dice.chance(60), (0..=dice.below(2)).map(operand).collect()),
            _ => Self::Compared(operator, operand(0)),
        }
    }

    /// Texts compare by their column's collation, except that PostgreSQL orders them byte by byte.
    pub(super) fn is_true_of(&self, cell: &Cell) -> bool {
        let Some(value) = cell else { return *self == Self::IsNull(true) };
        match self {
            Self::Is(wanted) => (value == "1") == *wanted,
            Self::IsNull(wanted) => !wanted,
            Self::In(wanted, list) => list.iter().any(|own| own.equals(value)) == *wanted,
            Self::Compared("=", operand) => operand.equals(value),
            Self::Compared("<>", operand) => !operand.equals(value),
            Self::Compared(operator, operand) => match operand.order_of(value) {
                Some(Ordering::Less) => operator.contains('<'),
                Some(Ordering::Equal) => operator.contains('='),
                Some(Ordering::Greater) => operator.contains('>'),
                None => false,
            },
        }
    }

    pub(super) fn text(&self, column: &str) -> String {
        let not = |wanted: &bool| if *wanted { "" } else { "NOT " };
        match self {
            Self::Is(wanted) => format!("{}{column}", not(wanted)),
            Self::IsNull(wanted) => format!("{column} IS {}NULL", not(wanted)),
            Self::In(wanted, list) => {
                let list: Vec<String> = list.iter().map(|own| own.text()).collect();
                format!("{column} {}IN ({})", not(wanted), list.join(", "))
            }
            Self::Compared(operator, operand) => format!("{column} {operator} {}", operand.text()),
        }
    }
}

impl Operand {
    fn equals(self, value: &str) -> bool {
        match self {
            Self::Text(text, Some("loose")) => text == value.trim_start_matches('0'),
            _ => self.order_of(value) == Some(Ordering::Equal),
        }
    }

    /// How `value` compares with this.
    fn order_of(self, value: &str) -> Option<Ordering> {
        Some(match self {
            Self::Number(number) => value.parse::<i64>().ok()?.cmp(&number),
            Self::Text(text, Some("NOCASE")) => {
                value.to_ascii_lowercase().cmp(&text.to_ascii_lowercase())
            }
            Self::Text(text, Some("RTRIM")) => value.trim_end().cmp(text.trim_end()),
            Self::Text(text, _) => value.cmp(text),
            Self::Now => value.parse::<i64>().ok()?.cmp(&now()),
        })
    }

    fn text(self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Text(text, _) => format!("'{}'", text.replace('\'', "''")),
            Self::Now => "now()".to_owned(),
        }
    }
}

/// In Unix seconds. It is too far from now for a case to see it pass, and often near enough for a
/// wrong time zone to put it on the other side.
pub(super) fn moment(dice: &Dice) -> i64 {
    now() + 3600 * dice.pick([-100_000, -2, -2, 2, 2, 100_000])
}

fn now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() as i64)
}
