//! LWeb's calculus with lweb's rules: `proof/Calculus.v`, definition for definition.

#[cfg(test)]
mod erase;
mod label;
mod program;
mod run;
mod table;

pub use label::{Caller, Label, Mode, PRINCIPALS};
pub use program::{Expr, Predicate, Program, Reach, Source, Value};
pub use run::{Machine, State};
pub use table::{Policy, Row};
