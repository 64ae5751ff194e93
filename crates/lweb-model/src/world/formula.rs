//! Policy text, and what it means.

use std::fmt;

use super::{COLUMNS, ORG, PUBLISHED, Row};
use crate::dice::Dice;
use crate::model::{Caller, Label, PRINCIPALS};

#[derive(Clone, Debug)]
pub struct Rule {
    pub readers: Formula,
    pub writers: Formula,
}

#[derive(Clone, Debug)]
pub enum Formula {
    Anyone,
    Nobody,
    Known(&'static str),
    Keyed(&'static str, usize),
    When(usize),
    Or(Box<Formula>, Box<Formula>),
    And(Box<Formula>, Box<Formula>),
}

impl Rule {
    /// A rule that names some of these columns.
    pub fn new(dice: &Dice, columns: &[usize]) -> Self {
        let readers =
            if dice.chance(10) { Formula::Anyone } else { Formula::new(dice, columns, 2) };
        let writers = match dice.below(10) {
            0..4 => Formula::Anyone,
            4..7 => readers.clone(),
            _ => Formula::new(dice, columns, 2),
        };
        Self { readers, writers }
    }

    /// The label of a rule that names no column.
    pub fn label(&self) -> Label {
        let row = Row::default();
        Label::of(
            |caller| self.readers.holds(&row, caller),
            |caller| self.writers.holds(&row, caller),
        )
    }
}

impl Formula {
    /// One that names no column, and is `anyone` this often.
    pub fn constant(dice: &Dice, percent: usize) -> Self {
        if dice.chance(percent) { Self::Anyone } else { Self::new(dice, &[], 2) }
    }

    fn new(dice: &Dice, columns: &[usize], depth: usize) -> Self {
        let part = || Self::new(dice, columns, depth - 1).into();
        match (dice.below(100), dice.one_of(columns)) {
            (0..30, _) if depth > 0 => Self::Or(part(), part()),
            (30..38, _) if depth > 0 => Self::And(part(), part()),
            (38, _) => Self::Nobody,
            (39..50, _) => Self::Known("admin"),
            (50..54, _) | (_, None) => Self::Known(dice.pick(PRINCIPALS)),
            (_, Some(&PUBLISHED)) => Self::When(PUBLISHED),
            (_, Some(&column)) => {
                Self::Keyed(if column == ORG || dice.chance(10) { "org" } else { "user" }, column)
            }
        }
    }

    pub fn and(self, other: Self) -> Self {
        Self::And(self.into(), other.into())
    }

    pub fn holds(&self, row: &Row, caller: Caller) -> bool {
        match self {
            Self::Anyone => true,
            Self::Nobody => false,
            Self::Known(principal) => caller.holds(principal),
            Self::Keyed(kind, column) => caller.principals().any(|own| {
                own.split_once(':').is_some_and(|(name, key)| {
                    name == *kind && row[*column].as_deref() == Some(key)
                })
            }),
            Self::When(column) => row[*column].as_deref() == Some("1"),
            Self::Or(a, b) => a.holds(row, caller) || b.holds(row, caller),
            Self::And(a, b) => a.holds(row, caller) && b.holds(row, caller),
        }
    }

    /// Whether it holds in some row, or at least cannot be seen never to.
    pub fn can_hold(&self, caller: Caller) -> bool {
        match self {
            Self::Anyone | Self::When(_) => true,
            Self::Nobody => false,
            Self::Known(principal) => caller.holds(principal),
            Self::Keyed(kind, _) => caller.principals().any(|own| own.starts_with(kind)),
            Self::Or(a, b) => a.can_hold(caller) || b.can_hold(caller),
            Self::And(a, b) => a.can_hold(caller) && b.can_hold(caller),
        }
    }

    /// Whether this column matters, which in `nobody & user(u)` it does not.
    pub fn varies_by(&self, column: usize) -> bool {
        let (null, mut one) = (Row::default(), Row::default());
        one[column] = Some("1".to_owned());
        Caller::all().any(|caller| self.holds(&null, caller) != self.holds(&one, caller))
    }

    pub fn names(&self, column: usize) -> bool {
        match self {
            Self::Anyone | Self::Nobody | Self::Known(_) => false,
            Self::Keyed(_, own) | Self::When(own) => *own == column,
            Self::Or(a, b) | Self::And(a, b) => a.names(column) || b.names(column),
        }
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Anyone => f.write_str("anyone"),
            Self::Nobody => f.write_str("nobody"),
            Self::Known(principal) => f.write_str(principal),
            Self::Keyed(kind, column) => write!(f, "{kind}({})", COLUMNS[*column]),
            Self::When(column) => write!(f, "when({})", COLUMNS[*column]),
            Self::Or(a, b) => write!(f, "({a} | {b})"),
            Self::And(a, b) => write!(f, "({a} & {b})"),
        }
    }
}
