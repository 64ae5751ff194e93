//! A quick test that a row is within the clearance, which builds no label.
//!
//! It only has to be sufficient. A row that does not pass is judged in full, by the raise itself.

use std::collections::BTreeSet;

use lweb_label::{Clause, Formula};
use smallvec::SmallVec;

use super::held;
use crate::atom::{Atom, Report, Way};
use crate::plan::{Bound, Plan};

/// The clauses of a plan that one caller's constants do not meet.
pub struct QuickCheck<'a>(Vec<Unmet<'a>>);

struct Unmet<'a> {
    /// The report that says whether there is a row for the clause to be about.
    present: Option<usize>,
    ways: SmallVec<[Way<'a>; 2]>,
}

impl QuickCheck<'_> {
    /// Whether every row passes.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether raising by a row with these reports is sure to be allowed.
    pub fn passes(&self, reports: &[Report]) -> bool {
        let is_absent = |report: usize| matches!(reports.get(report), Some(Report::Flag(false)));
        self.0.iter().all(|clause| {
            clause.ways.iter().any(|way| way.is_met(reports))
                || clause.present.is_some_and(is_absent)
        })
    }
}

impl Plan {
    /// `clearance` must be an AND of principals. It takes no account of labeled binds.
    pub fn quick_check<'a>(&self, clearance: &'a Formula) -> QuickCheck<'a> {
        let mut clauses = Vec::new();
        for (present, clause) in self.raises.to_check.get_or_init(|| self.clauses_to_check()) {
            if !Atom::has_held(clause, clearance) {
                let way = |atom: &Atom| Way::of(atom, &self.variables, clearance);
                let ways = clause.atoms().iter().filter_map(way).collect();
                clauses.push(Unmet { present: *present, ways });
            }
        }
        QuickCheck(clauses)
    }

    /// Several columns often have one label, so this gives each clause once.
    fn clauses_to_check(&self) -> Vec<(Option<usize>, Clause<Atom>)> {
        let mut all = BTreeSet::new();
        for bound in self.bounds() {
            let present = bound.present.and_then(|id| self.variables[id.0].sole_report());
            let unfiltered = bound.readers.iter().filter(|own| !own.is_enforced_elsewhere);
            all.extend(unfiltered.map(|own| (present, own.clause.clone())));
        }
        all.into_iter().collect()
    }

    /// Whether running it can raise the label at all.
    pub fn raises(&self) -> bool {
        self.bounds().next().is_some()
    }

    /// Whether a label with these readers is as high as any row within the clearance could raise it.
    pub fn is_covered_by(&self, readers: &Formula, clearance: &Formula) -> bool {
        self.bounds().all(|bound| {
            let mut most = bound.readers.iter().flat_map(|own| held::clauses(own, clearance));
            bound.writers.is_none() && most.all(|clause| readers.cnf().implies_clause(&clause))
        })
    }

    fn bounds(&self) -> impl Iterator<Item = &Bound> {
        let outputs = self.raises.outputs.iter().flat_map(|label| &label.bounds);
        self.raises.influence.bounds.iter().chain(outputs)
    }
}
