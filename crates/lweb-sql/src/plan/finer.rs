//! A bound that stands in for a coarse one, where a lookup finds the rows that are examined.

use std::sync::Arc;

use super::{ClauseBound, Side, Test};
use crate::atom::{ReportKind, Symbolic};

#[derive(Debug)]
pub(crate) struct Finer {
    /// Each within the one before. `readers` is the label in one row of them all.
    pub lookups: Vec<usize>,
    /// A clause that is not enforced elsewhere is a parent's, and has to be within `coarse`.
    pub readers: Vec<ClauseBound>,
    /// The test that it applies: each lookup finds its rows, and each parent is within `coarse`.
    pub holds: Test,
    pub coarse: Arc<Coarse>,
    /// The reports that give its label: first its own rows, then any that the result adds.
    pub gathered: Vec<Gathered>,
}

/// What a statement raises by where its finer bound does not apply.
#[derive(Debug, PartialEq)]
pub(crate) struct Coarse {
    pub clauses: Vec<ClauseBound>,
    /// Whether a row that the caller reads as one principal can have more readers than that one.
    pub has_other_readers: bool,
}

/// A report that lists some rows, each with reports of its own.
#[derive(Debug)]
pub(crate) struct Gathered {
    pub report: usize,
    pub kinds: Vec<ReportKind>,
    /// The label of one row, whose variables are that row's reports.
    pub readers: Vec<ClauseBound>,
    /// Whether the query that follows an empty result gives it too.
    pub is_probed: bool,
}

impl Finer {
    /// The test that it could be lower than the coarse label, for this caller.
    pub fn is_wanted(&self) -> Test {
        Test::IsLoose(self.coarse.clone())
    }

    /// The test that it applies, and that the caller is among its readers.
    pub fn is_readable(&self) -> Test {
        let readers: Symbolic = self.readers.iter().map(|own| own.clause.clone()).collect();
        Test::all([self.holds.clone(), Test::cleared(readers).in_each(&self.lookups)])
    }

    /// The test that whoever is among `readers` may read it. With `is_checked`, the coarse
    /// label will do as well.
    pub fn flows_to(&self, readers: &Symbolic, is_checked: bool) -> Test {
        let implies = |source: Side| Test::flows(readers.clone(), source);
        let flows = |own: &ClauseBound| {
            let exactly: Test = implies(Side::Symbolic(own.formula()));
            let is_cut: bool = own.is_enforced_elsewhere && !own.unpinned_kinds.is_empty();
            let of_all = is_cut.then(|| implies(Side::VisibleRows(Box::new(own.clone()))));
            Test::any(of_all.into_iter().chain([exactly]).collect())
        };
        let in_each: Test = Test::all(self.readers.iter().map(flows)).in_each(&self.lookups);
        let finely: Test = Test::all([self.is_wanted(), self.holds.clone(), in_each]);
        // The bound of a cell that has to be readable leaves out the caller's own principals.
        let coarsely = is_checked.then(|| Test::all(self.coarse.clauses.iter().map(flows)));
        Test::any(coarsely.into_iter().chain([finely]).collect())
    }
}
