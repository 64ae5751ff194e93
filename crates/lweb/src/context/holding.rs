//! The principals that a context has from one pool: by its grants, and by the rows that it added.

use std::collections::HashSet;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use lweb_label::{Formula, Principal};
use lweb_sql::{ActsFor, Gained, GrantQuery, Granted};

use super::{Context, Fate};

/// How long after their time grants still count for what cannot wait to read them again, such as
/// `unlabel`. It covers code that was already running when they aged.
const GRACE: Duration = Duration::from_secs(1);
/// The least time between two readings that no statement asks for.
const MIN_RENEWAL: Duration = Duration::from_millis(100);

/// A pool, as a context knows it.
pub(crate) trait Grantor: Send + Sync {
    /// Reads the context's grants again, or gives up soon.
    fn renew(self: Arc<Self>, context: Context) -> BoxFuture<'static, ()>;
}

/// While this exists, no other pool can have its address.
pub(crate) type Source = Weak<dyn Grantor>;

/// A caller's grants, as one query found them.
pub(crate) struct Reading {
    pub granted: Vec<Granted>,
    pub query: Arc<GrantQuery>,
    pub max_age: Duration,
    pub read_at: Instant,
    /// How old the rows may be. In a transaction that is when it began.
    pub as_of: Instant,
    /// The transactions without whose writes it might have found less.
    pub rests_on: Vec<Arc<Fate>>,
}

/// What the rows of one statement gave.
pub(crate) struct Gain {
    pub gained: Gained,
    pub max_age: Duration,
    pub at: Instant,
    /// `None` if the statement committed by itself.
    pub fate: Option<Arc<Fate>>,
}

/// All that a caller holds.
#[derive(Clone)]
pub(crate) struct Standing {
    /// The AND of its principals.
    pub held: Formula,
    pub acts_for: Option<Arc<ActsFor>>,
}

impl Standing {
    /// That of a caller whom no pool has given anything.
    pub fn alone(own: &Formula) -> Self {
        Self { held: own.clone(), acts_for: None }
    }
}

/// What a statement asks of the grants that it uses.
pub(crate) struct Demand<'a> {
    pub query: &'a Arc<GrantQuery>,
    /// When its transaction began, if it is in one.
    pub began: Option<Instant>,
}

/// What to read grants for.
pub(crate) struct Wanted {
    pub held: Formula,
    pub rests_on: Vec<Arc<Fate>>,
    /// Whether a reading by another task of the request would do, and this one for them.
    pub is_common: bool,
}

/// A write that may have added to the grants, so that a reading which missed it will not do.
#[derive(Clone)]
pub(crate) struct Change {
    pub at: Instant,
    /// When its transaction began, and how that ends.
    pub transaction: Option<(Instant, Arc<Fate>)>,
}

#[derive(Clone)]
pub(super) struct Holding {
    pub source: Source,
    pub standing: Standing,
    /// When to read the grants again though no statement asks for them.
    pub renew_at: Option<Instant>,
    reading: Option<Arc<Reading>>,
    /// What earlier readings found and later ones did not. Each counts until it has aged, so a
    /// write that has the grants read again takes none away.
    earlier: Vec<Arc<Reading>>,
    outdated: Option<Change>,
    /// Each gain, and whether its grants still count. Its new principals always do.
    gains: Vec<(Arc<Gain>, bool)>,
}

impl Reading {
    pub fn meets(&self, demand: &Demand<'_>) -> bool {
        // Within one transaction, reading again would show all that it can show.
        let since = if demand.began == Some(self.as_of) { self.read_at } else { self.as_of };
        Arc::ptr_eq(&self.query, demand.query) && since.elapsed() < self.max_age
    }

    fn is_undone(&self) -> bool {
        self.rests_on.iter().any(|own| own.is_undone())
    }

    /// The part of it whose principals `later` lacks, if there is one.
    fn without(&self, later: &Self) -> Option<Self> {
        let found: HashSet<&Principal> = later.granted.iter().map(|own| &own.principal).collect();
        let lost = self.granted.iter().filter(|own| !found.contains(&own.principal));
        let granted: Vec<Granted> = lost.cloned().collect();
        let (query, rests_on) = (self.query.clone(), self.rests_on.clone());
        (!granted.is_empty()).then_some(Self { granted, query, rests_on, ..*self })
    }
}

impl Change {
    /// Whether a statement could see this, though a reading did not.
    fn is_missed(&self, reading: &Reading, demand: &Demand<'_>) -> bool {
        reading.read_at < self.at
            || self.transaction.as_ref().is_some_and(|(began, fate)| {
                let is_visible = fate
                    .committed()
                    .map_or(demand.began == Some(*began), |at| reading.read_at < at);
                is_visible && reading.as_of != *began && !fate.is_undone()
            })
    }
}

impl Gain {
    /// Since when any connection would find its grants, if one would.
    fn committed(&self) -> Option<Instant> {
        self.fate.as_ref().map_or(Some(self.at), |fate| fate.committed())
    }
}

impl Holding {
    pub fn new(source: Source, own: &Formula) -> Self {
        Self {
            source,
            standing: Standing::alone(own),
            renew_at: None,
            reading: None,
            earlier: Vec::new(),
            outdated: None,
            gains: Vec::new(),
        }
    }

    /// Drops what has been rolled back or is too old, and returns whether there was any.
    pub fn prune(&mut self) -> bool {
        let is_old = |at: Instant, max_age: Duration| at.elapsed() > max_age.saturating_add(GRACE);
        let gains = self.gains.len();
        self.gains.retain(|(gain, _)| !gain.fate.as_ref().is_some_and(|own| own.is_undone()));
        let mut has_changed = self.gains.len() < gains;
        for (gain, counts) in self.gains.iter_mut().filter(|(_, counts)| *counts) {
            *counts = !gain.committed().is_some_and(|at| is_old(at, gain.max_age));
            has_changed |= !*counts;
        }
        let is_void = |own: &Reading| own.is_undone() || is_old(own.read_at, own.max_age);
        has_changed |= self.earlier.extract_if(.., |own| is_void(own)).count() > 0;
        if self.reading.take_if(|own| is_void(own)).is_some() {
            self.renew_at = self.renew_at.map(|at| at.min(Instant::now()));
            return true;
        }
        has_changed
    }

    /// Works out `standing` again.
    pub fn restate(&mut self, own: &Formula) {
        let mut granted: Vec<Granted> =
            self.readings().flat_map(|own| &own.granted).cloned().collect();
        let read = granted.iter().map(|own| &own.principal);
        let mut held =
            Formula::all_of(own.cnf().atoms().chain(read).chain(self.founded()).cloned());
        // What a row gave lasts only as long as the principals that it gave that to.
        let mut given: HashSet<&Principal> = HashSet::new();
        let gains = self.gains.iter().filter(|(_, counts)| *counts);
        for grant in gains.flat_map(|(gain, _)| &gain.gained.granted) {
            let is_held = |own: &Principal| held.cnf().requires(own) || given.contains(own);
            if grant.holders.cnf().clauses().iter().all(|own| own.atoms().iter().any(is_held)) {
                given.insert(&grant.principal);
                granted.push(grant.clone());
            }
        }
        if !given.is_empty() {
            held = Formula::all_of(held.cnf().atoms().chain(given).cloned());
        }
        let acts_for = (!granted.is_empty()).then(|| Arc::new(ActsFor::new(granted)));
        self.standing = Standing { held, acts_for };
    }

    /// What to read grants for, unless those that it has meet the demand.
    pub fn wanted(&self, own: &Formula, demand: Option<&Demand<'_>>) -> Option<Wanted> {
        let is_current = |(reading, demand): (&Arc<Reading>, &Demand<'_>)| {
            self.readings().all(|own| own.meets(demand))
                && !self.outdated.as_ref().is_some_and(|own| own.is_missed(reading, demand))
        };
        if self.reading.as_ref().zip(demand).is_some_and(is_current) {
            return None;
        }
        Some(Wanted {
            held: Formula::all_of(own.cnf().atoms().chain(self.founded()).cloned()),
            rests_on: self.gains.iter().filter_map(|(gain, _)| gain.fate.clone()).collect(),
            is_common: self.outdated.is_none() && self.founded().next().is_none(),
        })
    }

    pub fn adopt(&mut self, reading: Arc<Reading>) {
        for (gain, counts) in &mut self.gains {
            *counts &= gain.committed().is_none_or(|at| at > reading.as_of);
        }
        let demand = Demand { query: &reading.query, began: Some(reading.as_of) };
        let fresh = self.readings().filter(|own| own.meets(&demand) && !own.is_undone());
        self.earlier = fresh.filter_map(|own| own.without(&reading)).map(Arc::new).collect();
        self.reading = Some(reading);
        let due = |own: &Arc<Reading>| own.read_at.checked_add(own.max_age.max(MIN_RENEWAL));
        self.renew_at = self.readings().filter_map(due).min();
    }

    pub fn gain(&mut self, gain: Arc<Gain>) {
        if !self.gains.iter().any(|(known, _)| Arc::ptr_eq(known, &gain)) {
            let has_grants = !gain.gained.granted.is_empty();
            let renewal = gain.at.checked_add(gain.max_age.max(MIN_RENEWAL));
            self.renew_at = self.renew_at.or(renewal.filter(|_| has_grants));
            self.gains.push((gain, has_grants));
        }
    }

    pub fn outdate(&mut self, change: &Change) {
        self.outdated = Some(change.clone());
    }

    /// Takes over what a task of the same request has come to hold.
    pub fn merge(&mut self, other: Self) {
        other.gains.into_iter().for_each(|(gain, _)| self.gain(gain));
        self.outdated =
            self.outdated.take().into_iter().chain(other.outdated).max_by_key(|own| own.at);
        for theirs in other.earlier {
            if self.readings().all(|own| own.read_at != theirs.read_at) {
                self.earlier.push(theirs);
            }
        }
        let is_newer =
            |new: &Arc<Reading>| self.reading.as_ref().is_none_or(|own| own.read_at < new.read_at);
        if let Some(reading) = other.reading.filter(is_newer).or_else(|| self.reading.take()) {
            self.adopt(reading);
        }
    }

    fn readings(&self) -> impl Iterator<Item = &Arc<Reading>> {
        self.reading.iter().chain(&self.earlier)
    }

    fn founded(&self) -> impl Iterator<Item = &Principal> {
        self.gains.iter().flat_map(|(gain, _)| &gain.gained.founded)
    }
}
