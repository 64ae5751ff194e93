//! Evidence that lweb does not leak.
//!
//! | Part | Is |
//! |---|---|
//! | `proof/` | The calculus in Coq, and the proof of its noninterference |
//! | `model` | The same calculus in Rust. It shares no code with the product |
//! | [`verdicts`] | Programs on which the two must agree |
//! | `world`, `linked`, `programs`, `sql` | Generators of schemas, policies, data, callers and requests |
//! | [`check`] | The properties, tested against the real executor |
//! | [`tenancy()`] | The same for grants, new principals and the exceptions in a policy |
//! | [`sweep()`] | Every function, operator and cast that lweb allows, on hidden values |

mod check;
mod coq;
mod dice;
mod linked;
mod model;
mod programs;
mod sql;
mod sweep;
mod tenancy;
mod world;

pub use check::{Counts, Paths, Tally, check};
pub use coq::verdicts;
pub use sweep::{Coverage, Report, Selection, sweep};
pub use tenancy::{Decided, Tenancy, tenancy};

/// A database to test on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Database {
    /// SQLite, in memory.
    Sqlite,
    /// A throw-away PostgreSQL.
    Postgres,
}

impl Database {
    /// Whichever of the two is for this database.
    fn pick<T>(self, postgres: T, sqlite: T) -> T {
        match self {
            Self::Postgres => postgres,
            Self::Sqlite => sqlite,
        }
    }
}
