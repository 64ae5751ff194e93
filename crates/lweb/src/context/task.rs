use std::any::Any;
use std::fmt;
use std::pin::Pin;
use std::task::{self, Poll, ready};

use tokio::task::{AbortHandle, Id};

use super::Context;
use crate::Denial;

/// Starts a task that belongs to the request, as `tokio::spawn` does one that does not.
///
/// The task starts from the current label, and awaiting it raises the current label by what it
/// has read. Outside a request it is a task with no context.
pub fn spawn<F>(work: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send> + Send + 'static,
{
    let child = Context::try_current().as_ref().map(Context::fork);
    let task = match child.clone() {
        Some(child) => tokio::spawn(child.scope(work)),
        None => tokio::spawn(work),
    };
    JoinHandle { task, child }
}

/// [`spawn`], for code that blocks or computes at length.
pub fn spawn_blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    let child = Context::try_current().as_ref().map(Context::fork);
    let task = match child.clone() {
        Some(child) => tokio::task::spawn_blocking(move || child.enter(work)),
        None => tokio::task::spawn_blocking(work),
    };
    JoinHandle { task, child }
}

/// A task started by [`spawn`] or [`spawn_blocking`]. Dropping it leaves the task running.
pub struct JoinHandle<T> {
    task: tokio::task::JoinHandle<T>,
    child: Option<Context>,
}

/// Why a task gave no result.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum JoinError {
    /// It panicked or was cancelled.
    #[error(transparent)]
    Failed(tokio::task::JoinError),
    /// The code that awaits it lacks the clearance that it had.
    #[error(transparent)]
    Denied(Denial),
}

impl JoinError {
    /// Whether the task was cancelled.
    pub fn is_cancelled(&self) -> bool {
        matches!(self, Self::Failed(failure) if failure.is_cancelled())
    }

    /// Whether the task panicked.
    pub fn is_panic(&self) -> bool {
        matches!(self, Self::Failed(failure) if failure.is_panic())
    }

    /// What the task panicked with, if it did.
    pub fn try_into_panic(self) -> Result<Box<dyn Any + Send>, Self> {
        match self {
            Self::Failed(failure) => failure.try_into_panic().map_err(Self::Failed),
            denied => Err(denied),
        }
    }
}

impl<T> JoinHandle<T> {
    /// Cancels the task.
    pub fn abort(&self) {
        self.task.abort();
    }

    /// A handle that can cancel the task, and cannot await it.
    pub fn abort_handle(&self) -> AbortHandle {
        self.task.abort_handle()
    }

    /// Whether the task has ended. This raises nothing, since lweb does not track timing.
    pub fn is_finished(&self) -> bool {
        self.task.is_finished()
    }

    /// The task's id.
    pub fn id(&self) -> Id {
        self.task.id()
    }
}

/// Gives a task's result to the running code, whose label rises by what the task has read.
pub(super) fn hand_over<T>(
    child: Option<&Context>,
    result: Result<T, tokio::task::JoinError>,
) -> Result<T, JoinError> {
    child.map_or(Ok(()), Context::join).map_err(JoinError::Denied)?;
    result.map_err(JoinError::Failed)
}

impl<T> Future for JoinHandle<T> {
    type Output = Result<T, JoinError>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Self::Output> {
        let result = ready!(Pin::new(&mut self.task).poll(cx));
        Poll::Ready(hand_over(self.child.as_ref(), result))
    }
}

impl<T> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JoinHandle").finish_non_exhaustive()
    }
}
