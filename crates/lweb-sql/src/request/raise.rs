//! The labels that a statement raises by, from what the database reported.

use std::sync::Arc;

use lweb_label::{Clause, Formula, Label, Principal};
use smallvec::SmallVec;

use super::held;
use crate::atom::{Atom, Named, Report, Reported, Symbolic};
use crate::dialect::PathSyntax;
use crate::plan::{Bound, ClauseBound, Finer, Gathered, Origin, Plan, ValueLabel, Violation};

/// The most clauses that one clause is expanded to. Past it, the caller's principals bound it.
const MAX_EXPANDED: usize = 1024;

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
        clearance: &Formula,
        binds: &[(usize, Label)],
        monitor: &mut dyn Monitor,
    ) -> Result<(), Violation> {
        let mut raise = Raise::new(self, evidence, clearance, monitor);
        raise.by_label(&self.raises.influence, binds)
    }

    /// Raises by the cells of a row that has come back, or denies it if the caller may not read one.
    pub fn raise_cells(
        &self,
        reports: &[Report],
        clearance: &Formula,
        binds: &[(usize, Label)],
        monitor: &mut dyn Monitor,
    ) -> Result<(), Violation> {
        let mut raise = Raise::new(self, Evidence::Row(reports), clearance, monitor);
        self.raises.outputs.iter().try_for_each(|label| raise.by_label(label, binds))
    }

    /// Each way in which a row is past the clearance, for audit mode.
    pub fn unreadable(&self, reports: &[Report], clearance: &Formula) -> Vec<Violation> {
        let mut unused = Join::default();
        let mut raise = Raise::new(self, Evidence::Row(reports), clearance, &mut unused);
        let influence = Some(&self.raises.influence).filter(|_| !self.writes());
        let bounds = influence.into_iter().chain(&self.raises.outputs).flat_map(|own| &own.bounds);
        bounds.filter_map(|bound| raise.by_bound(bound).err()).collect()
    }

    /// The label of each cell of a row.
    pub fn cell_labels(
        &self,
        reports: &[Report],
        clearance: &Formula,
        binds: &[(usize, Label)],
    ) -> Vec<Label> {
        let label = |output: &ValueLabel| {
            let mut join = Join::default();
            let raise = Raise::new(self, Evidence::Row(reports), clearance, &mut join);
            let raised = Raise { clearance: None, ..raise }.by_label(output, binds);
            let readers = if raised.is_ok() {
                Formula::from_cnf(join.readers.into_iter().collect())
            } else {
                Formula::nobody()
            };
            Label::new(readers, join.writers.unwrap_or_else(Formula::anyone))
        };
        self.raises.outputs.iter().map(label).collect()
    }
}

struct Raise<'a> {
    reported: Reported<'a>,
    /// `None` to find a label without reading what it guards.
    clearance: Option<&'a Formula>,
    monitor: &'a mut dyn Monitor,
    paths: &'static dyn PathSyntax,
}

impl<'a> Raise<'a> {
    fn new(
        plan: &'a Plan,
        evidence: Evidence<'a>,
        clearance: &'a Formula,
        monitor: &'a mut dyn Monitor,
    ) -> Self {
        let (reports, has_only_pins) = match evidence {
            Evidence::None => (&[][..], false),
            Evidence::Pins(reports) => (reports, true),
            Evidence::Row(reports) => (reports, false),
        };
        Self {
            reported: Reported {
                variables: &plan.variables,
                reports,
                has_only_pins,
                held: clearance,
            },
            clearance: Some(clearance),
            monitor,
            paths: plan.dialect.paths,
        }
    }

    /// A denial does not stop it: the raise happens whatever the outcome.
    fn by_label(&mut self, label: &ValueLabel, binds: &[(usize, Label)]) -> Result<(), Violation> {
        let mut outcome = Ok(());
        for bound in &label.bounds {
            outcome = outcome.and(self.by_bound(bound));
        }
        for (number, label) in binds.iter().filter(|(number, _)| label.params.contains(number)) {
            let origin = Origin::bind(*number, Some(label));
            for clause in label.readers().cnf().clauses() {
                outcome = outcome.and(self.raise_or_deny(clause.clone(), &origin));
            }
            self.monitor.weaken(label.writers(), &origin);
        }
        outcome
    }

    fn by_bound(&mut self, bound: &Bound) -> Result<(), Violation> {
        let present = bound.present.and_then(|variable| self.reported.values(variable));
        let is_absent = present.is_some_and(|found| found != [Report::Flag(true)]);
        if is_absent && bound.lookup.is_none() {
            return Ok(());
        }
        if let Some(otherwise) = &bound.otherwise
            && self.is_unreadable(bound.readers.iter().filter(|own| !own.is_enforced_elsewhere))
        {
            return self.by_bound(otherwise);
        }
        let is_null = bound.is_masked && self.is_unreadable(bound.readers.iter());
        let readers = if is_null { &[] } else { &bound.readers[..] };
        let mut outcome = Ok(());
        // If the lookup found no row, no cell was read. The absence still depends on the rows that
        // the caller can see, so those clauses raise.
        let is_exact = || {
            bound.lookup.is_some()
                && !is_absent
                && readers.iter().all(|own| self.clauses(&own.clause).is_some())
        };
        let clauses: Vec<Clause<Principal>> = match bound.finer.as_deref().filter(|_| !is_exact()) {
            Some(finer) => self.by_finer(finer),
            None => {
                let raised = readers.iter().filter(|own| !is_absent || own.is_enforced_elsewhere);
                raised.flat_map(|own| self.raised(own, is_absent)).collect()
            }
        };
        for clause in clauses {
            outcome = outcome.and(self.raise_or_deny(clause, &bound.origin));
        }
        if let Some(writers) = bound.writers.as_ref().filter(|_| !is_absent) {
            self.monitor.weaken(&self.writers(writers), &bound.origin);
        }
        outcome
    }

    /// The clauses to raise by, for one clause of a bound.
    fn raised(&self, own: &ClauseBound, is_absent: bool) -> Vec<Clause<Principal>> {
        match (self.clauses(&own.clause).filter(|_| !is_absent), self.clearance) {
            (Some(clauses), Some(clearance)) if own.is_enforced_elsewhere => {
                let unpinned = || {
                    let principals =
                        own.unpinned_kinds.iter().flat_map(|kind| clearance.required(kind));
                    principals.filter(|principal| principal.key().is_some())
                };
                let widen = |clause| held::with_each(clause, unpinned(), clearance);
                clauses.into_iter().flat_map(widen).collect()
            }
            (Some(clauses), _) => clauses,
            (None, Some(clearance)) => held::clauses(own, clearance).collect(),
            (None, None) => vec![Atom::constants(&own.clause)],
        }
    }

    /// The labels of a finer bound's rows, if they were reported and are no higher than the coarse
    /// label. Otherwise that label.
    fn by_finer(&self, finer: &Finer) -> Vec<Clause<Principal>> {
        let coarse: Vec<Clause<Principal>> =
            finer.coarse.clauses.iter().flat_map(|own| self.raised(own, false)).collect();
        let mut gathered =
            finer.gathered.iter().filter(|own| own.is_probed || !self.reported.has_only_pins);
        let Some(first) = gathered.next() else { return coarse };
        let each = [first].into_iter().chain(gathered).map(|own| self.by_rows(own, &coarse));
        each.collect::<Option<Vec<_>>>().map_or(coarse.clone(), |all| all.concat())
    }

    fn by_rows(
        &self,
        gathered: &Gathered,
        coarse: &[Clause<Principal>],
    ) -> Option<Vec<Clause<Principal>>> {
        let Report::Rows(text) = self.reported.reports.get(gathered.report)? else { return None };
        let mut all: Vec<Clause<Principal>> = Vec::new();
        for reports in Report::rows(text, &gathered.kinds, self.paths)? {
            let reported = Reported { reports: &reports, has_only_pins: false, ..self.reported };
            let row = Raise { reported, monitor: &mut Join::default(), ..*self };
            for own in &gathered.readers {
                if own.is_enforced_elsewhere {
                    // As in the proof, it fixes the label only if the caller can see rows that have it.
                    let raised: Vec<Clause<Principal>> = row.raised(own, false);
                    if raised.is_empty() && row.is_unreadable([own].into_iter()) {
                        return None;
                    }
                    all.extend(raised);
                    continue;
                }
                for clause in row.clauses(&own.clause)? {
                    coarse.iter().any(|other| other.implies(&clause)).then(|| all.push(clause))?;
                }
            }
        }
        Some(all)
    }

    /// Whether the caller is known to fail one of these clauses.
    fn is_unreadable<'b>(&self, readers: impl Iterator<Item = &'b ClauseBound>) -> bool {
        let mut clauses = readers.filter_map(|own| self.clauses(&own.clause)).flatten();
        clauses.any(|clause| !self.reported.held.cnf().implies_clause(&clause))
    }

    fn raise_or_deny(
        &mut self,
        clause: Clause<Principal>,
        origin: &Arc<Origin>,
    ) -> Result<(), Violation> {
        if self.clearance.is_some_and(|clearance| !clearance.cnf().implies_clause(&clause)) {
            return Err(Violation::Clearance { target: origin.clone(), unpinned: false });
        }
        self.monitor.raise(clause, origin);
        Ok(())
    }

    /// One clause for each combination of the variables' values, or `None` if they are not known.
    fn clauses(&self, clause: &Clause<Atom>) -> Option<Vec<Clause<Principal>>> {
        let mut shared = SmallVec::<[Principal; 6]>::new();
        let mut lists = Vec::new();
        let mut count = 1;
        for atom in clause.atoms() {
            match self.reported.named(atom)? {
                Named::One(principal) => shared.push(principal),
                Named::Any(principals) => shared.extend(principals),
                Named::Each(named) => {
                    count = Some(count * named.len()).filter(|count| *count <= MAX_EXPANDED)?;
                    lists.push(named);
                }
                Named::Anyone { for_all: true, .. } => return Some(Vec::new()),
                Named::Anyone { .. } | Named::Unknown => {}
            }
        }
        // Of two equal principals a clause keeps the first, which must not hide the other.
        shared.sort_by_key(Principal::is_concealed);
        let with = |own: &Clause<Principal>, more: &Option<Principal>| {
            more.iter().chain(own.atoms()).cloned().collect()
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
                match self.reported.named(atom)? {
                    Named::One(principal) => principals.push(principal),
                    Named::Any(named) => principals.extend(named),
                    Named::Each(named) => principals.extend(named.into_iter().flatten()),
                    Named::Anyone { for_some: false, .. } => {}
                    Named::Anyone { .. } | Named::Unknown => return None,
                }
            }
            principals.sort_by_key(Principal::is_concealed);
            Some(principals.into_iter().collect())
        };
        Formula::from_cnf(writers.clauses().iter().filter_map(clause).collect())
    }
}

/// Collects a label without raising anything.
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
