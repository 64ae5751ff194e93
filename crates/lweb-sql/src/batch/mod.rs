//! Statements with many parameters, in time that is linear and mostly not spent on planning.
//!
//! ```text
//! received:  INSERT INTO t VALUES ($1, $2), ($3, $4), … ($19999, $20000)
//! planned:   the same with 34 rows, for a batch of any size
//! sent:      that plan's SQL, with its 33rd row written out 9,967 times
//! ```
//!
//! That row is the *pivot*. The plan serves only if `fit` shows that it says nothing of the pivot but
//! to list it, since it then says as much of each copy. Only a plan's SQL is ever sent, so a mistake
//! in reading the received text could give a wrong result, but nothing that is unchecked.

mod fit;
mod placeholders;
mod share;
mod shorten;
mod spell;

pub(crate) use fit::{is_listed, is_only_repeated};
pub use shorten::shorten;
pub use spell::spell;

/// How many items of a list are planned. It is more than any rule looks at one by one.
const KEPT: usize = 34;

/// A statement with fewer parameters than this is sent as its plan has it.
pub const FEWEST_PARAMETERS: usize = KEPT + 1;

/// The item of a shortened list that stands for those which were left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Pivot {
    /// The number of its first placeholder.
    first: usize,
    /// How many placeholders each item has.
    width: usize,
}

/// How to get from a shortened statement's SQL to that of the whole.
#[derive(Clone, Copy, Debug)]
pub struct Stretch {
    /// What to repeat.
    pub pivot: Pivot,
    /// How many placeholders were left out.
    pub added: usize,
    /// The highest number in the shortened statement. lweb's own parameters have higher ones.
    highest: usize,
}

impl Pivot {
    fn holds(self, number: usize) -> bool {
        (self.first..self.first + self.width).contains(&number)
    }
}
