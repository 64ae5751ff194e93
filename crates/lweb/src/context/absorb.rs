//! One context takes over what another has read, as when a task is awaited.

use lweb_label::{Formula, Label};
use lweb_sql::Violation;

use super::Context;
use super::current::without_policy;
use crate::Denial;

impl Context {
    /// Raises the running code's label by all that the task with this context has read, and gives
    /// it the principals that the task has gained.
    pub fn join(&self) -> Result<(), Denial> {
        let parent = match Self::try_current() {
            Some(parent) if parent.sealed && self.sealed => parent,
            _ => Self::current()?,
        };
        parent.absorb(self)?;
        if parent.is_same_request(self) {
            parent.inherit(self);
        }
        Ok(())
    }

    /// Reads all that `child` has, and takes over its denial.
    pub fn absorb(&self, child: &Self) -> Result<(), Denial> {
        let is_own = self.is_same_request(child);
        if !(is_own && self.has_limit_above(child)) {
            self.check_cleared_for(child)?;
        }
        let stranger = (!is_own).then(|| child.state().standing(child.principals()).held);
        let current = child.state().current().clone();
        self.state().current().absorb(current, stranger.as_ref());
        self.note(child.denial());
        Ok(())
    }

    /// What the child has read is itself a secret, so a denial should not depend on it. It depends
    /// on the child's own principals instead.
    fn check_cleared_for(&self, child: &Self) -> Result<(), Denial> {
        let what = "the result of a task";
        let clearance = self.clearance();
        let needed = child.within_limit(child.principals());
        if !clearance.implies(&needed) {
            return self.read(&Label::new(needed, Formula::anyone()), what);
        }
        // With a grant the child can have read more. Whether it did may tell of anything that this
        // context could read, so a denial raises by all that.
        if !clearance.implies(child.label().readers()) {
            let target = without_policy(what);
            self.state().current().join(&Label::new(clearance, Formula::anyone()), &target);
            return Err(self.deny(&Violation::Clearance { target, unpinned: false }));
        }
        Ok(())
    }
}
