use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use http::{Method, Uri};
use lweb_label::{Formula, Label};
use lweb_sql::{Monitor, Origin, Violation};
use tokio::task::futures::TaskLocalFuture;

use super::current::{Current, MAX_READER_CLAUSES};
use super::{Integrity, Read};
use crate::Denial;

tokio::task_local! {
    static CONTEXT: Context;
}

/// What a piece of code runs as. Clones share one current label.
#[derive(Clone)]
pub(crate) struct Context {
    shared: Arc<Shared>,
    /// The readers half of the clearance. It is always an AND of principals.
    pub clearance: Formula,
    pub integrity: Integrity,
    /// Whether this is within `tcb::update_declassify`.
    pub waived: bool,
    /// Whether this is within `to_labeled`.
    pub confined: bool,
    /// Whether `IfcLayer` made it, and not `tcb`.
    pub layered: bool,
    /// Whether this is behind a sink, where the label is known but nothing may be read or written.
    sealed: bool,
    /// Whether audit mode is trying a statement out, so that a denial is neither logged nor noted.
    rehearsal: bool,
}

/// A request's method and URI.
type Route = Arc<(Method, Uri)>;

struct Shared {
    state: Mutex<State>,
    route: Option<Route>,
}

struct State {
    /// Use it only through [`State::current`].
    current: Current,
    /// Reads that are known to be within the clearance, and that have not yet raised `current`.
    deferred: Vec<Read>,
    /// The latest denial, which explains a response that then fails.
    denial: Option<Denial>,
}

impl Context {
    /// A request that has read nothing. `principals` is the AND of all that it holds.
    pub fn new(principals: Formula, integrity: Integrity, route: Option<Route>) -> Self {
        let current = Current::new(principals.clone(), integrity);
        Self {
            shared: Shared::new(current, route),
            clearance: principals,
            integrity,
            waived: false,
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
            context => context.ok_or_else(Denial::no_context),
        }
    }

    pub fn try_current() -> Option<Self> {
        CONTEXT.try_with(Self::clone).ok()
    }

    /// Whether the running code shares this label, and has at least this clearance.
    pub fn is_current(&self) -> bool {
        let is_same = |other: &Self| {
            self.shares_label_with(other) && other.clearance.implies(&self.clearance)
        };
        CONTEXT.try_with(is_same).unwrap_or(false)
    }

    pub fn scope<F: Future>(self, work: F) -> TaskLocalFuture<Self, F> {
        CONTEXT.scope(self, work)
    }

    pub fn enter<T>(&self, work: impl FnOnce() -> T) -> T {
        CONTEXT.sync_scope(self.clone(), work)
    }

    /// A context with a copy of this label. What it reads does not raise the original.
    pub fn fork(&self) -> Self {
        let shared = Shared::new(self.state().current().clone(), self.route().cloned());
        Self { shared, waived: false, ..self.clone() }
    }

    pub fn with_clearance(self, clearance: Formula) -> Self {
        Self { clearance, ..self }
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
        let sealed = Self { sealed: true, layered: false, ..self.fork() };
        sealed.state().current().join_unnamed(label);
        sealed
    }

    pub fn shares_label_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }

    pub fn route(&self) -> Option<&Route> {
        self.shared.route.as_ref()
    }

    pub fn label(&self) -> Label {
        self.state().current().label()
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
        (state.deferred.len() > MAX_READER_CLAUSES)
            .then(|| state.current().label().readers().clone())
    }

    /// Reads something with this label.
    pub fn read(&self, label: &Label, what: &str) -> Result<(), Denial> {
        let origin = Origin::labeled(what.to_owned(), label);
        if !self.clearance.implies(label.readers()) {
            return Err(self.deny(&Violation::Clearance { target: origin, unpinned: false }));
        }
        self.state().current().join(label, &origin);
        Ok(())
    }

    /// Checks that something with this label may be written.
    pub fn write(&self, label: &Label, what: &str) -> Result<(), Denial> {
        let current = self.label();
        if current.flows_to(label) {
            return Ok(());
        }
        let target = Origin::labeled(what.to_owned(), label);
        Err(self.deny(&match current.writers().implies(label.writers()) {
            true => Violation::Secrecy { source: None, target, unpinned: false },
            false => Violation::Integrity { source: None, target },
        }))
    }

    /// Raises the running code's label by all that the task with this context has read.
    pub fn join(&self) -> Result<(), Denial> {
        match Self::try_current() {
            Some(parent) if parent.sealed && self.sealed => parent.absorb(self),
            _ => Self::current()?.absorb(self),
        }
    }

    /// Reads all that `child` has, and takes over its denial.
    pub fn absorb(&self, child: &Self) -> Result<(), Denial> {
        // What the child has read is itself a secret, so a denial must not depend on it. It depends
        // on the child's clearance instead.
        if !self.clearance.implies(&child.clearance) {
            let label = Label::new(child.clearance.clone(), Formula::anyone());
            return self.read(&label, "the result of a task");
        }
        let current = child.state().current().clone();
        self.state().current().absorb(current);
        self.note(child.denial());
        Ok(())
    }

    pub fn deny(&self, violation: &Violation) -> Denial {
        let earlier = self.state().current().causes(violation);
        let denial = Denial::violated(violation, &earlier);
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
    fn state(&self) -> MutexGuard<'_, State> {
        self.shared.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn current(&mut self) -> &mut Current {
        for read in self.deferred.drain(..) {
            let _ = read.raise(&[], &mut self.current);
        }
        &mut self.current
    }
}

impl Shared {
    fn new(current: Current, route: Option<Route>) -> Arc<Self> {
        Arc::new(Self {
            state: Mutex::new(State { current, deferred: Vec::new(), denial: None }),
            route,
        })
    }
}
