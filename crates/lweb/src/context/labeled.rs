use std::fmt;
use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use lweb_label::Label;
use lweb_sql::{Origin, Violation};

use super::{Context, Integrity};
use crate::Denial;
use crate::denial::Blame;

/// A value that cannot be used without reading it, which raises the current label.
///
/// Its label is public; its `Debug` hides the value, and it cannot be serialised.
#[derive(Clone)]
pub struct Labeled<T> {
    label: Label,
    value: T,
    /// If the value is an error that a denial caused, that denial. Reading the value records it in
    /// the request, so that the layer can answer 403.
    denial: Option<Denial>,
}

/// Puts `value` under `label`, to which the current label must flow.
pub fn label<T>(label: Label, value: T) -> Result<Labeled<T>, Denial> {
    Context::current()?.write(&label, "a labeled value")?;
    Ok(Labeled::new(label, value))
}

/// Reads a labeled value, and raises the current label by its label.
pub fn unlabel<T>(labeled: Labeled<T>) -> Result<T, Denial> {
    let context = Context::current()?;
    context.read(&labeled.label, "a labeled value")?;
    context.note(labeled.denial);
    Ok(labeled.value)
}

/// Reads a labeled value if the request may, and otherwise gives it back.
///
/// Unlike a denial from [`unlabel`], that is neither logged nor held against the request: a later
/// 503 stays a 503, and a streamed body goes on.
pub fn try_unlabel<T>(labeled: Labeled<T>) -> Result<T, Labeled<T>> {
    let may_read = |context: Context| context.try_read(&labeled.label, "a labeled value");
    if Context::usable().is_ok_and(may_read) { Ok(labeled.value) } else { Err(labeled) }
}

/// Runs `work` without raising the current label, and puts its result under `label`.
///
/// The call itself is denied only if the current label does not flow to `label`. If `work` fails,
/// or reads more than `label` allows, the error stays inside the result: whether there was one is
/// as secret as what it read.
///
/// `work` has a label of its own, so a sibling in a `join!` is not affected by it. It must not pass
/// what it reads out through a variable that it captures.
pub async fn to_labeled<T, E: From<Denial>>(
    label: Label,
    work: impl Future<Output = Result<T, E>>,
) -> Result<Labeled<Result<T, E>>, Denial> {
    let outer = Context::current()?;
    outer.write(&label, "a labeled value")?;
    let inner = outer.fork().confining();
    let result = match AssertUnwindSafe(inner.clone().scope(work)).catch_unwind().await {
        Ok(result) => result,
        // A handler may catch the panic, and its message can hold anything that was read.
        Err(panic) => {
            let _ = outer.absorb(&inner);
            std::panic::resume_unwind(panic)
        }
    };
    // If `work` read more than `label` allows, the denial must look the same whatever it read. So
    // it names neither those reads nor any error that `work` returned.
    let vouched =
        outer.integrity != Integrity::Strict || inner.label().writers().implies(label.writers());
    let target = Origin::labeled("the result of `to_labeled`".to_owned(), &label);
    let overrun = match inner.may_flow(inner.label().readers(), label.readers()) {
        false => Violation::Secrecy { source: None, target, unpinned: false },
        true if !vouched => Violation::Integrity { source: None, target },
        true => {
            return Ok(Labeled {
                label,
                denial: inner.denial().filter(|_| result.is_err()),
                value: result,
            });
        }
    };
    let denial = Denial::violated(&overrun, &Blame::default(), None).logged();
    Ok(Labeled { label, value: Err(denial.clone().into()), denial: Some(denial) })
}

impl<T> Labeled<T> {
    /// The label.
    pub fn label(&self) -> &Label {
        &self.label
    }

    /// Borrows the value, under the same label.
    pub fn as_ref(&self) -> Labeled<&T> {
        Labeled { label: self.label.clone(), value: &self.value, denial: self.denial.clone() }
    }

    pub(crate) fn new(label: Label, value: T) -> Self {
        Self { label, value, denial: None }
    }

    pub(crate) fn into_parts(self) -> (Label, T) {
        (self.label, self.value)
    }
}

impl<T, E> Labeled<Result<T, E>> {
    /// Turns an error into `None`, without reading the value. The result can be bound to a query.
    pub fn ok(self) -> Labeled<Option<T>> {
        Labeled::new(self.label, self.value.ok())
    }
}

impl<T> fmt::Debug for Labeled<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Labeled").field("label", &self.label).finish_non_exhaustive()
    }
}
