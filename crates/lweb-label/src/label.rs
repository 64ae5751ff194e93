use std::fmt;

use crate::Formula;

/// A DC label: who may read some data, and who vouches for it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Label {
    readers: Formula,
    writers: Formula,
}

impl Label {
    /// The label with these readers and writers.
    pub fn new(readers: Formula, writers: Formula) -> Self {
        Self { readers, writers }
    }

    /// Anyone may read it, and anyone may have written it.
    pub fn public() -> Self {
        Self::new(Formula::anyone(), Formula::anyone())
    }

    /// Who may read the data.
    pub fn readers(&self) -> &Formula {
        &self.readers
    }

    /// Who vouches for the data.
    pub fn writers(&self) -> &Formula {
        &self.writers
    }

    /// Whether data may move from here to `target`: it gains no reader, and claims no new writer.
    pub fn flows_to(&self, target: &Self) -> bool {
        target.readers.implies(&self.readers) && self.writers.implies(&target.writers)
    }

    /// The lowest label to which both flow.
    pub fn join(&self, other: &Self) -> Self {
        Self::new(self.readers.and(&other.readers), self.writers.or(&other.writers))
    }

    /// The highest label that flows to both.
    pub fn meet(&self, other: &Self) -> Self {
        Self::new(self.readers.or(&other.readers), self.writers.and(&other.writers))
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}, {}>", self.readers, self.writers)
    }
}
