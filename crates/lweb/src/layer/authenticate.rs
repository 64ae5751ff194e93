use std::fmt::Display;

use http::request::Parts;
use lweb_label::Principal;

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
}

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
