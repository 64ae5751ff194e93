//! LWeb's calculus with lweb's rules: `proof/Calculus.v` and `proof/Semantics.v`, definition for
//! definition.

#[cfg(test)]
mod erase;
mod label;
mod links;
mod policy;
mod program;
mod run;
mod table;

pub use label::{Caller, Label, Mode, PRINCIPALS};
pub use policy::{Policy, Relation};
pub use program::{Expr, Predicate, Program, Reach, Source, Value};
pub use run::{Machine, State};
pub use table::{Row, Steering};
