//! The three properties, and the count of the statements that each rule decided.

pub mod authority;
pub mod coverage;
pub mod model;
pub mod two_runs;
