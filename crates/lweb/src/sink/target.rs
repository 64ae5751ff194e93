use std::fmt;
use std::sync::Arc;

use lweb_label::Label;

use crate::Denial;
use crate::context::Context;

/// Where messages go: a name for denials, and the label of each message's destination.
pub(super) struct Target<T> {
    pub name: Arc<str>,
    label: Arc<dyn Fn(&T) -> Label + Send + Sync>,
}

impl<T> Target<T> {
    pub fn new(name: &str, label: impl Fn(&T) -> Label + Send + Sync + 'static) -> Self {
        Self { name: name.into(), label: Arc::new(label) }
    }

    /// Checks that the current label flows to the message's. Returns the request's context, and the
    /// message's label.
    pub fn admit(&self, message: &T) -> Result<(Context, Label), Denial> {
        let context = Context::current()?;
        let label = (self.label)(message);
        context.write(&label, &self.name)?;
        Ok((context, label))
    }
}

impl<T> Clone for Target<T> {
    fn clone(&self) -> Self {
        Self { name: self.name.clone(), label: self.label.clone() }
    }
}

impl<T> fmt::Debug for Target<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name.fmt(f)
    }
}
