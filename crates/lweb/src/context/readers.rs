//! The readers of all that has been read, kept short.

use lweb_label::{Clause, Cnf, Formula, Principal};

/// Past this size the formula is widened, so that reading many rows stays linear in time.
pub(super) const MAX_READER_CLAUSES: usize = 64;

#[derive(Clone)]
pub(super) struct Readers {
    merged: Formula,
    /// Clauses that are still to be ANDed into `merged`. None implies another.
    added: Vec<Clause<Principal>>,
}

impl Readers {
    pub fn anyone() -> Self {
        Self { merged: Formula::anyone(), added: Vec::new() }
    }

    pub fn formula(&mut self) -> &Formula {
        if !self.added.is_empty() {
            let clauses = self.merged.cnf().clauses().iter().cloned().chain(self.added.drain(..));
            self.merged = Formula::from_cnf(clauses.collect());
        }
        &self.merged
    }

    pub fn implies(&self, clause: &Clause<Principal>) -> bool {
        self.merged.cnf().implies_clause(clause) || self.added.iter().any(|own| own.implies(clause))
    }

    /// ANDs in a clause, and returns whether that changed anything. `held` is the caller's.
    pub fn raise(&mut self, clause: Clause<Principal>, held: &Formula) -> bool {
        if self.implies(&clause) {
            return false;
        }
        self.added.retain(|own| !clause.implies(own));
        self.added.push(clause);
        if self.merged.cnf().clauses().len() + self.added.len() > MAX_READER_CLAUSES
            && self.formula().cnf().clauses().len() > MAX_READER_CLAUSES
        {
            self.widen(held);
        }
        true
    }

    /// Replaces the readers with a shorter formula that admits nobody new. Each clause keeps only
    /// the principals that the caller holds. If that is still too long, a reader must hold all of
    /// them.
    fn widen(&mut self, held: &Formula) {
        let is_held = |principal: &&Principal| held.cnf().requires(principal);
        let cut =
            |clause: &Clause<Principal>| clause.atoms().iter().filter(is_held).cloned().collect();
        let readers: Cnf<Principal> = self.merged.cnf().clauses().iter().map(cut).collect();
        self.merged = match readers.clauses().len() > MAX_READER_CLAUSES {
            true => held.clone(),
            false => Formula::from_cnf(readers),
        };
    }
}
