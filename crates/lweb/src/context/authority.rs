//! What a context holds: the request's own principals, and those that each pool has added.
//!
//! A statement is judged by what its own pool has added, since another database may number its
//! teams alike. All else, such as `unlabel`, is judged by what any pool has.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use lweb_label::{Formula, Principal};
use lweb_sql::ActsFor;

use super::holding::{Change, Demand, Gain, Grantor, Holding, Reading, Source, Standing, Wanted};
use super::scope::{Context, State};

/// How long after the start of a renewal that fails the next is tried.
const RETRY: Duration = Duration::from_secs(3);

impl Context {
    /// The readers half of the clearance. It is always an AND of principals.
    pub fn clearance(&self) -> Formula {
        self.within_limit(&self.state().standing(self.principals()).held)
    }

    /// Its grants from all pools, if it has any.
    pub fn acts_for(&self) -> Option<Arc<ActsFor>> {
        self.state().standing(self.principals()).acts_for
    }

    /// Those of these principals that `with_clearance` has left.
    pub fn within_limit(&self, held: &Formula) -> Formula {
        let Some(limit) = &self.limit else { return held.clone() };
        let is_held = |principal: &&Principal| held.cnf().requires(principal);
        Formula::all_of(limit.cnf().atoms().filter(is_held).cloned())
    }

    /// What it holds for a statement on this pool.
    pub fn standing<G: Grantor>(&self, pool: &Arc<G>) -> Standing {
        let own = self.principals();
        match self.state().holding(own, pool) {
            Some(holding) => holding.standing.clone(),
            None => Standing::alone(own),
        }
    }

    /// Whether it has ever had anything from this pool.
    pub fn has_holding<G: Grantor>(&self, pool: &Arc<G>) -> bool {
        self.state().holdings.iter().any(|holding| is_of(&holding.source, pool))
    }

    /// What to read this pool's grants for, unless those that it has meet the demand.
    pub fn wanted<G: Grantor>(&self, pool: &Arc<G>, demand: Option<&Demand<'_>>) -> Option<Wanted> {
        let own = self.principals();
        match self.state().holding(own, pool) {
            Some(holding) => holding.wanted(own, demand),
            None => Some(Wanted { held: own.clone(), rests_on: Vec::new(), is_common: true }),
        }
    }

    pub fn adopt(&self, source: Source, reading: Arc<Reading>) {
        self.change(source, |holding| holding.adopt(reading));
    }

    /// Another pool may lead to the same database, where it has yet to see the new rows.
    pub fn gain(&self, source: Source, gain: Gain, change: &Change) {
        let is_other = |holding: &&mut Holding| !Weak::ptr_eq(&holding.source, &source);
        self.state().holdings.iter_mut().filter(is_other).for_each(|own| own.outdate(change));
        self.change(source, |holding| holding.gain(Arc::new(gain)));
    }

    /// Has the next statement that needs grants read them again.
    pub fn outdate_grants(&self, source: Source, change: &Change) {
        self.change(source, |_| {});
        self.state().holdings.iter_mut().for_each(|own| own.outdate(change));
    }

    /// Takes over all that a task of the same request has come to hold.
    pub fn inherit(&self, child: &Self) {
        let holdings = child.state().holdings.clone();
        for theirs in holdings {
            self.change(theirs.source.clone(), |holding| holding.merge(theirs));
        }
    }

    /// A pool whose grants are due to be read again, if there is one.
    #[inline]
    pub(super) fn take_due(&self) -> Option<Arc<dyn Grantor>> {
        let has_holdings: bool = self.shared.has_holdings.load(Ordering::Relaxed);
        if has_holdings && !self.sealed { self.take_due_holding() } else { None }
    }

    fn take_due_holding(&self) -> Option<Arc<dyn Grantor>> {
        let now = Instant::now();
        let mut state = self.state();
        state.prune(self.principals());
        let due = state.holdings.iter_mut().find(|own| own.renew_at.is_some_and(|at| at <= now))?;
        let pool = due.source.upgrade();
        due.renew_at = pool.as_ref().map(|_| now + RETRY);
        pool
    }

    fn change(&self, source: Source, change: impl FnOnce(&mut Holding)) {
        let own = self.principals();
        let mut state = self.state();
        let known = state.holdings.iter().position(|own| Weak::ptr_eq(&own.source, &source));
        let position = known.unwrap_or_else(|| {
            state.holdings.push(Holding::new(source, own));
            state.holdings.len() - 1
        });
        let holding = &mut state.holdings[position];
        change(holding);
        holding.restate(own);
        let held = holding.standing.held.clone();
        state.hold(&held);
        self.shared.has_holdings.store(true, Ordering::Relaxed);
    }
}

impl State {
    /// What it holds from all pools together.
    pub fn standing(&mut self, own: &Formula) -> Standing {
        self.prune(own);
        match &self.holdings[..] {
            [] => Standing::alone(own),
            [only] => only.standing.clone(),
            several => {
                let all = || several.iter().map(|holding| &holding.standing);
                let held = all().flat_map(|own| own.held.cnf().atoms()).cloned();
                let granted = all().flat_map(|own| &own.acts_for).flat_map(|own| own.granted());
                let acts_for = Arc::new(ActsFor::new(granted.cloned().collect()));
                Standing { held: Formula::all_of(held), acts_for: Some(acts_for) }
            }
        }
    }

    /// What it still has from this pool.
    fn holding<G: Grantor>(&mut self, own: &Formula, pool: &Arc<G>) -> Option<&Holding> {
        self.prune(own);
        self.holdings.iter().find(|holding| is_of(&holding.source, pool))
    }

    fn prune(&mut self, own: &Formula) {
        for holding in &mut self.holdings {
            if holding.prune() {
                holding.restate(own);
            }
        }
    }
}

pub(crate) fn is_of<G: Grantor>(source: &Source, pool: &Arc<G>) -> bool {
    std::ptr::addr_eq(source.as_ptr(), Arc::as_ptr(pool))
}
