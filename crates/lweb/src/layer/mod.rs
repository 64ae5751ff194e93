//! The tower middleware that gives each request its context.
//!
//! ```
//! use std::convert::Infallible;
//!
//! use axum::{Router, routing::get};
//! use http::request::Parts;
//! use lweb::{IfcLayer, Principal};
//!
//! async fn authenticate(
//!     token: &'static str,
//!     request: &mut Parts,
//! ) -> Result<Vec<Principal>, Infallible> {
//!     let is_admin = request.headers.get("authorization").is_some_and(|given| given == token);
//!     Ok(if is_admin { vec![Principal::named("admin")] } else { vec![] })
//! }
//!
//! let app: Router = Router::new()
//!     .route("/", get(async || "hello"))
//!     .layer(IfcLayer::new("Bearer example", authenticate));
//! ```
//!
//! If lweb denies something, and the service then fails, panics or answers with a 5xx status, the
//! client gets a plain 403, or over gRPC PERMISSION_DENIED. Any other response is the handler's
//! own way of dealing with the denial, and is left alone. The details go to `tracing`, under the
//! target `lweb`.
//!
//! The 403 keeps the failed response's CORS headers and request id. [`IfcLayer::on_denial_with`]
//! replaces it, and [`IfcLayer::on_visitor_denial`] does so for a caller who has not logged in.

mod authenticate;
mod body;
mod future;
mod grpc;
mod refusal;
mod scope;
mod service;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::response::IntoResponse;
use bytes::Bytes;
use http::request::Parts;
use http::{HeaderName, Response};
use tower_layer::Layer;

use crate::{Denial, Integrity, Principal};
pub use authenticate::{Authenticator, Responding};
pub use body::ResponseBody;
pub use future::ResponseFuture;
#[doc(hidden)]
pub use refusal::is_kept;
use refusal::{Handler, Refusal};
#[doc(hidden)]
pub use scope::{Arrival, Scope, Settings};
pub use service::Ifc;

/// Applies [`Ifc`] to a service. See the [module](self) for an example.
#[derive(Clone)]
pub struct IfcLayer<State, A> {
    state: State,
    authenticator: A,
    settings: Settings,
    refusal: Arc<Refusal>,
}

impl<State, F> IfcLayer<State, Responding<F>> {
    /// [`new`](Self::new), for an authenticator whose error is a response: any of axum's
    /// `IntoResponse`. The client gets that, and the service is not called.
    ///
    /// ```
    /// use http::{StatusCode, request::Parts};
    /// use lweb::{IfcLayer, Principal};
    ///
    /// async fn authenticate((): (), request: &mut Parts) -> Result<Vec<Principal>, StatusCode> {
    ///     let id: &i64 = request.extensions.get().ok_or(StatusCode::UNAUTHORIZED)?;
    ///     Ok(vec![Principal::keyed("user", *id)])
    /// }
    ///
    /// let layer = IfcLayer::responding((), authenticate);
    /// ```
    pub fn responding(state: State, authenticator: F) -> Self
    where
        Responding<F>: for<'r> Authenticator<'r, State>,
    {
        Self::new(state, Responding(authenticator))
    }
}

impl<State, A> IfcLayer<State, A> {
    /// A layer that calls `authenticator(state.clone(), &mut parts)` for each request.
    ///
    /// The authenticator is trusted. It runs as a visitor, in a context of its own, so it can query
    /// public tables at once and others through [`tcb::act_as`](crate::tcb::act_as). It may add
    /// extensions to the request. If it fails, the client gets a 500 and the service is not called.
    pub fn new(state: State, authenticator: A) -> Self
    where
        A: for<'r> Authenticator<'r, State>,
    {
        Self { state, authenticator, settings: Settings::default(), refusal: Arc::default() }
    }

    /// Sets the integrity mode of every request.
    #[must_use]
    pub fn integrity(self, integrity: Integrity) -> Self {
        Self { settings: Settings { integrity, ..self.settings }, ..self }
    }

    /// Limits how long the authenticator's principals last. By default they last as long as the
    /// request, and so as long as its stream or socket.
    ///
    /// After that, all that the request asks of lweb is denied with
    /// [`Rule::Expired`](crate::Rule::Expired), and its client has to authenticate again.
    #[must_use]
    pub fn principals_max_age(self, max_age: Duration) -> Self {
        Self { settings: Settings { max_age: Some(max_age), ..self.settings }, ..self }
    }

    /// With `false`, the text of each [`Denial`] in a request names only its rule, and the details
    /// go to the log alone. Use it if a handler may send `error.to_string()` to the client, who would
    /// learn the policy from it.
    #[must_use]
    pub fn denial_details(self, are_shown: bool) -> Self {
        Self { settings: Settings { hides_details: !are_shown, ..self.settings }, ..self }
    }

    /// Replaces the plain 403.
    #[must_use]
    pub fn on_denial<B: Into<Bytes>>(
        mut self,
        respond: impl Fn(&Denial) -> Response<B> + Send + Sync + 'static,
    ) -> Self {
        let respond = move |denial: &Denial| respond(denial).map(|body| Body::from(body.into()));
        Arc::make_mut(&mut self.refusal).handler = Some(Handler::OfDenial(Arc::new(respond)));
        self
    }

    /// Replaces the plain 403 with any response, made from the denial, the request's head and the
    /// authenticator's principals. It costs a copy of each request's head.
    ///
    /// ```
    /// # async fn authenticate((): (), _: &mut http::request::Parts) -> std::io::Result<Vec<lweb::Principal>> { Ok(vec![]) }
    /// use axum::response::Redirect;
    ///
    /// let layer = lweb::IfcLayer::new((), authenticate).on_denial_with(|_, request, principals| {
    ///     match principals {
    ///         [] => Ok(Redirect::to(&format!("/login?next={}", request.uri.path()))),
    ///         _ => Err(http::StatusCode::NOT_FOUND),
    ///     }
    /// });
    /// ```
    #[must_use]
    pub fn on_denial_with<R: IntoResponse>(
        mut self,
        respond: impl Fn(&Denial, &Parts, &[Principal]) -> R + Send + Sync + 'static,
    ) -> Self {
        let respond = move |denial: &Denial, request: &Parts, principals: &[Principal]| {
            respond(denial, request, principals).into_response()
        };
        Arc::make_mut(&mut self.refusal).handler = Some(Handler::OfRequest(Arc::new(respond)));
        self
    }

    /// What a caller with no principals gets in place of the 403, or of a handler's response: as a
    /// rule `StatusCode::UNAUTHORIZED`, or a `Redirect` to the login page.
    #[must_use]
    pub fn on_visitor_denial(
        mut self,
        response: impl IntoResponse + Clone + Send + Sync + 'static,
    ) -> Self {
        let respond = move || response.clone().into_response();
        Arc::make_mut(&mut self.refusal).for_visitors = Some(Arc::new(respond));
        self
    }

    /// Has the 403 keep one more header of the response that it replaces.
    #[must_use]
    pub fn keep_header(mut self, name: HeaderName) -> Self {
        Arc::make_mut(&mut self.refusal).kept.push(name);
        self
    }
}

impl<S, State: Clone, A: Clone> Layer<S> for IfcLayer<State, A> {
    type Service = Ifc<S, State, A>;

    fn layer(&self, inner: S) -> Self::Service {
        Ifc::new(inner, self.clone())
    }
}

impl<State, A> fmt::Debug for IfcLayer<State, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IfcLayer")
            .field("integrity", &self.settings.integrity)
            .finish_non_exhaustive()
    }
}
