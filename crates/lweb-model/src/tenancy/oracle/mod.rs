//! What the design says of a request, worked out from the rows alone. It shares no code with the
//! product.
//!
//! | File | Works out |
//! |---|---|
//! | `grants` | What the rows give, and to whom |
//! | `ledger` | What a request has to hold by now, and the most that it may |
//! | `effect` | What a statement does, if it is allowed |
//! | `reads` | What it raises the label by |
//! | `verdict` | Whether it is allowed |

mod effect;
mod grants;
mod ledger;
mod reads;
mod verdict;

pub use effect::Effect;
pub use grants::{Fact, Grants};
pub use ledger::Ledger;
pub use reads::{Raise, Read};
pub use verdict::Judge;
