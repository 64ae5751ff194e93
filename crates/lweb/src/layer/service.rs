use std::panic::{AssertUnwindSafe, resume_unwind};
use std::sync::Arc;
use std::task::{self, Poll};
use std::time::Instant;

use futures_util::{FutureExt, TryFutureExt};
use http::{Request, Response, StatusCode};
use lweb_label::Formula;
use tower_service::Service;

use super::{Authenticator, IfcLayer, ResponseBody, ResponseFuture, grpc, plain};
use crate::context::{self, Context, Route};

const NESTED: &str = "a request has met `IfcLayer` twice: keep only the outer one, and make any \
    internal request within `lweb::tcb::act_as`";

/// Runs a service in the context of each request's principals. Made by [`IfcLayer`].
#[derive(Clone, Debug)]
pub struct Ifc<S, State, A> {
    inner: S,
    layer: IfcLayer<State, A>,
}

impl<S, State, A> Ifc<S, State, A> {
    pub(super) fn new(inner: S, layer: IfcLayer<State, A>) -> Self {
        Self { inner, layer }
    }
}

impl<S, State, A, RequestBody, Body> Service<Request<RequestBody>> for Ifc<S, State, A>
where
    S: Service<Request<RequestBody>, Response = Response<Body>, Future: Send>
        + Clone
        + Send
        + 'static,
    State: Clone + Send + 'static,
    A: for<'r> Authenticator<'r, State> + Clone + Send + 'static,
    RequestBody: Send + 'static,
{
    type Response = Response<ResponseBody<Body>>;
    type Error = S::Error;
    type Future = ResponseFuture<Body, S::Error>;

    fn poll_ready(&mut self, cx: &mut task::Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<RequestBody>) -> Self::Future {
        // The service that was polled is the one that is ready, so it goes and its clone stays.
        let clone = self.inner.clone();
        let mut inner = std::mem::replace(&mut self.inner, clone);
        let IfcLayer { state, authenticator, integrity, on_denial, max_age } = self.layer.clone();
        ResponseFuture::new(async move {
            // A second context would forget what the request has read in the first.
            if Context::try_current().is_some_and(|outer| outer.layered) {
                tracing::error!(target: "lweb", "{NESTED}");
                return Ok(plain(StatusCode::INTERNAL_SERVER_ERROR).map(ResponseBody::own));
            }
            let (mut parts, body) = request.into_parts();
            let route = Some(Arc::new(Route::of(&parts)));
            let visitor =
                Context::new(context::Request::new(Formula::anyone(), route.clone()), integrity);
            let authenticating = visitor.enter(|| authenticator.authenticate(state, &mut parts));
            let logged = authenticating.map_err(
                |error| tracing::error!(target: "lweb", %error, "the authenticator failed"),
            );
            let Ok(principals) = visitor.scope(logged).await else {
                return Ok(plain(StatusCode::INTERNAL_SERVER_ERROR).map(ResponseBody::own));
            };

            let mut request = context::Request::new(Formula::all_of(principals), route);
            request.expires = max_age.and_then(|age| Instant::now().checked_add(age));
            let context = Context::new(request, integrity).layering();
            let responding = context.enter(|| inner.call(Request::from_parts(parts, body)));
            let result = AssertUnwindSafe(context.clone().scope(responding)).catch_unwind().await;
            let refusal = match (context.take_denial(), result) {
                (Some(_), Ok(Ok(response))) if grpc::has_failed(response.headers()) => {
                    grpc::denial(response.headers())
                }
                (Some(_), Ok(Ok(response))) if !response.status().is_server_error() => {
                    return Ok(ResponseBody::wrap(response, context, true));
                }
                (Some(denial), _) => {
                    on_denial.map_or_else(|| plain(StatusCode::FORBIDDEN), |own| own(&denial))
                }
                (None, Ok(result)) => {
                    return result.map(|response| ResponseBody::wrap(response, context, false));
                }
                (None, Err(panic)) => resume_unwind(panic),
            };
            Ok(refusal.map(ResponseBody::own))
        })
    }
}
