//! Mail, and where it goes.

use std::sync::Arc;

use serde::Deserialize;

/// What a member writes to their team.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct Letter {
    /// Its subject.
    pub subject: String,
    /// Its text.
    pub text: String,
}

/// A letter, on its way to one member of a team.
#[derive(Debug)]
pub struct Mail {
    /// The member's address.
    pub to: String,
    /// The team.
    pub team: i64,
    /// The letter.
    pub letter: Letter,
}

/// The mail server.
#[derive(Clone)]
pub struct Outbox(Arc<dyn Fn(Mail) + Send + Sync>);

impl Outbox {
    /// One that hands each mail to `deliver`.
    pub fn new(deliver: impl Fn(Mail) + Send + Sync + 'static) -> Self {
        Self(Arc::new(deliver))
    }

    pub(crate) fn deliver(&self, mail: Mail) {
        (self.0)(mail);
    }
}
