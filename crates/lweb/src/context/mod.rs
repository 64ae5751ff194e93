//! The request's label and clearance, and values that carry a label of their own.
//!
//! A request starts having read nothing, with the authority of all its principals. Reading raises
//! its current label, and it may write only where that label flows.
//!
//! ```
//! use lweb::{Formula, Label, Principal};
//!
//! # #[tokio::main] async fn main() -> Result<(), lweb::Denial> {
//! let alice = Principal::keyed("user", 1);
//! let private = Label::new(alice.clone().into(), Formula::anyone());
//!
//! lweb::tcb::act_as([alice], "an example", async {
//!     let secret = lweb::label(private, "hunter2")?;
//!     assert!(lweb::label(Label::public(), "nothing read yet").is_ok());
//!
//!     assert_eq!(lweb::unlabel(secret)?, "hunter2");
//!     assert!(lweb::label(Label::public(), "could be the secret").is_err());
//!     Ok(())
//! })
//! .await
//! # }
//! ```

mod absorb;
mod authority;
mod carry;
mod current;
mod fate;
mod holding;
mod labeled;
mod read;
mod readers;
mod renewal;
mod request;
mod scope;
mod task;
mod task_set;

use lweb_label::{Formula, Label, Principal};
use lweb_sql::{Origin, Violation};

use crate::Denial;
pub(crate) use authority::is_of;
pub use carry::carry;
pub(crate) use fate::Fate;
pub(crate) use holding::{Change, Demand, Gain, Grantor, Reading, Source, Standing, Wanted};
pub use labeled::{Labeled, label, to_labeled, try_unlabel, unlabel};
pub(crate) use read::Read;
pub(crate) use renewal::Renewal;
pub(crate) use request::{Request, Route};
pub(crate) use scope::Context;
pub use task::{JoinError, JoinHandle, spawn, spawn_blocking};
pub use task_set::JoinSet;

/// Whether reading costs a request its authority to write.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Integrity {
    /// The caller vouches for what it writes, whatever it has read. Secrecy is still tracked in
    /// full.
    #[default]
    Vouched,
    /// Reading also weakens the writers half of the current label, as in the LWeb paper. A request
    /// that has read a table which anybody may write can then write nothing protected.
    Strict,
}

/// The label of all that the request has read.
pub fn current_label() -> Result<Label, Denial> {
    Ok(Context::current()?.label())
}

/// The highest label that the request may read.
///
/// It has the grants that the request has read so far: see [`Pool::load_grants`](crate::Pool::load_grants).
pub fn clearance() -> Result<Label, Denial> {
    Ok(Label::new(Context::current()?.clearance(), Formula::anyone()))
}

/// Runs `work` with the clearance of only those of `principals` that the request holds.
///
/// What `work` reads still raises the request's label. It is denied, and not run, if the request
/// has already read something that those principals may not.
pub async fn with_clearance<F: Future>(
    principals: impl IntoIterator<Item = Principal>,
    work: F,
) -> Result<F::Output, Denial> {
    let outer = Context::current()?;
    let inner = outer.limited_to(&Formula::all_of(principals));
    let clearance = inner.clearance();
    if !clearance.implies(outer.label().readers()) {
        let target = Origin::other(
            "a narrower clearance".to_owned(),
            clearance.to_string(),
            "anyone".to_owned(),
        );
        return Err(outer.deny(&Violation::Secrecy { source: None, target, unpinned: false }));
    }
    Ok(inner.scope(work).await)
}
