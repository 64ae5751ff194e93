use std::fmt;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use lweb_label::Label;

use super::target::Target;
use crate::{Denial, Labeled};

/// A function that takes messages out of the request, and answers with an `R`.
///
/// It is cheap to clone, so keep it in the application's state in place of the client that it wraps.
pub struct Sink<T, R = ()> {
    target: Target<T>,
    deliver: Arc<dyn Fn(T) -> BoxFuture<'static, R> + Send + Sync>,
}

impl<T, R> Sink<T, R> {
    /// A sink whose messages are all seen by the readers of `label`. Denials call it `name`.
    pub fn new<F>(
        name: &str,
        label: Label,
        deliver: impl Fn(T) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = R> + Send + 'static,
    {
        Self::by_message(name, move |_| label.clone(), deliver)
    }

    /// A sink in which each message has its own label, such as that of a mail's recipient.
    pub fn by_message<F>(
        name: &str,
        label: impl Fn(&T) -> Label + Send + Sync + 'static,
        deliver: impl Fn(T) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = R> + Send + 'static,
    {
        let deliver = Arc::new(move |message| deliver(message).boxed());
        Self { target: Target::new(name, label), deliver }
    }

    /// Delivers a message, if the current label flows to its label.
    ///
    /// The answer, such as a cache's entry or a failure to deliver, comes back under that label.
    pub async fn send(&self, message: T) -> Result<Labeled<R>, Denial> {
        let (context, label) = self.target.admit(&message)?;
        let answer = context.sealed_at(&label).scope(async { (self.deliver)(message).await }).await;
        Ok(Labeled::new(label, answer))
    }
}

impl<T, R> Clone for Sink<T, R> {
    fn clone(&self) -> Self {
        Self { target: self.target.clone(), deliver: self.deliver.clone() }
    }
}

impl<T, R> fmt::Debug for Sink<T, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Sink").field(&self.target).finish()
    }
}
