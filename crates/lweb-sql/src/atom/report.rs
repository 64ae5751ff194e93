//! Whom an atom names in a row that has come back.
//!
//! lweb cannot read a parameter's value back from sqlx, and a query may not select a dependency. So
//! the database *reports* each variable in a column of the result.

use lweb_label::{Clause, Formula, Key, Principal};
use lweb_policy::schema::Class;
use serde_json::Value;
use smallvec::SmallVec;

use super::{Atom, Variable, VariableId};
use crate::dialect::PathSyntax;

/// What a column that lweb added to a result holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReportKind {
    /// A boolean.
    Flag,
    /// A key, from a column of this class.
    Key(Class),
    /// An array of such keys. SQLite gives it as [JSON](Report::gathered).
    Keys(Class),
    /// A flag that is whether a column is not NULL.
    IsSet,
    /// A text that lists some rows, each with reports of its own.
    Rows,
}

/// The reports in one row.
pub type Reports = SmallVec<[Report; 5]>;

/// The value of a column that lweb added to a result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Report {
    /// NULL.
    Null,
    /// A value that is no key, such as a fraction.
    Nobody,
    /// A boolean.
    Flag(bool),
    /// A key.
    Key(Key),
    /// The keys in an array.
    Keys(Vec<Key>),
    /// A list of rows, as JSON. It is read only if the label is needed.
    Rows(Box<[u8]>),
}

impl Report {
    /// The keys in a JSON array of integers, and of strings that start with `t` for text or `b` for
    /// a blob in hex.
    pub fn gathered(json: &[u8]) -> Self {
        // With no keys the set names nobody, which fails closed.
        let items: Vec<Value> =
            serde_json::from_str(&String::from_utf8_lossy(json)).unwrap_or_default();
        Self::Keys(items.iter().filter_map(Self::tagged).collect())
    }

    /// The key that one item of such an array is.
    pub(crate) fn tagged(item: &Value) -> Option<Key> {
        match item.as_str().map(|own| own.split_at_checked(1)) {
            None => item.as_i64().map(Key::from),
            Some(Some(("t", text))) => Some(text.into()),
            Some(Some(("b", digits))) => hex::decode(digits).ok().map(Key::from),
            Some(_) => None,
        }
    }

    /// The reports of each row in a list, unless that was too long and has been cut short.
    pub(crate) fn rows(
        json: &[u8],
        kinds: &[ReportKind],
        syntax: &dyn PathSyntax,
    ) -> Option<Vec<Reports>> {
        let report = |(kind, item): (&ReportKind, &Value)| match (*kind, item) {
            (_, Value::Null) => Self::Null,
            (ReportKind::Flag, _) => Self::Flag(*item == true || *item == 1),
            (ReportKind::Key(class), _) => {
                syntax.listed_key(item, class).map_or(Self::Nobody, Self::Key)
            }
            (ReportKind::Keys(class), Value::Array(items)) => {
                Self::Keys(items.iter().filter_map(|own| syntax.listed_key(own, class)).collect())
            }
            _ => Self::Nobody,
        };
        let rows: Vec<Vec<Value>> = serde_json::from_slice(json).ok()?;
        Some(rows.iter().map(|row| kinds.iter().zip(row).map(report).collect()).collect())
    }
}

/// The reports of one row, as the values of a plan's variables.
#[derive(Clone, Copy)]
pub(crate) struct Reported<'a> {
    pub variables: &'a [Variable],
    pub reports: &'a [Report],
    /// Whether only the pins are real, because the statement gave no row.
    pub has_only_pins: bool,
    /// All of the caller's principals.
    pub held: &'a Formula,
}

/// Whom an atom names. A variable that is pinned to a list has several values.
pub(crate) enum Named {
    One(Principal),
    /// Any of these, which a path led to.
    Any(Vec<Principal>),
    /// For each value, the principal. `None` is nobody.
    Each(Vec<Option<Principal>>),
    /// Anyone for every value, or for only some, or for none.
    Anyone {
        for_all: bool,
        for_some: bool,
    },
    /// It cannot be known, and so is nobody's to rely on.
    Unknown,
}

impl<'a> Reported<'a> {
    /// The values of a variable, if they were reported.
    pub fn values(self, id: VariableId) -> Option<&'a [Report]> {
        let variable = &self.variables[id.0];
        let first = variable.report.filter(|_| variable.is_pin || !self.has_only_pins)?;
        self.reports.get(first..)?.get(..variable.sql.operands.len())
    }

    /// Whom an atom names, or `None` if its variable was not reported.
    #[inline]
    pub fn named(self, atom: &Atom) -> Option<Named> {
        Some(match atom {
            Atom::Known(principal) => Named::One(principal.clone()),
            Atom::Keyed(kind, id) if !self.variables[id.0].route.steps.is_empty() => {
                let keys = match self.values(*id)? {
                    [Report::Key(key)] => std::slice::from_ref(key),
                    [Report::Keys(keys)] => keys,
                    _ => &[],
                };
                // The path may have led through rows that the caller cannot see.
                let principal = |key: &Key| {
                    let principal = Principal::keyed(kind, key.clone());
                    if self.held.cnf().requires(&principal) {
                        principal
                    } else {
                        principal.concealed()
                    }
                };
                Named::Any(keys.iter().map(principal).collect())
            }
            Atom::Keyed(kind, id) => match self.values(*id)? {
                [Report::Key(key)] => Named::One(Principal::keyed(kind, key.clone())),
                values => {
                    let principal = |key: &Key| Some(Principal::keyed(kind, key.clone()));
                    let each = values.iter().flat_map(|report| match report {
                        Report::Key(key) => vec![principal(key)],
                        Report::Keys(keys) => keys.iter().map(principal).collect(),
                        Report::Null if self.variables[id.0].is_pin => Vec::new(),
                        Report::Null | Report::Nobody | Report::Flag(_) | Report::Rows(_) => {
                            vec![None]
                        }
                    });
                    Named::Each(each.collect())
                }
            },
            Atom::When(id) => {
                let is_true = |report: &Report| *report == Report::Flag(true);
                let values = self.values(*id)?;
                Named::Anyone {
                    for_all: values.iter().all(is_true),
                    for_some: values.iter().any(is_true),
                }
            }
            Atom::Unknown(_) => Named::Unknown,
        })
    }
}

/// One way in which a row's reports can show, at a glance, that the caller meets a clause.
pub(crate) enum Way<'a> {
    /// This report is the key of one of these principals, which are in order and of one kind.
    Key(usize, &'a [Clause<Principal>]),
    /// This report is true.
    Flag(usize),
}

impl<'a> Way<'a> {
    pub fn of(atom: &Atom, variables: &[Variable], clearance: &'a Formula) -> Option<Self> {
        match atom {
            Atom::Keyed(kind, id) => {
                Some(Self::Key(variables[id.0].sole_report()?, clearance.named(kind)))
            }
            Atom::When(id) => Some(Self::Flag(variables[id.0].sole_report()?)),
            Atom::Known(_) | Atom::Unknown(_) => None,
        }
    }

    #[inline]
    pub fn is_met(&self, reports: &[Report]) -> bool {
        match *self {
            Self::Flag(report) => matches!(reports.get(report), Some(Report::Flag(true))),
            Self::Key(report, held) => {
                let Some(Report::Key(key)) = reports.get(report) else { return false };
                let compare = |own: &Clause<Principal>| {
                    own.atoms().first().and_then(Principal::key).cmp(&Some(key))
                };
                held.binary_search_by(compare).is_ok()
            }
        }
    }
}

impl Variable {
    /// The position of its report, if it has one value and that is reported.
    pub fn sole_report(&self) -> Option<usize> {
        self.report.filter(|_| self.sql.operands.len() == 1)
    }
}
