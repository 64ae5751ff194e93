//! Whether a transaction's writes still stand, for the principals that rest on them.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

/// The outcome of one transaction or savepoint.
pub(crate) struct Fate {
    /// The transaction that it is a savepoint of.
    outer: Option<Arc<Fate>>,
    is_undone: AtomicBool,
    committed: OnceLock<Instant>,
}

impl Fate {
    pub fn within(outer: Option<Arc<Self>>) -> Arc<Self> {
        Arc::new(Self { outer, is_undone: AtomicBool::new(false), committed: OnceLock::new() })
    }

    pub fn undo(&self) {
        self.is_undone.store(true, Ordering::Release);
    }

    pub fn commit(&self) {
        self.committed.get_or_init(Instant::now);
    }

    pub fn is_undone(&self) -> bool {
        self.levels().any(|own| own.is_undone.load(Ordering::Acquire))
    }

    /// Since when other connections can see its writes, if they can.
    pub fn committed(&self) -> Option<Instant> {
        self.levels().last()?.committed.get().copied()
    }

    fn levels(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |own| own.outer.as_deref())
    }
}
