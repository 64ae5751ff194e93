use lweb_label::{Cnf, Principal};
use smol_str::SmolStr;

use crate::schema::ColumnId;
use crate::{Link, Path, Predicate};

/// A label that may depend on the row that it guards.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PolicyLabel {
    /// Who may read.
    pub readers: Cnf<Atom>,
    /// Who may write.
    pub writers: Cnf<Atom>,
}

/// One alternative in a label. A path that finds NULL, or no row, names nobody.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Atom {
    /// `admin`, or `user:42`.
    Known(Principal),
    /// `user(owner_id)`: each principal of this kind whose key is at the end of the path.
    Keyed(SmolStr, Path),
    /// `when(published)`: anyone if a value at the end of the path passes the test.
    When(Path, Predicate),
}

impl Atom {
    /// The way to the column that it names.
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::Known(_) => None,
            Self::Keyed(_, path) | Self::When(path, _) => Some(path),
        }
    }

    /// The kind of principal that it names, unless it is a test.
    pub fn kind(&self) -> Option<&str> {
        match self {
            Self::Known(principal) => Some(principal.name()),
            Self::Keyed(kind, _) => Some(kind),
            Self::When(..) => None,
        }
    }

    /// The same atom with its path changed.
    pub fn with_path(&self, change: impl FnOnce(&mut Path)) -> Self {
        let mut atom = self.clone();
        match &mut atom {
            Self::Known(_) => {}
            Self::Keyed(_, path) | Self::When(path, _) => change(path),
        }
        atom
    }

    /// The links of its path.
    pub fn links(&self) -> &[Link] {
        self.path().map_or(&[], |path| &path.links)
    }

    /// Those, and the links that their conditions follow.
    pub fn all_links(&self) -> Vec<&Link> {
        let conditions = self.links().iter().flat_map(|link| &link.conditions);
        self.links().iter().chain(conditions.flat_map(Self::all_links)).collect()
    }

    /// The most links that it follows one after another, also within a condition.
    pub(crate) fn length(&self) -> usize {
        let from = |rest: usize, link: &Link| {
            1 + link.conditions.iter().map(Self::length).fold(rest, usize::max)
        };
        self.links().iter().rev().fold(0, from)
    }

    /// The columns that it reads of its own row.
    pub fn dependencies(&self) -> &[ColumnId] {
        self.path().map_or(&[], Path::roots)
    }

    /// What it means to a row from which `links` lead to its own.
    pub(crate) fn after(&self, links: &[Link]) -> Self {
        self.with_path(|path| path.links = [links, &path.links].concat())
    }

    /// What it means to the row at the end of its first link.
    pub fn rest(&self) -> Self {
        self.with_path(|path| path.links = path.links.iter().skip(1).cloned().collect())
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

    /// The columns that it reads of its own row.
    pub fn dependencies(&self) -> impl Iterator<Item = ColumnId> {
        self.atoms().flat_map(Atom::dependencies).copied()
    }

    /// Whether this flows to `target` in every row.
    pub fn flows_to(&self, target: &Self) -> bool {
        target.readers.implies(&self.readers) && self.writers.implies(&target.writers)
    }
}
