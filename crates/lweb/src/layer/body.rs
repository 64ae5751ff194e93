use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::Pin;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::task::{self, Poll, ready};

use bytes::Bytes;
use http::Response;
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;
use sqlx::error::BoxDynError;

use super::grpc;
use super::scope::Scope;

pin_project! {
    /// The body of a response from [`Ifc`](super::Ifc): the service's, which is polled in the
    /// request's context, or the layer's own.
    ///
    /// A denial while it streams ends it with that [`Denial`](crate::Denial) as its error, even if
    /// the stream itself would go on. The client must not take what it has for the whole.
    pub struct ResponseBody<B> {
        #[pin]
        kind: Kind<B>,
    }

    // A stream's destructor can log what it has read, so that runs in the request's context too.
    impl<B> PinnedDrop for ResponseBody<B> {
        fn drop(this: Pin<&mut Self>) {
            let mut kind = this.project().kind;
            if let Kind::Inner { scope, .. } = &*kind {
                scope.share().enter(|| kind.set(Kind::Own { body: Mutex::default() }));
            }
        }
    }
}

pin_project! {
    #[project = Projected]
    enum Kind<B> {
        // `was_denied` is true if the request met a denial before the response's head was sent.
        Inner { #[pin] body: B, scope: Scope, is_grpc: bool, was_denied: bool },
        // The mutex only makes this `Sync`.
        Own { body: Mutex<axum::body::Body> },
    }
}

impl<B> ResponseBody<B> {
    /// The caller must have taken any denial out of the context, or the body would end with it.
    pub(super) fn wrap(response: Response<B>, scope: Scope, was_denied: bool) -> Response<Self> {
        let is_grpc = grpc::is_grpc(response.headers());
        response.map(|body| Self { kind: Kind::Inner { body, scope, is_grpc, was_denied } })
    }

    pub(super) fn own(response: axum::response::Response) -> Response<Self> {
        response.map(|body| Self { kind: Kind::Own { body: Mutex::new(body) } })
    }
}

impl<B: Body<Data: From<Bytes>, Error: Into<BoxDynError>>> Body for ResponseBody<B> {
    type Data = B::Data;
    type Error = BoxDynError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut task::Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, BoxDynError>>> {
        let (body, scope, is_grpc, was_denied) = match self.as_mut().project().kind.project() {
            Projected::Inner { body, scope, is_grpc, was_denied } => {
                ready!(scope.poll_ready(cx));
                (body, scope, *is_grpc, *was_denied)
            }
            Projected::Own { body } => {
                let polled = Pin::new(&mut *lock(body)).poll_frame(cx);
                return polled.map_ok(|frame| frame.map_data(Into::into)).map_err(Into::into);
            }
        };
        let polled = catch_unwind(AssertUnwindSafe(|| scope.enter(|| body.poll_frame(cx))));
        let end = match (scope.take_denial(), polled) {
            (Some(_), _) if is_grpc => Ok(Frame::trailers(grpc::denied())),
            (Some(denial), _) => Err(denial.into()),
            (None, Ok(Poll::Ready(Some(Ok(frame)))))
                if was_denied && frame.trailers_ref().is_some_and(grpc::has_failed) =>
            {
                Ok(Frame::trailers(grpc::denied()))
            }
            (None, Ok(polled)) => return polled.map_err(Into::into),
            (None, Err(panic)) => resume_unwind(panic),
        };
        self.set(Self::default());
        Poll::Ready(Some(end))
    }

    fn is_end_stream(&self) -> bool {
        match &self.kind {
            Kind::Inner { body, .. } => body.is_end_stream(),
            Kind::Own { body } => lock(body).is_end_stream(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match &self.kind {
            Kind::Inner { body, .. } => body.size_hint(),
            Kind::Own { body } => lock(body).size_hint(),
        }
    }
}

fn lock(body: &Mutex<axum::body::Body>) -> MutexGuard<'_, axum::body::Body> {
    body.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<B> Default for ResponseBody<B> {
    fn default() -> Self {
        Self { kind: Kind::Own { body: Mutex::default() } }
    }
}

impl<B> fmt::Debug for ResponseBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseBody").finish_non_exhaustive()
    }
}
