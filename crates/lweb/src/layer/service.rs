use std::panic::{AssertUnwindSafe, resume_unwind};
use std::task::{self, Poll};

use futures_util::{FutureExt, TryFutureExt};
use http::{HeaderMap, Request, Response, StatusCode};
use tower_service::Service;

use super::refusal::plain;
use super::scope::Arrival;
use super::{Authenticator, IfcLayer, ResponseBody, ResponseFuture, grpc};
use crate::context::Route;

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
        let IfcLayer { state, authenticator, settings, refusal } = self.layer.clone();
        ResponseFuture::new(async move {
            let (mut parts, body) = request.into_parts();
            let Some(arrival) = Arrival::on(Route::of(&parts), settings) else {
                return Ok(ResponseBody::own(plain(StatusCode::INTERNAL_SERVER_ERROR)));
            };
            let authenticating = arrival.visitor().run(|| {
                authenticator.authenticate(state, &mut parts).map_err(|error| A::answer(error))
            });
            let principals = match authenticating.await {
                Ok(principals) => principals,
                Err(answer) => return Ok(ResponseBody::own(answer)),
            };

            let caller = refusal.remember(&parts, &principals);
            let scope = arrival.admit(principals);
            let responding = scope.run(|| inner.call(Request::from_parts(parts, body)));
            let result = AssertUnwindSafe(responding).catch_unwind().await;
            let (denial, failed) = match (scope.take_denial(), result) {
                (None, Ok(result)) => {
                    return result.map(|response| ResponseBody::wrap(response, scope, false));
                }
                (None, Err(panic)) => resume_unwind(panic),
                (Some(_), Ok(Ok(response))) if !has_failed(&response) => {
                    return Ok(ResponseBody::wrap(response, scope, true));
                }
                (Some(denial), Ok(Ok(response))) => (denial, response.into_parts().0.headers),
                (Some(denial), _) => (denial, HeaderMap::new()),
            };
            let mut response = match grpc::has_failed(&failed) {
                true => grpc::denial(&failed),
                false => refusal.respond(&denial, &caller),
            };
            refusal.keep_headers(&failed, response.headers_mut());
            Ok(ResponseBody::own(response))
        })
    }
}

fn has_failed<B>(response: &Response<B>) -> bool {
    response.status().is_server_error() || grpc::has_failed(response.headers())
}
