//! The values that pass between JSON and the database. A request with a faulty one reaches no handler.

use std::fmt::{self, Display};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

/// The key of a row.
#[derive(Clone, Copy, Deserialize, Serialize, sqlx::Type)]
#[serde(try_from = "String", into = "String")]
#[sqlx(transparent)]
pub struct Id(pub Uuid);

impl TryFrom<String> for Id {
    type Error = uuid::Error;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse().map(Self)
    }
}

impl From<Id> for String {
    fn from(id: Id) -> Self {
        id.0.to_string()
    }
}

pub type Name = Text<1, 200>;
pub type Prose = Text<1, 20_000>;

/// From `MIN` to `MAX` characters. None is NUL, which PostgreSQL cannot store.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Text<const MIN: usize, const MAX: usize>(pub String);

impl<const MIN: usize, const MAX: usize> TryFrom<String> for Text<MIN, MAX> {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if (MIN..=MAX).contains(&text.chars().count()) && !text.contains('\0') {
            Ok(Self(text))
        } else {
            Err(format!("expected {MIN} to {MAX} characters, none of them NUL"))
        }
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Owner,
    Member,
}

impl Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Owner => "owner",
            Self::Member => "member",
        })
    }
}

/// In microseconds since 1970.
pub fn now() -> i64 {
    let elapsed = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    elapsed.as_micros().try_into().unwrap_or(i64::MAX)
}
