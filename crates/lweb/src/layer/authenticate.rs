use std::fmt::{self, Display};

use axum::response::{IntoResponse, Response};
use futures_util::TryFutureExt;
use futures_util::future::MapErr;
use http::StatusCode;
use http::request::Parts;
use lweb_label::Principal;

use super::refusal::plain;

/// An async function from a request to its principals.
///
/// Any `async fn(State, &mut Parts) -> Result<Vec<Principal>, E>` is one, where `E` can be
/// displayed. A request with no principals is a visitor's.
///
/// Write it as an `async fn`, and pass what it needs as the state: a closure's future cannot borrow
/// the request.
pub trait Authenticator<'r, State>: sealed::Sealed<'r, State> {
    /// Why authentication could not be carried out. It is logged, and not shown to the client.
    type Error: Display;
    /// The running call.
    type Future: Future<Output = Result<Vec<Principal>, Self::Error>> + Send;

    /// Finds the principals of a request.
    fn authenticate(&self, state: State, request: &'r mut Parts) -> Self::Future;

    /// What the client gets after that error.
    #[doc(hidden)]
    fn answer(error: Self::Error) -> Response {
        tracing::error!(target: "lweb", %error, "the authenticator failed");
        plain(StatusCode::INTERNAL_SERVER_ERROR)
    }
}

/// An authenticator whose error is the client's response. It is made by
/// [`IfcLayer::responding`](super::IfcLayer::responding).
#[derive(Clone, Copy, Debug)]
pub struct Responding<F>(pub(super) F);

/// The response of a [`Responding`] authenticator. It cannot be named outside the crate.
pub struct Answer(Response);

mod sealed {
    pub trait Sealed<'r, State> {}
}

impl<'r, State, F: Fn(State, &'r mut Parts) -> Fut, Fut> sealed::Sealed<'r, State> for F {}

impl<'r, State, F, Fut, E> Authenticator<'r, State> for F
where
    F: Fn(State, &'r mut Parts) -> Fut,
    Fut: Future<Output = Result<Vec<Principal>, E>> + Send,
    E: Display,
{
    type Error = E;
    type Future = Fut;

    fn authenticate(&self, state: State, request: &'r mut Parts) -> Fut {
        self(state, request)
    }
}

impl<State, F> sealed::Sealed<'_, State> for Responding<F> {}

impl<'r, State, F, Fut, E> Authenticator<'r, State> for Responding<F>
where
    F: Fn(State, &'r mut Parts) -> Fut,
    Fut: Future<Output = Result<Vec<Principal>, E>> + Send,
    E: IntoResponse,
{
    type Error = Answer;
    type Future = MapErr<Fut, fn(E) -> Answer>;

    fn authenticate(&self, state: State, request: &'r mut Parts) -> Self::Future {
        (self.0)(state, request).map_err(|error| Answer(error.into_response()))
    }

    fn answer(Answer(response): Answer) -> Response {
        response
    }
}

impl Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.status().fmt(f)
    }
}
