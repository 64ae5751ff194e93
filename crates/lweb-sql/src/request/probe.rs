//! The query that follows an empty result. No row has reported the pins or the finer bounds, so it
//! asks for them.

use lweb_label::{Cnf, Formula};

use super::decide::{Caller, Decider};
use super::{Request, held, render};
use crate::atom::Atom;
use crate::dialect::Binding;
use crate::plan::{Bound, ClauseBound, Finer, Plan};

impl Plan {
    /// Whether that query could tighten this caller's raise.
    pub fn needs_probe(&self, clearance: &Formula) -> bool {
        let is_pin = |atom: &Atom| {
            let variable = atom.variable().map(|id| &self.variables[id.0]);
            variable.is_some_and(|variable| variable.is_pin && variable.report.is_some())
        };
        // Without the pin, the raise is by every principal of the caller's that could have matched.
        let is_loose = |bound: &ClauseBound| {
            let atoms = || bound.clause.atoms().iter();
            atoms().any(is_pin)
                && (atoms().any(|atom| atom.is_flag() && is_pin(atom))
                    || Atom::has_held(&bound.clause, clearance)
                    || held::candidates(bound, clearance).nth(1).is_some())
        };
        let is_wanted = |finer: &Finer| {
            finer.gathered.iter().any(|own| own.is_probed)
                && held::is_loose(&finer.coarse, clearance)
        };
        let gains = |bound: &Bound| {
            bound.readers.iter().any(is_loose)
                || bound.writers.iter().flat_map(Cnf::atoms).any(is_pin)
                || bound.finer.as_deref().is_some_and(is_wanted)
        };
        self.sql.probe.is_some() && self.raises.influence.bounds.iter().any(gains)
    }

    /// That query, if the plan has one. Its row has a column for each report.
    pub fn probe(&self, clearance: &Formula, binding: Binding) -> Option<Request> {
        let decider = Decider::new(self, Caller::new(clearance));
        Some(render::probe(&decider, self.sql.probe.as_ref()?, binding))
    }
}
