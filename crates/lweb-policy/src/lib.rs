//! The policy language of lweb: policies and a schema become one validated [`Snapshot`].
//!
//! This crate is a part of `lweb`, which is the one to depend on. Its API changes with it.

mod bindings;
pub mod catalogue;
mod dependents;
mod drift;
mod error;
mod exception;
mod founding;
mod grant;
mod known;
mod label;
mod leakproof;
mod parse;
mod path;
mod predicate;
mod privileges;
mod reach;
mod refusal;
mod rivals;
mod route;
pub mod schema;
mod snapshot;
mod spell;
mod suggest;
mod table_policy;
mod trusted;
mod validate;

pub use bindings::{Binder, Bindings, Entries, Target};
pub use dependents::Dependent;
pub use error::{PolicyError, PolicyErrors};
pub use exception::{Exception, Release, Site};
pub use grant::{Grant, GrantRow};
pub use known::{Drift, Known, KnownColumn, KnownTable};
pub use label::{Atom, PolicyLabel};
pub use path::{Link, Path};
pub use predicate::{Comparison, Constant, Predicate};
pub use privileges::Shortfall;
pub use refusal::{Cause, Refusal};
pub use route::Route;
pub use snapshot::{PolicyRow, Snapshot};
pub use table_policy::{Operation, TablePolicy};
pub use trusted::{Trusted, TrustedRow};
