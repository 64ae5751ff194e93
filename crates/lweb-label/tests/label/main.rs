//! Keys, principals and the lattice laws.

mod lattice;
mod principals;
