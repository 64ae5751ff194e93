use std::error::Error;
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use actix_web::body::{BodySize, MessageBody};
use actix_web::web::Bytes;
use lweb::layer::Scope;

/// A response's body, which is made in the context of its request.
///
/// A denial while it streams ends it with an error, so that the client does not take what it has
/// for the whole.
pub struct IfcBody<B> {
    /// It is `None` once it has ended.
    inner: Option<Pin<Box<B>>>,
    scope: Scope,
}

impl<B> IfcBody<B> {
    pub(crate) fn new(inner: B, scope: Scope) -> Self {
        Self { inner: Some(Box::pin(inner)), scope }
    }

    /// A stream's destructor can log what it has read, so that runs in the context too.
    fn end(&mut self) {
        self.scope.enter(|| self.inner = None);
    }
}

impl<B: MessageBody> MessageBody for IfcBody<B> {
    type Error = Box<dyn Error>;

    fn size(&self) -> BodySize {
        self.inner.as_ref().map_or(BodySize::None, |inner| B::size(inner))
    }

    fn poll_next(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, Self::Error>>> {
        let this = self.get_mut();
        let Some(inner) = &mut this.inner else { return Poll::Ready(None) };
        ready!(this.scope.poll_ready(cx));
        let polled = this.scope.enter(|| inner.as_mut().poll_next(cx));
        let Some(denial) = this.scope.take_denial() else { return polled.map_err(Into::into) };
        this.end();
        Poll::Ready(Some(Err(denial.into())))
    }
}

impl<B> Drop for IfcBody<B> {
    fn drop(&mut self) {
        self.end();
    }
}

impl<B> fmt::Debug for IfcBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IfcBody").finish_non_exhaustive()
    }
}
