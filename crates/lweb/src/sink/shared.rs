use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use lweb_label::Label;

use crate::Denial;
use crate::context::Context;

/// A value that requests share, under a fixed label: LIO's labeled reference.
///
/// Clones are the same cell. With a `HashMap` as its value, it is a cache in the process.
///
/// **The value must be plain data.** One that can be changed through `&`, such as a `Mutex` or a
/// concurrent map, could be written by a request that only reads the cell. Put that behind a
/// [`Sink`](super::Sink).
///
/// ```
/// use lweb::Label;
/// use lweb::sink::Shared;
///
/// # #[tokio::main] async fn main() -> Result<(), lweb::Denial> {
/// let visits = Shared::new("the count of visits", Label::public(), 0)?;
/// lweb::tcb::act_as([], "an example", async {
///     visits.update(|count| *count += 1)?;
///     assert_eq!(visits.get()?, 1);
///     Ok(())
/// })
/// .await
/// # }
/// ```
pub struct Shared<T>(Arc<Cell<T>>);

struct Cell<T> {
    name: String,
    label: Label,
    value: Mutex<T>,
}

impl<T> Shared<T> {
    /// A cell that denials call `name`. Within a request, the current label must flow to `label`.
    pub fn new(name: &str, label: Label, value: T) -> Result<Self, Denial> {
        Context::try_current().map_or(Ok(()), |context| context.write(&label, name))?;
        Ok(Self(Arc::new(Cell { name: name.to_owned(), label, value: Mutex::new(value) })))
    }

    /// Its label.
    pub fn label(&self) -> &Label {
        &self.0.label
    }

    /// Reads a copy of the value, and raises the current label.
    pub fn get(&self) -> Result<T, Denial>
    where
        T: Clone,
    {
        self.with(T::clone)
    }

    /// Reads the value in place, and raises the current label.
    pub fn with<R>(&self, read: impl FnOnce(&T) -> R) -> Result<R, Denial> {
        let context = Context::current()?;
        context.read(&self.0.label, &self.0.name)?;
        Ok(self.locked(context, |value| read(value)))
    }

    /// Replaces the value without reading it. The current label must flow to the cell's.
    pub fn set(&self, new: T) -> Result<(), Denial> {
        let context = Context::current()?;
        context.write(&self.0.label, &self.0.name)?;
        self.locked(context, |value| *value = new);
        Ok(())
    }

    /// Changes the value in place, which both writes and reads it.
    pub fn update<R>(&self, change: impl FnOnce(&mut T) -> R) -> Result<R, Denial> {
        let context = Context::current()?;
        context.write(&self.0.label, &self.0.name)?;
        context.read(&self.0.label, &self.0.name)?;
        Ok(self.locked(context, change))
    }

    /// Poisoning is ignored, or a reader's panic would tell every other request of it.
    fn locked<R>(&self, context: Context, work: impl FnOnce(&mut T) -> R) -> R {
        let mut value = self.0.value.lock().unwrap_or_else(PoisonError::into_inner);
        context.sealed_at(&self.0.label).enter(|| work(&mut value))
    }
}

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> fmt::Debug for Shared<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Cell { name, label, .. } = &*self.0;
        f.debug_struct("Shared").field("name", name).field("label", label).finish_non_exhaustive()
    }
}
