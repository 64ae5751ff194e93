//! Policy text.

use super::{COLUMNS, Condition, Link, ORG, PUBLISHED, Row, State, Table};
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
    /// The principal whose key is in this column, or any whose key is in this array.
    Keyed(&'static str, usize),
    When(usize, Condition),
    /// The rest of a path, in any row that this link finds.
    Via(Link, Box<Formula>),
    /// `@readers` or `@writers` of this table, at the end of a path.
    Half(usize, Half),
    Or(Box<Formula>, Box<Formula>),
    And(Box<Formula>, Box<Formula>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Half {
    Readers,
    Writers,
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
        let (row, state) = (Row::default(), State::default());
        Label::of(
            |caller| state.meets(&self.readers, &row, caller),
            |caller| state.meets(&self.writers, &row, caller),
        )
    }

    pub(super) fn half(&self, half: Half) -> &Formula {
        if half == Half::Readers { &self.readers } else { &self.writers }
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
            (_, Some(&PUBLISHED)) => Self::When(PUBLISHED, Condition::Is(true)),
            (_, Some(&column)) => {
                Self::Keyed(if column == ORG || dice.chance(10) { "org" } else { "user" }, column)
            }
        }
    }

    pub fn and(self, other: Self) -> Self {
        Self::And(self.into(), other.into())
    }

    /// Whether it holds in some row, or at least cannot be seen never to.
    pub fn can_hold(&self, caller: Caller, tables: &[Table]) -> bool {
        let can_hold = |part: &Self| part.can_hold(caller, tables);
        match self {
            Self::Anyone | Self::When(..) => true,
            Self::Nobody => false,
            Self::Known(principal) => caller.holds(principal),
            Self::Keyed(kind, _) => caller.principals().any(|own| own.starts_with(kind)),
            Self::Via(_, rest) => can_hold(rest),
            Self::Half(table, half) => {
                tables[*table].existence().all(|rule| can_hold(rule.half(*half)))
            }
            Self::Or(a, b) => can_hold(a) || can_hold(b),
            Self::And(a, b) => can_hold(a) && can_hold(b),
        }
    }

    /// Whether this column matters, which in `nobody & user(u)` it does not. No link is followed.
    pub fn varies_by(&self, column: usize) -> bool {
        let (null, mut one) = (Row::default(), Row::default());
        one[column] = Some("1".to_owned());
        let meets = |row, caller| State::default().meets(self, row, caller);
        Caller::all().any(|caller| meets(&null, caller) != meets(&one, caller))
    }

    /// Whether it names this column of its own row, other than as a link.
    pub fn names(&self, column: usize) -> bool {
        let names =
            |atom| matches!(atom, &Self::Keyed(_, own) | &Self::When(own, _) if own == column);
        self.atoms().into_iter().any(names)
    }

    /// What AND and OR join.
    pub(super) fn atoms(&self) -> Vec<&Self> {
        match self {
            Self::Or(a, b) | Self::And(a, b) => [a.atoms(), b.atoms()].concat(),
            _ => vec![self],
        }
    }

    pub(super) fn text(&self, tables: &[Table]) -> String {
        self.text_after("", tables)
    }

    /// Its text at the end of `path`.
    pub(super) fn text_after(&self, path: &str, tables: &[Table]) -> String {
        match self {
            Self::Anyone => "anyone".to_owned(),
            Self::Nobody => "nobody".to_owned(),
            Self::Known(principal) => (*principal).to_owned(),
            Self::Keyed(kind, column) => format!("{kind}({path}{})", COLUMNS[*column]),
            Self::When(column, condition) => {
                format!("when({})", condition.text(&format!("{path}{}", COLUMNS[*column])))
            }
            Self::Via(link, rest) => rest.text_after(&link.text_after(path, tables), tables),
            Self::Half(_, Half::Readers) => format!("{path}@readers"),
            Self::Half(_, Half::Writers) => format!("{path}@writers"),
            Self::Or(a, b) => format!("({} | {})", a.text(tables), b.text(tables)),
            Self::And(a, b) => format!("({} & {})", a.text(tables), b.text(tables)),
        }
    }
}

impl Link {
    /// `path`, and then this link with its dot.
    pub(super) fn text_after(&self, path: &str, tables: &[Table]) -> String {
        let name = COLUMNS[self.name];
        if !self.is_reverse {
            return format!("{path}{name}.");
        }
        let condition = |when: &Formula| {
            let text = when.text(tables);
            format!(", {}", &text["when(".len()..text.len() - 1])
        };
        let conditions: String = self.conditions.iter().map(condition).collect();
        let table = &tables[self.target()].name;
        let has_namesake = tables.iter().any(|own| own.name == format!("other.{table}"));
        let schema = if has_namesake { "public." } else { "" };
        format!("{path}{schema}{table}[{name}{conditions}].")
    }
}
