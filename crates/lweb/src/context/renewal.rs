//! Reads a context's grants again when it wakes to find them old.
//!
//! A statement does that for itself. But a socket may only ever call `unlabel`, which cannot wait.

use std::pin::Pin;
use std::sync::{Mutex, PoisonError};
use std::task::{self, Poll, ready};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, join_all};
use pin_project_lite::pin_project;

use super::Context;

/// The reading that is under way, if one is. The mutex is never locked, and only makes this `Sync`.
#[derive(Default)]
pub(crate) struct Renewal(Option<Mutex<BoxFuture<'static, ()>>>);

impl Renewal {
    /// Ready once the context's grants are as new as they can be made.
    #[inline]
    pub fn poll(&mut self, context: &Context, cx: &mut task::Context<'_>) -> Poll<()> {
        if self.0.is_none() {
            let mut due = std::iter::from_fn(|| context.take_due()).peekable();
            if due.peek().is_none() {
                return Poll::Ready(());
            }
            let all = join_all(due.map(|pool| pool.renew(context.clone())));
            self.0 = Some(Mutex::new(all.map(drop).boxed()));
        }
        if let Some(reading) = &mut self.0 {
            ready!(reading.get_mut().unwrap_or_else(PoisonError::into_inner).poll_unpin(cx));
        }
        self.0 = None;
        Poll::Ready(())
    }
}

pin_project! {
    /// Work that is polled only after its context's grants have been renewed.
    pub(crate) struct Renewing<F> {
        #[pin]
        work: F,
        context: Context,
        renewal: Renewal,
    }
}

impl<F> Renewing<F> {
    pub fn new(context: Context, work: F) -> Self {
        Self { work, context, renewal: Renewal::default() }
    }
}

impl<F: Future> Future for Renewing<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        ready!(this.renewal.poll(this.context, cx));
        this.work.poll(cx)
    }
}
