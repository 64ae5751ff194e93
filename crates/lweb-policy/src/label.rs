use std::fmt;

use lweb_label::{Cnf, Principal};
use smol_str::SmolStr;

use crate::schema::{ColumnId, Table};

/// A label that may depend on the row that it guards.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PolicyLabel {
    /// Who may read.
    pub readers: Cnf<Atom>,
    /// Who may write.
    pub writers: Cnf<Atom>,
}

/// One alternative in a label.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Atom {
    /// `admin`, or `user:42`.
    Known(Principal),
    /// `user(owner_id)`: nobody if the column is NULL.
    Keyed(SmolStr, ColumnId),
    /// `when(published)`: anyone if the column is true, else nobody.
    When(ColumnId),
}

impl Atom {
    /// The column that it names.
    pub fn dependency(&self) -> Option<ColumnId> {
        match self {
            Self::Known(_) => None,
            Self::Keyed(_, column) | Self::When(column) => Some(*column),
        }
    }
}

impl PolicyLabel {
    /// Anyone reads, and anyone writes.
    pub fn public() -> Self {
        Self { readers: Cnf::anyone(), writers: Cnf::anyone() }
    }

    /// The atoms of both halves.
    pub fn atoms(&self) -> impl Iterator<Item = &Atom> {
        self.readers.atoms().chain(self.writers.atoms())
    }

    /// The columns that it names.
    pub fn dependencies(&self) -> impl Iterator<Item = ColumnId> {
        self.atoms().filter_map(Atom::dependency)
    }

    /// Whether this flows to `target` in every row.
    pub fn flows_to(&self, target: &Self) -> bool {
        target.readers.implies(&self.readers) && self.writers.implies(&target.writers)
    }

    /// One half of a label of `table`, as policy text.
    pub fn spell(half: &Cnf<Atom>, table: &Table) -> String {
        let spell = |atom: &Atom| Spelled(atom.clone(), table.spell(atom));
        let clauses =
            half.clauses().iter().map(|clause| clause.atoms().iter().map(spell).collect());
        clauses.collect::<Cnf<Spelled>>().to_string()
    }
}

impl Table {
    /// Half of one of its labels with each atom as text, so that it compares with another table's.
    pub fn spell_atoms(&self, half: &Cnf<Atom>) -> Cnf<String> {
        let clauses = half.clauses().iter();
        clauses.map(|clause| clause.atoms().iter().map(|atom| self.spell(atom)).collect()).collect()
    }

    /// An atom of one of its labels, as policy text.
    pub fn spell(&self, atom: &Atom) -> String {
        match atom {
            Atom::Known(principal) => principal.to_string(),
            Atom::Keyed(name, column) => format!("{name}({})", self.column(*column).name),
            Atom::When(column) => format!("when({})", self.column(*column).name),
        }
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Spelled(Atom, String);

impl fmt::Display for Spelled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.1)
    }
}
