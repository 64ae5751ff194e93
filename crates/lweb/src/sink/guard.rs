use std::fmt;
use std::pin::Pin;
use std::task::{self, Poll};

use lweb_label::Label;
use pin_project_lite::pin_project;
use sqlx::error::BoxDynError;
use tower_layer::Layer;
use tower_service::Service;

use super::target::Target;
use crate::Denial;
use crate::context::Context;

/// Guards an outgoing client whose requests are of type `R`.
///
/// A call is a write to the other side and a read of its answer. So the current label must flow to
/// the guard's, and is then raised by it. A refused call fails with a boxed [`Denial`], and never
/// reaches the client.
///
/// Make it the client's outermost layer. Behind a `Buffer` it has no context, and refuses every call.
///
/// ```
/// use lweb::Label;
/// use lweb::sink::GuardLayer;
/// use tower::{Layer, ServiceExt, service_fn};
///
/// # #[tokio::main] async fn main() {
/// let client = service_fn(async |city: &str| Ok::<_, std::io::Error>(format!("Rain in {city}")));
/// let client = GuardLayer::new("the weather service", Label::public()).layer(client);
/// let forecast = lweb::tcb::act_as([], "an example", client.oneshot("Oslo")).await;
/// assert_eq!(forecast.unwrap(), "Rain in Oslo");
/// # }
/// ```
pub struct GuardLayer<R>(Target<R>);

impl<R> GuardLayer<R> {
    /// A guard on a service whose requests are seen by the readers of `label`. Denials call it
    /// `name`.
    pub fn new(name: &str, label: Label) -> Self {
        Self::by_request(name, move |_| label.clone())
    }

    /// A guard whose label depends on the request, such as on its host.
    pub fn by_request(name: &str, label: impl Fn(&R) -> Label + Send + Sync + 'static) -> Self {
        Self(Target::new(name, label))
    }
}

impl<S, R> Layer<S> for GuardLayer<R> {
    type Service = Guard<S, R>;

    fn layer(&self, inner: S) -> Guard<S, R> {
        Guard { inner, target: self.0.clone() }
    }
}

/// A client that checks each call. Made by [`GuardLayer`].
pub struct Guard<S, R> {
    inner: S,
    target: Target<R>,
}

impl<S: Service<R, Error: Into<BoxDynError>>, R> Service<R> for Guard<S, R> {
    type Response = S::Response;
    type Error = BoxDynError;
    type Future = GuardFuture<S::Future>;

    fn poll_ready(&mut self, cx: &mut task::Context<'_>) -> Poll<Result<(), BoxDynError>> {
        self.inner.poll_ready(cx).map_err(Into::into)
    }

    fn call(&mut self, request: R) -> Self::Future {
        let admitted = self.target.admit(&request).and_then(|(context, label)| {
            context.read(&label, &self.target.name).map(|()| (context.sealed_at(&label), context))
        });
        let state = match admitted {
            Ok((sealed, caller)) => {
                State::Sent { future: sealed.enter(|| self.inner.call(request)), caller, sealed }
            }
            Err(denial) => State::Denied { denial },
        };
        GuardFuture { state }
    }
}

pin_project! {
    /// The future of an answer from a [`Guard`].
    pub struct GuardFuture<F> {
        #[pin]
        state: State<F>,
    }
}

pin_project! {
    #[project = Projected]
    enum State<F> {
        Sent { #[pin] future: F, caller: Context, sealed: Context },
        Denied { denial: Denial },
    }
}

impl<F: Future<Output = Result<T, E>>, T, E: Into<BoxDynError>> Future for GuardFuture<F> {
    type Output = Result<T, BoxDynError>;

    fn poll(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Self::Output> {
        match self.project().state.project() {
            Projected::Sent { future, caller, sealed } if caller.is_current() => {
                sealed.enter(|| future.poll(cx)).map_err(Into::into)
            }
            // The answer has raised one label, and would be read under another.
            Projected::Sent { .. } => Poll::Ready(Err(Denial::moved().announced().into())),
            Projected::Denied { denial } => Poll::Ready(Err(denial.clone().into())),
        }
    }
}

impl<R> Clone for GuardLayer<R> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<S: Clone, R> Clone for Guard<S, R> {
    fn clone(&self) -> Self {
        Self { inner: self.inner.clone(), target: self.target.clone() }
    }
}

impl<R> fmt::Debug for GuardLayer<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("GuardLayer").field(&self.0).finish()
    }
}

impl<S, R> fmt::Debug for Guard<S, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Guard").field(&self.target).finish_non_exhaustive()
    }
}

impl<F> fmt::Debug for GuardFuture<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GuardFuture").finish_non_exhaustive()
    }
}
