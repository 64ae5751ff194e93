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

mod authenticate;
mod body;
mod future;
mod grpc;
mod service;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderValue, Response, StatusCode, header};
use tower_layer::Layer;

use crate::{Denial, Integrity};
pub use authenticate::Authenticator;
pub use body::ResponseBody;
pub use future::ResponseFuture;
pub use service::Ifc;

type OnDenial = dyn Fn(&Denial) -> Response<Bytes> + Send + Sync;

/// Applies [`Ifc`] to a service. See the [module](self) for an example.
#[derive(Clone)]
pub struct IfcLayer<State, A> {
    state: State,
    authenticator: A,
    integrity: Integrity,
    on_denial: Option<Arc<OnDenial>>,
    max_age: Option<Duration>,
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
        Self {
            state,
            authenticator,
            integrity: Integrity::default(),
            on_denial: None,
            max_age: None,
        }
    }

    /// Sets the integrity mode of every request.
    #[must_use]
    pub fn integrity(self, integrity: Integrity) -> Self {
        Self { integrity, ..self }
    }

    /// Limits how long the authenticator's principals last. By default they last as long as the
    /// request, and so as long as its stream or socket.
    ///
    /// After that, all that the request asks of lweb is denied with
    /// [`Rule::Expired`](crate::Rule::Expired), and its client has to authenticate again.
    #[must_use]
    pub fn principals_max_age(self, max_age: Duration) -> Self {
        Self { max_age: Some(max_age), ..self }
    }

    /// Replaces the plain 403.
    #[must_use]
    pub fn on_denial<B: Into<Bytes>>(
        self,
        respond: impl Fn(&Denial) -> Response<B> + Send + Sync + 'static,
    ) -> Self {
        Self { on_denial: Some(Arc::new(move |denial| respond(denial).map(Into::into))), ..self }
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
        f.debug_struct("IfcLayer").field("integrity", &self.integrity).finish_non_exhaustive()
    }
}

/// A response that says nothing but its status.
fn plain(status: StatusCode) -> Response<Bytes> {
    let mut response =
        Response::new(Bytes::from_static(status.canonical_reason().unwrap_or_default().as_bytes()));
    *response.status_mut() = status;
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    response
}
