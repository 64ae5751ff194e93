//! What `when` asks of a column.

use std::fmt;

use crate::schema::{Class, Column};

/// A test of one value. A NULL passes only `IS NULL`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Predicate {
    /// `c`.
    True,
    /// `NOT c`.
    False,
    /// `c IS [NOT] NULL`.
    Null {
        /// Whether it has the NOT.
        negated: bool,
    },
    /// `c [NOT] IN (…)`.
    In {
        /// Whether it has the NOT.
        negated: bool,
        /// The literals, in order.
        values: Vec<Constant>,
    },
    /// `c <= now()`, and the like.
    Compare(Comparison, Constant),
}

/// How a column is compared with a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// What a column is compared with. It is known to fit the column's type.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Constant {
    /// TRUE or FALSE.
    Boolean(bool),
    /// Digits, perhaps with a minus sign and a point.
    Number(String),
    /// A string, a UUID or an enum's label.
    Text(String),
    /// A time in UTC, as `2030-01-31 12:00:00`.
    Time(String),
    /// The time at which the statement runs.
    Now,
}

impl Predicate {
    /// The constants that the column is compared with.
    pub fn constants(&self) -> &[Constant] {
        match self {
            Self::True | Self::False | Self::Null { .. } => &[],
            Self::In { values, .. } => values,
            Self::Compare(_, constant) => std::slice::from_ref(constant),
        }
    }

    /// Whether it compares an enum's labels as text, to get round a rival of the enum's `=`.
    pub fn is_by_text(&self, column: &Column) -> bool {
        let orders: bool = matches!(self, Self::Compare(comparison, _) if comparison.orders());
        column.class == Class::Enum && column.has_rival && !orders
    }

    /// Whether its answer can change with no write.
    pub fn reads_clock(&self) -> bool {
        self.constants().contains(&Constant::Now)
    }

    /// This test of `column`, as policy text.
    pub fn spell(&self, column: &str) -> String {
        let not = |negated: &bool| if *negated { "NOT " } else { "" };
        match self {
            Self::True => column.to_owned(),
            Self::False => format!("NOT {column}"),
            Self::Null { negated } => format!("{column} IS {}NULL", not(negated)),
            Self::In { negated, values } => {
                let values: Vec<String> = values.iter().map(Constant::to_string).collect();
                format!("{column} {}IN ({})", not(negated), values.join(", "))
            }
            Self::Compare(comparison, constant) => {
                format!("{column} {} {constant}", comparison.symbol())
            }
        }
    }
}

impl Comparison {
    /// No symbol comes after one that it starts with.
    pub(crate) const SYMBOLS: [(&str, Self); 7] = [
        ("<>", Self::NotEqual),
        ("!=", Self::NotEqual),
        ("<=", Self::LessOrEqual),
        (">=", Self::GreaterOrEqual),
        ("<", Self::Less),
        (">", Self::Greater),
        ("=", Self::Equal),
    ];

    /// How SQL and policies write it.
    pub fn symbol(self) -> &'static str {
        Self::SYMBOLS.iter().find(|(_, own)| *own == self).map_or("", |(symbol, _)| symbol)
    }

    /// Whether it asks which value is the greater.
    pub fn orders(self) -> bool {
        !matches!(self, Self::Equal | Self::NotEqual)
    }
}

impl fmt::Display for Constant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Boolean(true) => f.write_str("TRUE"),
            Self::Boolean(false) => f.write_str("FALSE"),
            Self::Number(digits) => f.write_str(digits),
            Self::Text(text) | Self::Time(text) => write!(f, "'{}'", text.replace('\'', "''")),
            Self::Now => f.write_str("now()"),
        }
    }
}
