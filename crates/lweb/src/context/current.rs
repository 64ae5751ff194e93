//! The current label: how it rises, how it is kept small, and which reads raised it.

use std::sync::Arc;

use lweb_label::{Clause, Cnf, Formula, Label, Principal};
use lweb_sql::{Monitor, Origin, Violation};

use super::Integrity;

/// Past these sizes the label is widened, so that reading many rows stays linear in time.
pub(super) const MAX_READER_CLAUSES: usize = 64;
const MAX_WRITER_ATOMS: usize = 1024;
/// How many reads a denial names.
const MAX_CAUSES: usize = 3;

#[derive(Clone)]
pub(super) struct Current {
    readers: Formula,
    /// Clauses that are still to be ANDed into `readers`. None implies another.
    added: Vec<Clause<Principal>>,
    writers: Formula,
    /// All of the request's principals.
    held: Formula,
    integrity: Integrity,
    /// The latest reads that narrowed the readers, for a denial to name.
    raised_by: Vec<Arc<Origin>>,
    /// The latest reads that widened the writers, which happens only in strict mode.
    weakened_by: Vec<Arc<Origin>>,
}

impl Current {
    pub fn new(held: Formula, integrity: Integrity) -> Self {
        Self {
            readers: Formula::anyone(),
            added: Vec::new(),
            writers: held.clone(),
            held,
            integrity,
            raised_by: Vec::new(),
            weakened_by: Vec::new(),
        }
    }

    pub fn label(&mut self) -> Label {
        self.merge();
        Label::new(self.readers.clone(), self.writers.clone())
    }

    pub fn join(&mut self, label: &Label, origin: &Arc<Origin>) {
        label
            .readers()
            .cnf()
            .clauses()
            .iter()
            .for_each(|clause| self.raise(clause.clone(), origin));
        self.weaken(label.writers(), origin);
    }

    /// [`join`](Self::join), for a label that comes from no single read that a denial could name.
    pub fn join_unnamed(&mut self, label: &Label) {
        self.join(label, &Origin::other(String::new(), String::new(), String::new()));
    }

    /// Raises this by all that `other` has read. A denial will name the reads that `other` made.
    pub fn absorb(&mut self, mut other: Self) {
        let raised_by = self.raised_by.clone();
        let weakened_by = self.weakened_by.clone();
        self.join_unnamed(&other.label());
        self.raised_by = raised_by;
        self.weakened_by = weakened_by;
        other.raised_by.iter().for_each(|origin| remember(&mut self.raised_by, origin));
        other.weakened_by.iter().for_each(|origin| remember(&mut self.weakened_by, origin));
    }

    /// The earlier reads that are to blame, if it is the current label that breaks the rule.
    pub fn causes(&self, violation: &Violation) -> Vec<Arc<Origin>> {
        match violation {
            Violation::Secrecy { source: None, .. } => self.raised_by.clone(),
            Violation::Integrity { source: None, .. } => self.weakened_by.clone(),
            _ => Vec::new(),
        }
    }

    fn merge(&mut self) {
        if !self.added.is_empty() {
            let clauses = self.readers.cnf().clauses().iter().cloned().chain(self.added.drain(..));
            self.readers = Formula::from_cnf(clauses.collect());
        }
    }

    /// Replaces the readers with a shorter formula that admits nobody new. Each clause keeps only
    /// the principals that the caller holds. If that is still too long, a reader must hold all of
    /// them.
    fn widen(&mut self) {
        let is_held = |principal: &&Principal| self.held.cnf().requires(principal);
        let cut =
            |clause: &Clause<Principal>| clause.atoms().iter().filter(is_held).cloned().collect();
        let readers: Cnf<Principal> = self.readers.cnf().clauses().iter().map(cut).collect();
        self.readers = if readers.clauses().len() > MAX_READER_CLAUSES {
            self.held.clone()
        } else {
            Formula::from_cnf(readers)
        };
    }
}

impl Monitor for Current {
    fn raise(&mut self, clause: Clause<Principal>, origin: &Arc<Origin>) {
        if self.readers.cnf().implies_clause(&clause)
            || self.added.iter().any(|own| own.implies(&clause))
        {
            return;
        }
        self.added.retain(|own| !clause.implies(own));
        self.added.push(clause);
        if self.readers.cnf().clauses().len() + self.added.len() > MAX_READER_CLAUSES {
            self.merge();
        }
        if self.readers.cnf().clauses().len() > MAX_READER_CLAUSES {
            self.widen();
        }
        remember(&mut self.raised_by, origin);
    }

    fn weaken(&mut self, writers: &Formula, origin: &Arc<Origin>) {
        if self.integrity != Integrity::Strict || writers.implies(&self.writers) {
            return;
        }
        let size = |formula: &Formula| formula.cnf().atoms().count();
        self.writers = if self.writers.implies(writers) {
            writers.clone()
        } else if size(&self.writers) * size(writers) > MAX_WRITER_ATOMS {
            Formula::anyone()
        } else {
            self.writers.or(writers)
        };
        remember(&mut self.weakened_by, origin);
    }
}

/// Keeps the latest few. A read is recorded only if it changed the label, so a later one still
/// matters, where an earlier one may have been overtaken.
fn remember(origins: &mut Vec<Arc<Origin>>, origin: &Arc<Origin>) {
    if !origins.contains(origin) {
        origins.drain(..(origins.len() + 1).saturating_sub(MAX_CAUSES));
        origins.push(origin.clone());
    }
}
