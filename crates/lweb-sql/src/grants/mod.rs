//! The principals that a request gets from the database: by grants, and by adding rows.
//!
//! | File | Does |
//! |---|---|
//! | `giving` | Works out what one row gives, from its reports |
//! | `query`, `part` | Make the one query that finds all of a caller's grants |
//! | `acts_for` | Lets what a granted principal may read flow to its holders |
//! | `needs` | Tells whether a plan depends on grants at all |

mod acts_for;
mod giving;
mod needs;
mod part;
mod query;

pub use acts_for::ActsFor;
pub use giving::{Gained, Granted};
pub(crate) use giving::{Gains, Giving, NewPrincipals, Slot};
pub(crate) use needs::names_any;
pub use query::{Candidate, GrantQuery};
