//! The site as a client sees it, on both databases.

mod behaviour;
mod client;
mod twins;
