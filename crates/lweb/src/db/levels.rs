//! The open transaction and savepoints of a connection, as principals and grants depend on them.

use std::sync::Arc;
use std::time::Instant;

use crate::context::Fate;

#[derive(Default)]
pub(super) struct Levels {
    /// When the open transaction began.
    pub began: Option<Instant>,
    /// Whether it has sent a write.
    pub has_written: bool,
    /// The fate of each level from the outermost, as far as anything rests on them.
    fates: Vec<Arc<Fate>>,
}

/// How a level ends.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Kept,
    Undone,
}

impl Levels {
    /// The fate of what is written at this depth, or `None` outside a transaction.
    pub fn fate(&mut self, depth: usize) -> Option<Arc<Fate>> {
        while self.fates.len() < depth {
            self.fates.push(Fate::within(self.fates.last().cloned()));
        }
        self.fates.last().cloned()
    }

    pub fn is_relied_on(&self) -> bool {
        !self.fates.is_empty()
    }

    /// Notes that the level at this depth, and all within it, will not be kept.
    pub fn undo(&self, depth: usize) {
        depth.checked_sub(1).and_then(|own| self.fates.get(own)).inspect(|fate| fate.undo());
    }

    /// Ends the innermost level, which is at this depth.
    pub fn close(&mut self, depth: usize, ending: Ending) {
        for fate in self.fates.drain((depth - 1).min(self.fates.len())..) {
            if ending == Ending::Kept { fate.commit() } else { fate.undo() }
        }
        if depth == 1 {
            *self = Self::default();
        }
    }
}
