//! The labels that a statement raises by, from what the database reported.

use std::sync::Arc;

use lweb_label::{Clause, Cnf, Formula, Key, Label, Principal};
use lweb_policy::schema::Class;
use smallvec::SmallVec;

use super::{Atom, Bound, Limit, Origin, OutputLabel, Plan, Symbolic, TermId, Violation};

/// The most clauses that one clause is expanded to. Past it, the caller's principals bound it.
const MAX_EXPANDED: usize = 1024;

/// What a column that lweb added to a result holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReportKind {
    /// A boolean.
    Flag,
    /// A key, from a column of this class.
    Key(Class),
    /// An array of such keys.
    Keys(Class),
    /// A flag that is whether a column is not NULL.
    IsSet,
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
}

/// What is known of the values that labels depend on.
#[derive(Clone, Copy, Debug)]
pub enum Evidence<'a> {
    /// Nothing: the statement was denied, failed, or gave no row.
    None,
    /// The row of [`Plan::probe`].
    Pins(&'a [Report]),
    /// The reports in one of the statement's rows.
    Row(&'a [Report]),
}

/// The current label, as a statement raises it.
pub trait Monitor {
    /// ANDs into its readers a clause that is within the clearance.
    fn raise(&mut self, clause: Clause<Principal>, origin: &Arc<Origin>);
    /// ORs a formula into its writers.
    fn weaken(&mut self, writers: &Formula, origin: &Arc<Origin>);
}

impl Plan {
    /// Raises by the table labels and the influence, as far as the clearance allows.
    pub fn raise_influence(
        &self,
        evidence: Evidence<'_>,
        (clearance, binds): (&Formula, &[(usize, Label)]),
        monitor: &mut dyn Monitor,
    ) -> Result<(), Violation> {
        Raise { plan: self, evidence, clearance: Some(clearance), monitor }
            .label(&self.influence, binds)
    }

    /// Raises by the cells of a row that is about to be handed over.
    pub fn raise_cells(
        &self,
        reports: &[Report],
        (clearance, binds): (&Formula, &[(usize, Label)]),
        monitor: &mut dyn Monitor,
    ) -> Result<(), Violation> {
        let mut raise = Raise {
            plan: self,
            evidence: Evidence::Row(reports),
            clearance: Some(clearance),
            monitor,
        };
        self.outputs.iter().try_for_each(|label| raise.label(label, binds))
    }

    /// The label of each cell of a row.
    pub fn cell_labels(&self, reports: &[Report], binds: &[(usize, Label)]) -> Vec<Label> {
        let label = |output: &OutputLabel| {
            let mut join = Join::default();
            let raised = Raise {
                plan: self,
                evidence: Evidence::Row(reports),
                clearance: None,
                monitor: &mut join,
            }
            .label(output, binds);
            let readers = if raised.is_ok() {
                Formula::from_cnf(join.readers.into_iter().collect())
            } else {
                Formula::nobody()
            };
            Label::new(readers, join.writers.unwrap_or_else(Formula::anyone))
        };
        self.outputs.iter().map(label).collect()
    }

    /// A query that reads back the pins after an empty result, if that can tighten the caller's
    /// raise.
    pub fn probe(&self, clearance: &Formula) -> Option<&Arc<str>> {
        let is_pin = |atom: &Atom| {
            atom.term().is_some_and(|term| {
                self.terms[term.0].pinned && self.terms[term.0].report.is_some()
            })
        };
        let is_loose = |limit: &Limit| {
            let has_flag = limit
                .clause
                .atoms()
                .iter()
                .any(|atom| matches!(atom, Atom::When(_)) && is_pin(atom));
            let by_constant = || Atom::has_held(&limit.clause, clearance);
            limit.clause.atoms().iter().any(is_pin)
                && (has_flag || by_constant() || candidates(limit, clearance).nth(1).is_some())
        };
        let gains = |bound: &Bound| {
            bound.readers.iter().any(is_loose)
                || bound.writers.iter().flat_map(Cnf::atoms).any(is_pin)
        };
        self.probe.as_ref().filter(|_| self.influence.bounds.iter().any(gains))
    }
}

/// A bound on a clause that the clearance is known to meet, whatever its terms are.
///
/// Either its constants meet it, or some term names one of the caller's principals.
pub(super) fn held<'a>(
    limit: &'a Limit,
    clearance: &'a Formula,
) -> impl Iterator<Item = Clause<Principal>> {
    with_each(Atom::constants(&limit.clause), candidates(limit, clearance), clearance)
}

fn candidates<'a>(limit: &'a Limit, clearance: &'a Formula) -> impl Iterator<Item = &'a Principal> {
    let named = limit
        .clause
        .atoms()
        .iter()
        .filter_map(|atom| if let Atom::Keyed(kind, _) = atom { Some(kind) } else { None });
    let mut kinds: SmallVec<[&str; 4]> =
        named.chain(&limit.open).map(|kind| kind.as_str()).collect();
    kinds.sort_unstable();
    kinds.dedup();
    kinds
        .into_iter()
        .flat_map(|kind| clearance.required(kind))
        .filter(|principal| principal.key().is_some())
}

fn with_each<'a, I: Iterator<Item = &'a Principal>>(
    base: Clause<Principal>,
    held: I,
    clearance: &Formula,
) -> impl Iterator<Item = Clause<Principal>> + use<'a, I> {
    let is_met = clearance.cnf().implies_clause(&base);
    let additions = held.take_while(move |_| !is_met).map(Some).chain(is_met.then_some(None));
    additions.map(move |principal| base.atoms().iter().chain(principal).cloned().collect())
}

struct Raise<'a> {
    plan: &'a Plan,
    evidence: Evidence<'a>,
    /// `None` to find a label without reading what it guards.
    clearance: Option<&'a Formula>,
    monitor: &'a mut dyn Monitor,
}

impl Raise<'_> {
    /// A denial does not stop it: the raise happens whatever the outcome.
    fn label(&mut self, label: &OutputLabel, binds: &[(usize, Label)]) -> Result<(), Violation> {
        let mut outcome = Ok(());
        for bound in &label.bounds {
            outcome = outcome.and(self.bound(bound));
        }
        for (number, label) in binds.iter().filter(|(number, _)| label.params.contains(number)) {
            let origin = Origin::bind(*number, Some(label));
            for clause in label.readers().cnf().clauses() {
                outcome = outcome.and(self.clause(clause.clone(), &origin));
            }
            self.monitor.weaken(label.writers(), &origin);
        }
        outcome
    }

    fn bound(&mut self, bound: &Bound) -> Result<(), Violation> {
        let absent = bound
            .present
            .and_then(|term| self.reports(term))
            .is_some_and(|found| found != [Report::Flag(true)]);
        if absent && bound.lookup.is_none() {
            return Ok(());
        }
        let mut outcome = Ok(());
        // With no row there are no cells, but that there is none depends on every visible row.
        for limit in bound.readers.iter().filter(|limit| !absent || limit.filtered) {
            let clauses = match (self.clauses(&limit.clause).filter(|_| !absent), self.clearance) {
                (Some(clauses), Some(clearance)) if limit.filtered => {
                    let open = || {
                        limit
                            .open
                            .iter()
                            .flat_map(|kind| clearance.required(kind))
                            .filter(|p| p.key().is_some())
                    };
                    clauses
                        .into_iter()
                        .flat_map(|clause| with_each(clause, open(), clearance))
                        .collect()
                }
                (Some(clauses), _) => clauses,
                (None, Some(clearance)) => held(limit, clearance).collect(),
                (None, None) => vec![Atom::constants(&limit.clause)],
            };
            for clause in clauses {
                outcome = outcome.and(self.clause(clause, &bound.origin));
            }
        }
        if let Some(writers) = bound.writers.as_ref().filter(|_| !absent) {
            self.monitor.weaken(&self.writers(writers), &bound.origin);
        }
        outcome
    }

    fn clause(&mut self, clause: Clause<Principal>, origin: &Arc<Origin>) -> Result<(), Violation> {
        if self.clearance.is_some_and(|clearance| !clearance.cnf().implies_clause(&clause)) {
            return Err(Violation::Clearance { target: origin.clone(), unpinned: false });
        }
        self.monitor.raise(clause, origin);
        Ok(())
    }

    /// One clause for each combination of the terms' values, or `None` if they are not known.
    fn clauses(&self, clause: &Clause<Atom>) -> Option<Vec<Clause<Principal>>> {
        let (mut shared, mut lists) = (SmallVec::<[Principal; 6]>::new(), Vec::new());
        let mut count = 1;
        for atom in clause.atoms() {
            match atom {
                Atom::Known(principal) => shared.push(principal.clone()),
                Atom::Keyed(kind, term) => match self.reports(*term)? {
                    [Report::Key(key)] => shared.push(Principal::keyed(kind, key.clone())),
                    _ => {
                        let named = self.named(kind, *term)?;
                        count = Some(count * named.len()).filter(|count| *count <= MAX_EXPANDED)?;
                        lists.push(named);
                    }
                },
                Atom::When(term) if self.is_true(*term)? => return Some(Vec::new()),
                Atom::When(_) | Atom::Unknown(_) => {}
            }
        }
        let with = |own: &Clause<Principal>, more: &Option<Principal>| {
            own.atoms().iter().chain(more).cloned().collect()
        };
        Some(lists.iter().fold(vec![shared.into_iter().collect()], |clauses, named| {
            clauses.iter().flat_map(|own| named.iter().map(move |more| with(own, more))).collect()
        }))
    }

    /// Any of the rows could have written it, so a list of values becomes an OR.
    fn writers(&self, writers: &Symbolic) -> Formula {
        let clause = |clause: &Clause<Atom>| {
            let mut principals = Vec::new();
            for atom in clause.atoms() {
                match atom {
                    Atom::Known(principal) => principals.push(principal.clone()),
                    Atom::Keyed(kind, term) => {
                        principals.extend(self.named(kind, *term)?.into_iter().flatten())
                    }
                    Atom::When(term) if !self.reports(*term)?.contains(&Report::Flag(true)) => {}
                    Atom::When(_) | Atom::Unknown(_) => return None,
                }
            }
            Some(principals.into_iter().collect())
        };
        Formula::from_cnf(writers.clauses().iter().filter_map(clause).collect())
    }

    /// Whom each value of a term names. `None` is nobody.
    fn named(&self, kind: &str, term: TermId) -> Option<Vec<Option<Principal>>> {
        let principal = |key: &Key| Some(Principal::keyed(kind, key.clone()));
        let named = self.reports(term)?.iter().flat_map(|report| match report {
            Report::Key(key) => vec![principal(key)],
            Report::Keys(keys) => keys.iter().map(principal).collect(),
            Report::Null if self.plan.terms[term.0].pinned => Vec::new(),
            Report::Null | Report::Nobody | Report::Flag(_) => vec![None],
        });
        Some(named.collect())
    }

    fn is_true(&self, term: TermId) -> Option<bool> {
        Some(self.reports(term)?.iter().all(|report| *report == Report::Flag(true)))
    }

    fn reports(&self, term: TermId) -> Option<&[Report]> {
        let term = &self.plan.terms[term.0];
        let reports = match self.evidence {
            Evidence::Row(reports) => reports,
            Evidence::Pins(reports) if term.pinned => reports,
            Evidence::Pins(_) | Evidence::None => return None,
        };
        reports.get(term.report?..)?.get(..term.operands.len())
    }
}

#[derive(Default)]
struct Join {
    readers: Vec<Clause<Principal>>,
    writers: Option<Formula>,
}

impl Monitor for Join {
    fn raise(&mut self, clause: Clause<Principal>, _: &Arc<Origin>) {
        self.readers.push(clause);
    }

    fn weaken(&mut self, writers: &Formula, _: &Arc<Origin>) {
        self.writers =
            Some(self.writers.as_ref().map_or_else(|| writers.clone(), |own| own.or(writers)));
    }
}
