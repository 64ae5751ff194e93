//! Policy text, and whom it names in a row.

use std::fmt;
use std::ops::{BitAnd, BitOr};

use super::{BOARD, BOARDS, COLUMNS, Data, ROLE, Row};
use crate::tenancy::who::{ADMIN, Kind, Principals, Who};

#[derive(Clone, Debug, Default)]
pub enum Text {
    #[default]
    Anyone,
    Admin,
    /// The principal whose key is in a column.
    Keyed(Kind, usize),
    /// The same, in the board that the row refers to.
    Linked(Kind, usize),
    /// A test of `role`, and the values that pass it.
    When(&'static str, &'static [usize]),
    Or(Box<Text>, Box<Text>),
    And(Box<Text>, Box<Text>),
}

/// Each test of `role`, which is NULL or 1 to 3.
pub const TESTS: [(&str, &[usize]); 5] = [
    ("= 2", &[2]),
    (">= 2", &[2, 3]),
    ("<> 1", &[2, 3]),
    ("IN (1, 2)", &[1, 2]),
    ("IS NOT NULL", &[1, 2, 3]),
];

impl Text {
    /// Whom a label names. No label follows a link.
    pub fn who(&self, row: &Row) -> Who {
        self.fold(&|atom| atom.atom(row, None))
    }

    /// Whom a grant names. `tests` overrides the result of every test.
    pub fn who_in(&self, data: &Data, row: &Row, tests: Option<bool>) -> Who {
        self.fold(&|atom| match (atom, tests) {
            (Self::When(..), Some(true)) => Who::anyone(),
            (Self::When(..), Some(false)) => Who::nobody(),
            _ => atom.atom(row, data.find(BOARDS, row[BOARD])),
        })
    }

    /// Whom it names, given whom each atom does.
    pub fn fold(&self, atom: &dyn Fn(&Self) -> Who) -> Who {
        match self {
            Self::Or(a, b) => a.fold(atom).or(&b.fold(atom)),
            Self::And(a, b) => a.fold(atom).and(&b.fold(atom)),
            _ => atom(self),
        }
    }

    pub fn atoms(&self) -> Vec<&Self> {
        match self {
            Self::Or(a, b) | Self::And(a, b) => [a.atoms(), b.atoms()].concat(),
            _ => vec![self],
        }
    }

    pub fn depends_on(&self, column: usize) -> bool {
        self.atoms().into_iter().any(|atom| match atom {
            Self::Keyed(_, own) => *own == column,
            Self::When(..) => column == ROLE,
            _ => false,
        })
    }

    /// All that it could name in any row.
    pub fn principals(&self) -> Principals {
        let named = |atom: &Self| match atom {
            Self::Admin => ADMIN,
            Self::Keyed(kind, _) | Self::Linked(kind, _) => kind.every(),
            _ => 0,
        };
        self.atoms().into_iter().fold(0, |all, atom| all | named(atom))
    }

    fn atom(&self, row: &Row, board: Option<&Row>) -> Who {
        match self {
            Self::Admin => Who::all_of(ADMIN),
            Self::Keyed(kind, column) => Who::any_of(kind.keyed(row[*column])),
            Self::Linked(kind, column) => {
                Who::any_of(board.map_or(0, |own| kind.keyed(own[*column])))
            }
            Self::When(_, passing) if !passing.contains(&row[ROLE]) => Who::nobody(),
            _ => Who::anyone(),
        }
    }
}

impl BitOr for Text {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self::Or(self.into(), other.into())
    }
}

impl BitAnd for Text {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self::And(self.into(), other.into())
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Anyone => write!(f, "anyone"),
            Self::Admin => write!(f, "admin"),
            Self::Keyed(kind, column) => write!(f, "{}({})", kind.name(), COLUMNS[*column]),
            Self::Linked(kind, column) => write!(f, "{}(board.{})", kind.name(), COLUMNS[*column]),
            Self::When(test, _) => write!(f, "when(role {test})"),
            Self::Or(a, b) => write!(f, "({a} | {b})"),
            Self::And(a, b) => write!(f, "{a} & {b}"),
        }
    }
}
