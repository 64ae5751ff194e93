//! The contexts that one request passes through, whatever its web framework.

use std::sync::Arc;
use std::task::{self, Poll};
use std::time::{Duration, Instant};

use http::{Method, Uri};
use lweb_label::{Formula, Principal};

use crate::context::{Context, Renewal, Request, Route};
use crate::{Denial, Integrity};

const NESTED: &str = "a request has met `IfcLayer` twice: keep only the outer one, and make any \
    internal request within `lweb::tcb::act_as`";

/// What a layer sets for each request.
#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// The integrity mode.
    pub integrity: Integrity,
    /// How long the authenticator's principals last.
    pub max_age: Option<Duration>,
    /// Whether a denial's text leaves its details to the log.
    pub hides_details: bool,
}

/// A request whose caller is not yet known.
pub struct Arrival {
    route: Arc<Route>,
    settings: Settings,
}

/// The context of a request, for its handler and then its response's body.
pub struct Scope {
    context: Context,
    renewal: Renewal,
}

impl Arrival {
    /// It is `None` if the request is already within a layer, since a second context would forget
    /// what it has read in the first.
    pub fn new(method: Method, uri: Uri, settings: Settings) -> Option<Self> {
        Self::on(Route::new(method, uri), settings)
    }

    pub(super) fn on(route: Route, settings: Settings) -> Option<Self> {
        if Context::try_current().is_some_and(|outer| outer.layered) {
            tracing::error!(target: "lweb", "{NESTED}");
            return None;
        }
        Some(Self { route: Arc::new(route), settings })
    }

    /// A visitor's context, for the authenticator.
    pub fn visitor(&self) -> Scope {
        Scope::new(self.context(Formula::anyone(), None))
    }

    /// The context of the caller that the authenticator has found.
    pub fn admit(self, principals: impl IntoIterator<Item = Principal>) -> Scope {
        let expires = self.settings.max_age.and_then(|age| Instant::now().checked_add(age));
        Scope::new(self.context(Formula::all_of(principals), expires).layering())
    }

    fn context(&self, principals: Formula, expires: Option<Instant>) -> Context {
        let mut request = Request::new(principals, Some(self.route.clone()));
        request.expires = expires;
        request.hides_details = self.settings.hides_details;
        Context::new(request, self.settings.integrity)
    }
}

impl Scope {
    fn new(context: Context) -> Self {
        Self { context, renewal: Renewal::default() }
    }

    /// Runs `work` in the context.
    pub fn enter<T>(&self, work: impl FnOnce() -> T) -> T {
        self.context.enter(work)
    }

    /// Calls `start` in the context, and runs its future there too.
    pub fn run<F: Future, S: FnOnce() -> F>(
        &self,
        start: S,
    ) -> impl Future<Output = F::Output> + use<F, S> {
        self.context.clone().scope(self.enter(start))
    }

    /// Ready once the context's grants are new enough for more of the body to be made.
    pub fn poll_ready(&mut self, cx: &mut task::Context<'_>) -> Poll<()> {
        self.renewal.poll(&self.context, cx)
    }

    /// The latest denial since this was last called.
    pub fn take_denial(&self) -> Option<Denial> {
        self.context.take_denial()
    }

    /// Another handle on the same context.
    pub fn share(&self) -> Self {
        Self::new(self.context.clone())
    }
}
