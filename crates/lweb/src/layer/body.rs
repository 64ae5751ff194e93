use std::fmt;
use std::pin::Pin;
use std::task::{self, Poll};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;
use sqlx::error::BoxDynError;

use crate::context::Context;

pin_project! {
    /// The body of a response from [`Ifc`](super::Ifc): the service's, which is polled in the
    /// request's context, or the layer's own.
    pub struct ResponseBody<B> {
        #[pin]
        kind: Kind<B>,
    }
}

pin_project! {
    #[project = Projected]
    enum Kind<B> {
        Inner { #[pin] body: B, context: Context },
        Own { rest: Bytes },
    }
}

impl<B> ResponseBody<B> {
    pub(super) fn inner(body: B, context: Context) -> Self {
        Self { kind: Kind::Inner { body, context } }
    }

    pub(super) fn own(bytes: Bytes) -> Self {
        Self { kind: Kind::Own { rest: bytes } }
    }
}

impl<B: Body<Data: From<Bytes>, Error: Into<BoxDynError>>> Body for ResponseBody<B> {
    type Data = B::Data;
    type Error = BoxDynError;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut task::Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, BoxDynError>>> {
        match self.project().kind.project() {
            Projected::Inner { body, context } => {
                context.enter(|| body.poll_frame(cx)).map_err(Into::into)
            }
            Projected::Own { rest } => Poll::Ready(
                (!rest.is_empty()).then(|| Ok(Frame::data(std::mem::take(rest).into()))),
            ),
        }
    }

    fn is_end_stream(&self) -> bool {
        match &self.kind {
            Kind::Inner { body, .. } => body.is_end_stream(),
            Kind::Own { rest } => rest.is_empty(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match &self.kind {
            Kind::Inner { body, .. } => body.size_hint(),
            Kind::Own { rest } => SizeHint::with_exact(rest.len() as u64),
        }
    }
}

impl<B> Default for ResponseBody<B> {
    fn default() -> Self {
        Self::own(Bytes::new())
    }
}

impl<B> fmt::Debug for ResponseBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseBody").finish_non_exhaustive()
    }
}
