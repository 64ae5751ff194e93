use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use lweb_label::{Formula, Label};
use lweb_sql::{Monitor, Origin, Release, Violation};
use tokio::task::futures::TaskLocalFuture;

use super::current::Current;
use super::holding::Holding;
use super::readers::MAX_READER_CLAUSES;
use super::renewal::Renewing;
use super::{Integrity, Read, Request, Route};
use crate::Denial;
use crate::denial::Scene;

tokio::task_local! {
    static CONTEXT: Context;
}

/// What a piece of code runs as. Clones share one current label.
#[derive(Clone)]
pub(crate) struct Context {
    pub(super) shared: Arc<Shared>,
    /// Within `with_clearance`, the AND of the only principals that count for reading.
    pub(super) limit: Option<Formula>,
    pub integrity: Integrity,
    /// Whether this is within `tcb::update_declassify`.
    pub waived: bool,
    /// Whether this is within `tcb::unchecked`.
    pub unchecked: bool,
    /// Whether this is within `to_labeled`.
    pub confined: bool,
    /// Whether `IfcLayer` made it, and not `tcb`.
    pub layered: bool,
    /// Whether this is behind a sink, where the label is known but nothing may be read or written.
    pub(super) sealed: bool,
    /// Whether audit mode is trying a statement out, so that a denial is neither logged nor noted.
    rehearsal: bool,
}

pub(super) struct Shared {
    state: Mutex<State>,
    request: Arc<Request>,
    /// Whether the state has any holdings, which most requests never do.
    pub has_holdings: AtomicBool,
}

pub(super) struct State {
    /// What each pool has added to the request's principals.
    pub holdings: Vec<Holding>,
    /// Use it only through [`State::current`].
    current: Current,
    /// Reads that are known to be within the clearance, and that have not yet raised `current`.
    deferred: Vec<Read>,
    /// The latest denial, which explains a response that then fails.
    denial: Option<Denial>,
}

impl Context {
    /// A request that has read nothing.
    pub fn new(request: Request, integrity: Integrity) -> Self {
        let current = Current::new(request.principals.clone(), integrity);
        Self {
            shared: Shared::new(current, Vec::new(), Arc::new(request)),
            limit: None,
            integrity,
            waived: false,
            unchecked: false,
            confined: false,
            layered: false,
            sealed: false,
            rehearsal: false,
        }
    }

    pub fn current() -> Result<Self, Denial> {
        Self::usable().map_err(Denial::announced)
    }

    /// Like [`current`](Self::current), but its denial is neither logged nor noted.
    pub fn usable() -> Result<Self, Denial> {
        match Self::try_current() {
            Some(context) if context.sealed => Err(Denial::sealed()),
            Some(context) if context.request().expires.is_some_and(|at| at <= Instant::now()) => {
                Err(Denial::expired())
            }
            context => context.ok_or_else(Denial::no_context),
        }
    }

    pub fn try_current() -> Option<Self> {
        CONTEXT.try_with(Self::clone).ok()
    }

    /// Whether the running code shares this label, and has at least this clearance.
    #[inline]
    pub fn is_current(&self) -> bool {
        let is_same = |other: &Self| {
            self.shares_label_with(other)
                && (other.has_limit_above(self) || other.clearance().implies(&self.clearance()))
        };
        CONTEXT.try_with(is_same).unwrap_or(false)
    }

    pub fn scope<F: Future>(self, work: F) -> TaskLocalFuture<Self, Renewing<F>> {
        CONTEXT.scope(self.clone(), Renewing::new(self, work))
    }

    pub fn enter<T>(&self, work: impl FnOnce() -> T) -> T {
        CONTEXT.sync_scope(self.clone(), work)
    }

    /// A context with a copy of this label. What it reads does not raise the original.
    pub fn fork(&self) -> Self {
        let mut state = self.state();
        let shared = Shared::new(
            state.current().clone(),
            state.holdings.clone(),
            self.shared.request.clone(),
        );
        Self { shared, waived: false, ..self.clone() }
    }

    /// A context in which only these principals count for reading, as far as they do in this one.
    pub fn limited_to(&self, principals: &Formula) -> Self {
        Self { limit: Some(self.within_limit(principals)), ..self.clone() }
    }

    pub fn confining(self) -> Self {
        Self { confined: true, ..self }
    }

    pub fn layering(self) -> Self {
        Self { layered: true, ..self }
    }

    pub fn waiving(self) -> Self {
        Self { waived: true, ..self }
    }

    pub fn unchecking(self) -> Self {
        Self { unchecked: true, ..self }
    }

    pub fn rehearsing(self) -> Self {
        Self { rehearsal: true, ..self }
    }

    pub fn unwaived(self) -> Self {
        Self { waived: false, ..self }
    }

    /// The context for the code behind a sink with this label. What that code logs is judged as if
    /// it had read something with the label. It is not `layered`, since it may be a service with a
    /// layer of its own.
    pub fn sealed_at(&self, label: &Label) -> Self {
        let sealed = Self { sealed: true, layered: false, unchecked: false, ..self.fork() };
        sealed.state().current().join_unnamed(label);
        sealed
    }

    #[inline]
    pub fn shares_label_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }

    pub fn request(&self) -> &Request {
        &self.shared.request
    }

    pub fn route(&self) -> Option<&Arc<Route>> {
        self.request().route.as_ref()
    }

    /// The principals that it has from no database.
    pub fn principals(&self) -> &Formula {
        &self.request().principals
    }

    pub fn label(&self) -> Label {
        let mut state = self.state();
        let held = state.standing(self.principals()).held;
        state.current().label(&held)
    }

    /// The label for a statement whose caller holds these principals.
    pub fn label_as(&self, held: &Formula) -> Label {
        self.state().current().label(held)
    }

    /// The readers of all that it has read, apart from what a release covers.
    pub fn readers_without(&self, release: &Release) -> Formula {
        self.state().current().readers_without(Some(release))
    }

    /// Whether all of these readers may read what has `source` for its readers, given the grants.
    pub fn may_flow(&self, source: &Formula, readers: &Formula) -> bool {
        readers.implies(source)
            || self.acts_for().is_some_and(|grants| readers.implies(&grants.widen(source)))
    }

    /// Gives `raise` the current label to raise.
    pub fn monitor<T>(&self, raise: impl FnOnce(&mut dyn Monitor) -> T) -> T {
        raise(self.state().current())
    }

    /// Notes a read that is within the clearance. It raises the label when that is next needed.
    ///
    /// If too many reads are waiting, they all raise it now, and this returns its new readers.
    pub fn defer(&self, read: Read) -> Option<Formula> {
        let mut state = self.state();
        state.deferred.push(read);
        (state.deferred.len() > MAX_READER_CLAUSES).then(|| state.current().lasting_readers())
    }

    /// Reads something with this label.
    pub fn read(&self, label: &Label, what: &str) -> Result<(), Denial> {
        if self.try_read(label, what) {
            return Ok(());
        }
        let target = Origin::labeled(what.to_owned(), label);
        Err(self.deny(&Violation::Clearance { target, unpinned: false }))
    }

    /// Reads it if that is within the clearance, and returns whether it was.
    pub fn try_read(&self, label: &Label, what: &str) -> bool {
        let is_cleared = self.clearance().implies(label.readers());
        if is_cleared {
            self.state().current().join(label, &Origin::labeled(what.to_owned(), label));
        }
        is_cleared
    }

    /// Checks that something with this label may be written.
    pub fn write(&self, label: &Label, what: &str) -> Result<(), Denial> {
        let current = self.label();
        let has_authority = current.writers().implies(label.writers());
        if has_authority && self.may_flow(current.readers(), label.readers()) {
            return Ok(());
        }
        let target = Origin::labeled(what.to_owned(), label);
        Err(self.deny(&match has_authority {
            true => Violation::Secrecy { source: None, target, unpinned: false },
            false => Violation::Integrity { source: None, target },
        }))
    }

    pub(super) fn is_same_request(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared.request, &other.shared.request)
    }

    /// Whether `with_clearance` leaves it all that it leaves another context of the request.
    #[inline]
    pub(super) fn has_limit_above(&self, other: &Self) -> bool {
        self.limit
            .as_ref()
            .is_none_or(|own| other.limit.as_ref().is_some_and(|theirs| own.implies(theirs)))
    }

    pub fn deny(&self, violation: &Violation) -> Denial {
        self.deny_in(violation, None)
    }

    /// A denial whose advice takes account of the statement, if it is of one.
    pub fn deny_in(&self, violation: &Violation, scene: Option<Scene<'_>>) -> Denial {
        let blame = self.state().current().blame(violation);
        let denial = Denial::violated(violation, &blame, scene);
        if self.rehearsal {
            return denial;
        }
        self.note(Some(denial.clone()));
        denial.logged()
    }

    /// Records a denial, so that the layer answers 403 if the request then fails.
    pub fn note(&self, denial: Option<Denial>) {
        if denial.is_some() {
            self.state().denial = denial;
        }
    }

    pub fn denial(&self) -> Option<Denial> {
        self.state().denial.clone()
    }

    pub fn take_denial(&self) -> Option<Denial> {
        self.state().denial.take()
    }

    /// Poisoning is ignored. The label is raised before data is handed over, so even after a panic
    /// it covers all that the request has seen.
    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.shared.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    /// Notes principals that the request has come to hold.
    pub fn hold(&mut self, held: &Formula) {
        self.current.hold(held);
    }

    pub fn current(&mut self) -> &mut Current {
        for read in self.deferred.drain(..) {
            let _ = read.raise(&[], &mut self.current);
        }
        &mut self.current
    }
}

impl Shared {
    fn new(current: Current, holdings: Vec<Holding>, request: Arc<Request>) -> Arc<Self> {
        Arc::new(Self {
            has_holdings: AtomicBool::new(!holdings.is_empty()),
            state: Mutex::new(State { holdings, current, deferred: Vec::new(), denial: None }),
            request,
        })
    }
}
