//! The entries of one table, and the labels that they combine to.

use std::collections::{BTreeMap, BTreeSet};

use lweb_label::Cnf;

use crate::schema::ColumnId;
use crate::{Atom, PolicyLabel};

/// The entries of one table.
#[derive(Clone, Debug, PartialEq)]
pub struct TablePolicy {
    /// `@table`, which is constant.
    pub table: PolicyLabel,
    /// `@row`.
    pub row: Option<PolicyLabel>,
    /// `@insert`, `@update` and `@delete`.
    pub operations: BTreeMap<Operation, PolicyLabel>,
    /// The columns that have an entry.
    pub columns: BTreeMap<ColumnId, PolicyLabel>,
    /// The columns whose readers end with `else null`.
    pub masked: BTreeSet<ColumnId>,
    /// The columns that some label's path reads on its way through this table.
    pub followed: BTreeSet<ColumnId>,
}

/// A kind of write, which may have writers of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs)]
pub enum Operation {
    Insert,
    Update,
    Delete,
}

impl Operation {
    /// Every one.
    pub const ALL: [Self; 3] = [Self::Insert, Self::Update, Self::Delete];

    /// The scope of its entry.
    pub fn scope(self) -> &'static str {
        match self {
            Self::Insert => "@insert",
            Self::Update => "@update",
            Self::Delete => "@delete",
        }
    }
}

impl TablePolicy {
    /// The label on the fact that a row exists. Its writers are all who may write it in some way.
    pub fn existence(&self) -> PolicyLabel {
        let mut label = self.existence_in(Operation::Update);
        if !self.operations.is_empty() {
            let others = [Operation::Insert, Operation::Delete].map(|own| self.existence_in(own));
            label.writers = others.iter().fold(label.writers, |all, own| all.or(&own.writers));
        }
        label
    }

    /// The same, with the writers of one operation.
    pub fn existence_in(&self, operation: Operation) -> PolicyLabel {
        let entry = self.operations.get(&operation).or(self.row.as_ref());
        let writers = &self.table.writers;
        PolicyLabel {
            readers: self.row_readers(),
            writers: entry.map_or_else(|| writers.clone(), |own| writers.and(&own.writers)),
        }
    }

    /// The label of a column's cells.
    pub fn cell(&self, column: ColumnId) -> PolicyLabel {
        self.cell_of(column, self.existence())
    }

    /// The same, in a row that has this existence label.
    pub fn cell_of(&self, column: ColumnId, existence: PolicyLabel) -> PolicyLabel {
        match self.columns.get(&column) {
            None => existence,
            Some(own) => PolicyLabel {
                readers: own.readers.and(&existence.readers),
                writers: own.writers.clone(),
            },
        }
    }

    /// The existence label that a new row has in the RETURNING of its INSERT, for a caller who
    /// relies on the readers of `@insert`.
    pub fn returned_on_insert(&self) -> Option<PolicyLabel> {
        let entry = self.operations.get(&Operation::Insert)?;
        let readers = self.table.readers.and(&entry.readers);
        let adds_readers = !readers.implies(&self.row_readers());
        adds_readers.then(|| PolicyLabel { readers, ..self.existence() })
    }

    /// Whether some who can see a row cannot read this cell of it.
    pub fn is_secret(&self, column: ColumnId) -> bool {
        self.columns.get(&column).is_some_and(|own| !self.row_readers().implies(&own.readers))
    }

    /// Whether a cell of this column is NULL to a caller who may not read it.
    pub fn is_masked(&self, column: ColumnId) -> bool {
        self.masked.contains(&column) && self.is_secret(column)
    }

    /// Whether the table label is all there is.
    pub fn is_uniform(&self) -> bool {
        self.row.is_none() && self.operations.is_empty() && self.columns.is_empty()
    }

    /// Whether a label names this column: one of this table's, or one whose path passes through it.
    pub fn is_dependency(&self, column: ColumnId) -> bool {
        self.followed.contains(&column)
            || self.labels().flat_map(PolicyLabel::dependencies).any(|own| own == column)
    }

    /// Whether the readers of `@row` name this column.
    pub fn hides_rows_by(&self, column: ColumnId) -> bool {
        let mut atoms = self.row.iter().flat_map(|label| label.readers.atoms());
        atoms.any(|atom| atom.dependencies().contains(&column))
    }

    /// Every entry.
    pub fn labels(&self) -> impl Iterator<Item = &PolicyLabel> {
        let rows = [&self.table].into_iter().chain(&self.row).chain(self.operations.values());
        rows.chain(self.columns.values())
    }

    fn row_readers(&self) -> Cnf<Atom> {
        let readers = &self.table.readers;
        self.row.as_ref().map_or_else(|| readers.clone(), |row| readers.and(&row.readers))
    }
}
