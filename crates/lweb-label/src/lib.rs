//! Principals and the lattice of DC labels.
//!
//! Applications use these types through the `lweb` crate.
//!
//! ```
//! use lweb_label::{Formula, Label, Principal};
//!
//! let alice = Principal::keyed("user", 1);
//! let readers = Formula::any_of([Principal::named("admin"), alice.clone()]);
//! let email = Label::new(readers, Formula::anyone());
//!
//! assert!(Label::public().flows_to(&email));
//! assert!(email.flows_to(&Label::new(alice.into(), Formula::anyone())));
//! assert!(!email.flows_to(&Label::public()));
//! ```

mod cnf;
mod formula;
mod key;
mod label;
mod principal;

#[doc(hidden)]
pub use cnf::{Clause, Cnf};
pub use formula::Formula;
pub use key::Key;
#[doc(hidden)]
pub use key::KeyRepr;
pub use label::Label;
pub use principal::{ParsePrincipalError, Principal};
