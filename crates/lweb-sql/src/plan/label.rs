//! Labels whose atoms may have variables, and bounds on the labels of many rows.

use std::sync::Arc;

use lweb_label::Clause;
use smol_str::SmolStr;

use super::{Finer, Origin};
use crate::atom::{Atom, Symbolic, VariableId};

/// The exact label of something that is written.
#[derive(Clone, Debug)]
pub(crate) struct SymbolicLabel {
    pub origin: Arc<Origin>,
    pub readers: Symbolic,
    pub writers: Symbolic,
}

/// The label of one value, or of a statement's influence: the cells that it reads, and any labeled
/// parameters.
#[derive(Clone, Debug, Default)]
pub(crate) struct ValueLabel {
    pub bounds: Vec<Bound>,
    pub params: Vec<usize>,
}

/// The label of what a statement reads from one column, or from the existence of rows. It is exact
/// for a returned cell. Otherwise it is at least the label in each row that could take part.
#[derive(Clone, Debug)]
pub(crate) struct Bound {
    pub origin: Arc<Origin>,
    pub readers: Vec<ClauseBound>,
    /// `None` where writers are not tracked.
    pub writers: Option<Symbolic>,
    /// The lookup that finds the one row whose columns the variables are.
    pub lookup: Option<usize>,
    /// Whether there is such a row, or such a side of an outer join.
    pub present: Option<VariableId>,
    /// Whether a dependency could hold any value, so that its atom was removed from its clause.
    pub is_unpinned: bool,
    /// Whether it is of one cell that is NULL, and raises nothing, unless it is readable.
    pub is_masked: bool,
    /// The bound that takes its place for a caller who is not among its readers.
    pub otherwise: Option<Box<Bound>>,
    /// A better bound on the readers, which holds if some lookups find their rows.
    pub finer: Option<Arc<Finer>>,
}

/// The bound on one clause of readers. For `admin | user(id)` with nothing known of `id`, the clause
/// is `admin`, and `user` is an unpinned kind.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ClauseBound {
    pub clause: Clause<Atom>,
    /// Whether a row filter, a mask or a check on each new row already keeps the caller from values
    /// that fail this clause, or the statement creates the principal that meets it. The clause then
    /// denies nothing, and raises by those of the caller's principals that could meet it.
    pub is_enforced_elsewhere: bool,
    /// The kinds of principal that were removed, through which a row may still be readable.
    pub unpinned_kinds: Vec<SmolStr>,
}

impl SymbolicLabel {
    /// Whether it names somebody whom no SQL can find out.
    pub fn has_unknown(&self) -> bool {
        self.readers.atoms().chain(self.writers.atoms()).any(Atom::is_unknown)
    }
}

impl ValueLabel {
    pub fn of(bound: Bound) -> Self {
        Self { bounds: vec![bound], params: Vec::new() }
    }

    pub fn join(&mut self, other: Self) {
        self.bounds.extend(other.bounds);
        self.params.extend(other.params);
    }
}

impl Bound {
    /// Whether it takes a look at some rows to tell if the caller may read it.
    pub fn is_checked_by_lookup(&self) -> bool {
        (self.lookup.is_some() || self.finer.is_some())
            && self.readers.iter().any(|own| !own.is_enforced_elsewhere)
    }
}

impl ClauseBound {
    pub fn formula(&self) -> Symbolic {
        Symbolic::from_iter([self.clause.clone()])
    }
}
