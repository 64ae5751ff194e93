//! What is known of a row's dependencies, and from where the row is seen.

use std::collections::BTreeMap;

use lweb_policy::schema::{ColumnId, TableId};
use lweb_policy::{Atom as PolicyAtom, Link};

use crate::ir::{Expr, RelId};
use crate::pins::Pin;

/// One of the things about a table that has a label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Aspect {
    /// How many rows it has.
    Table,
    /// That a row exists.
    Row,
    Cell(ColumnId),
}

/// Which rows a bound can refer to. It follows from the `Site` of the check that uses it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Vantage {
    /// In the gate, before any row is read, and then to raise the label afterwards.
    Gate,
    /// In a check on an old row of this target, whose own dependencies are in sight.
    OldRow(RelId),
    /// In a check on a new row of this target.
    NewRow(RelId),
    /// In a check that sees no row.
    NoRow,
}

/// What is known of the dependencies of one row, or of all that could take part.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Row {
    pub table: TableId,
    /// The relation whose columns stand for the dependencies that `values` leaves out.
    pub relation: Option<RelId>,
    pub values: BTreeMap<ColumnId, DependencyValue>,
    /// Atoms that name a brand-new principal, which the statement acts as.
    pub fresh: Vec<PolicyAtom>,
    /// Tests that the statement's own filter makes true.
    pub settled: Vec<PolicyAtom>,
    /// The columns that are being stored, whose links may not have found a row yet.
    pub stored: Vec<ColumnId>,
    /// The target of the INSERT that adds it, if one does.
    pub inserted_by: Option<RelId>,
    /// The row from which a cascade reaches it, and the link that leads back there.
    pub parent: Option<Box<(Link, Row)>>,
}

/// What is known of one dependency.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum DependencyValue {
    /// It is this column. `report` is the expression that reports it, if it is to be reported.
    Column {
        column: Expr,
        report: Option<Expr>,
    },
    /// It is what storing this expression gives.
    Stored(Expr),
    Pinned {
        pin: Pin,
        is_reported: bool,
    },
    /// Nothing confines it, so across the rows it could name anybody.
    Unpinned,
    /// The row has one value here, but no SQL at this site can refer to it.
    Unavailable,
}

/// The rows that could take part.
pub(super) struct ExaminedRows {
    pub row: Row,
    /// The lookup that finds the only one, if there is such.
    pub lookup: Option<usize>,
    /// Whether those that the caller may not read are kept out.
    pub is_enforced_elsewhere: bool,
}

impl Row {
    /// The row of `relation` that is at hand.
    pub fn of(table: TableId, relation: RelId) -> Self {
        Self { relation: Some(relation), ..Self::unknown(table) }
    }

    pub fn unknown(table: TableId) -> Self {
        Self {
            table,
            relation: None,
            values: BTreeMap::new(),
            fresh: Vec::new(),
            settled: Vec::new(),
            stored: Vec::new(),
            inserted_by: None,
            parent: None,
        }
    }

    pub fn value(&self, column: ColumnId) -> DependencyValue {
        let own =
            self.relation.map(|relation| DependencyValue::column(Expr::Column(relation, column.0)));
        self.values.get(&column).cloned().or(own).unwrap_or(DependencyValue::Unavailable)
    }
}

impl DependencyValue {
    pub fn column(column: Expr) -> Self {
        Self::Column { column, report: None }
    }

    /// A column that each row of the result reports.
    pub fn reported(column: Expr) -> Self {
        Self::Column { report: Some(column.clone()), column }
    }
}
