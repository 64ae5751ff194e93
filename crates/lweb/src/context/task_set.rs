use std::collections::HashMap;
use std::fmt;

use tokio::task::{AbortHandle, Id};

use super::Context;
use super::task::{JoinError, hand_over};

/// Tasks that belong to the request, as `tokio::task::JoinSet` holds tasks that do not.
///
/// Each starts from the current label, as with [`spawn`](super::spawn), and taking its result raises
/// the current label by what it has read. Dropping the set cancels its tasks.
///
/// ```
/// # #[tokio::main] async fn main() -> Result<(), lweb::context::JoinError> {
/// let mut tasks = lweb::JoinSet::new();
/// for number in 1..=3 {
///     tasks.spawn(async move { number * number });
/// }
/// let mut sum = 0;
/// while let Some(square) = tasks.join_next().await {
///     sum += square?;
/// }
/// assert_eq!(sum, 14);
/// # Ok(()) }
/// ```
pub struct JoinSet<T> {
    tasks: tokio::task::JoinSet<T>,
    /// The context of each task that was started in one.
    children: HashMap<Id, Context>,
}

impl<T> JoinSet<T> {
    /// A set with no tasks.
    pub fn new() -> Self {
        Self { tasks: tokio::task::JoinSet::new(), children: HashMap::new() }
    }

    /// How many tasks have not been joined.
    pub fn len(&self) -> usize {
        self.tasks.len()
    }

    /// Whether every task has been joined.
    pub fn is_empty(&self) -> bool {
        self.tasks.is_empty()
    }
}

impl<T: Send + 'static> JoinSet<T> {
    /// Starts a task.
    pub fn spawn(&mut self, work: impl Future<Output = T> + Send + 'static) -> AbortHandle {
        let Some(parent) = Context::try_current() else { return self.tasks.spawn(work) };
        let child = parent.fork();
        let task = self.tasks.spawn(child.clone().scope(work));
        self.children.insert(task.id(), child);
        task
    }

    /// Starts a task that blocks or computes at length.
    pub fn spawn_blocking(&mut self, work: impl FnOnce() -> T + Send + 'static) -> AbortHandle {
        let Some(parent) = Context::try_current() else { return self.tasks.spawn_blocking(work) };
        let child = parent.fork();
        let entered = child.clone();
        let task = self.tasks.spawn_blocking(move || entered.enter(work));
        self.children.insert(task.id(), child);
        task
    }

    /// Waits for the next task to end. It gives `None` once the set is empty.
    pub async fn join_next(&mut self) -> Option<Result<T, JoinError>> {
        Some(self.join_next_with_id().await?.map(|(_, output)| output))
    }

    /// [`join_next`](Self::join_next), with the task's id.
    pub async fn join_next_with_id(&mut self) -> Option<Result<(Id, T), JoinError>> {
        let ended = self.tasks.join_next_with_id().await?;
        Some(self.take(ended))
    }

    /// The result of a task that has already ended, if there is one.
    pub fn try_join_next(&mut self) -> Option<Result<T, JoinError>> {
        let ended = self.tasks.try_join_next_with_id()?;
        Some(self.take(ended).map(|(_, output)| output))
    }

    /// The results of all the tasks, in the order in which they end. Where tokio's would panic, this
    /// returns the first error. The other tasks are then cancelled.
    pub async fn join_all(mut self) -> Result<Vec<T>, JoinError> {
        let mut outputs = Vec::with_capacity(self.len());
        while let Some(output) = self.join_next().await {
            outputs.push(output?);
        }
        Ok(outputs)
    }

    /// Cancels every task. Each still has to be joined.
    pub fn abort_all(&mut self) {
        self.tasks.abort_all();
    }

    /// Cancels every task, and waits for them to end. No result is taken, so this raises nothing.
    pub async fn shutdown(&mut self) {
        self.tasks.shutdown().await;
        self.children.clear();
    }

    /// Empties the set, and leaves its tasks running.
    pub fn detach_all(&mut self) {
        self.tasks.detach_all();
        self.children.clear();
    }

    fn take(
        &mut self,
        ended: Result<(Id, T), tokio::task::JoinError>,
    ) -> Result<(Id, T), JoinError> {
        let id = ended.as_ref().map_or_else(tokio::task::JoinError::id, |(id, _)| *id);
        hand_over(self.children.remove(&id).as_ref(), ended)
    }
}

impl<T> Default for JoinSet<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Send + 'static, F: Future<Output = T> + Send + 'static> Extend<F> for JoinSet<T> {
    fn extend<I: IntoIterator<Item = F>>(&mut self, works: I) {
        for work in works {
            self.spawn(work);
        }
    }
}

impl<T: Send + 'static, F: Future<Output = T> + Send + 'static> FromIterator<F> for JoinSet<T> {
    fn from_iter<I: IntoIterator<Item = F>>(works: I) -> Self {
        let mut set = Self::new();
        set.extend(works);
        set
    }
}

impl<T> fmt::Debug for JoinSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JoinSet").field("len", &self.len()).finish_non_exhaustive()
    }
}
