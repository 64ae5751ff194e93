//! A quick test that a row is within the clearance, which builds no label.
//!
//! It only has to be sufficient. A row that does not pass is judged in full, by the raise itself.

use lweb_label::{Clause, Formula, Key, Principal};
use smallvec::SmallVec;

use super::{Atom, Bound, Plan, Report, TermId, raise};

/// The clauses of a plan that one caller's constants do not meet.
pub struct QuickCheck<'a>(SmallVec<[Open<'a>; 2]>);

struct Open<'a> {
    /// The report that says whether there is a row for the clause to be about.
    present: Option<usize>,
    ways: SmallVec<[Way<'a>; 2]>,
}

/// A report, with the caller's principals that it could name. `None` is for a flag.
type Way<'a> = (usize, Option<&'a [Clause<Principal>]>);

impl QuickCheck<'_> {
    /// Whether raising by a row with these reports is sure to be allowed.
    pub fn passes(&self, reports: &[Report]) -> bool {
        let meets = |&(report, held): &Way<'_>| match (reports.get(report), held) {
            (Some(Report::Flag(is_true)), None) => *is_true,
            (Some(Report::Key(key)), Some(held)) => holds(held, key),
            _ => false,
        };
        let is_absent = |report: usize| matches!(reports.get(report), Some(Report::Flag(false)));
        self.0.iter().all(|open| open.ways.iter().any(meets) || open.present.is_some_and(is_absent))
    }
}

/// `held` is principals of one name, in order, each a clause of its own.
fn holds(held: &[Clause<Principal>], key: &Key) -> bool {
    let compare =
        |own: &Clause<Principal>| own.atoms().first().and_then(Principal::key).cmp(&Some(key));
    held.binary_search_by(compare).is_ok()
}

impl Plan {
    /// `clearance` must be an AND of principals. It takes no account of labeled binds.
    pub fn quick_check<'a>(&self, clearance: &'a Formula) -> QuickCheck<'a> {
        let report =
            |term: TermId| Some(&self.terms[term.0]).filter(|own| own.operands.len() == 1)?.report;
        let way = |atom: &Atom| match atom {
            Atom::Keyed(name, term) => Some((report(*term)?, Some(clearance.named(name)))),
            Atom::When(term) => Some((report(*term)?, None)),
            Atom::Known(_) | Atom::Unknown(_) => None,
        };
        let mut clauses = SmallVec::new();
        for bound in self.bounds() {
            for limit in bound
                .readers
                .iter()
                .filter(|own| !own.filtered && !Atom::has_held(&own.clause, clearance))
            {
                let ways = limit.clause.atoms().iter().filter_map(way).collect();
                clauses.push(Open { present: bound.present.and_then(report), ways });
            }
        }
        QuickCheck(clauses)
    }

    /// Whether running it can raise the label at all.
    pub fn raises(&self) -> bool {
        self.bounds().next().is_some()
    }

    /// Whether a label with these readers is as high as any row within the clearance could raise it.
    pub fn is_covered_by(&self, readers: &Formula, clearance: &Formula) -> bool {
        self.bounds().all(|bound| {
            let mut most = bound.readers.iter().flat_map(|limit| raise::held(limit, clearance));
            bound.writers.is_none() && most.all(|clause| readers.cnf().implies_clause(&clause))
        })
    }

    fn bounds(&self) -> impl Iterator<Item = &Bound> {
        self.influence.bounds.iter().chain(self.outputs.iter().flat_map(|label| &label.bounds))
    }
}
