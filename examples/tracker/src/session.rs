//! Bearer tokens, and the user who sent one.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};
use serde::Serialize;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::error::{Error, Result};
use crate::values::Id;

/// A week, in microseconds.
pub const LIFETIME: i64 = 7 * 24 * 60 * 60 * 1_000_000;

/// A handler that needs the user's id takes this, and so answers 401 to a visitor.
#[derive(Clone, Serialize)]
pub struct Caller {
    pub id: Id,
    pub token: Token,
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = Error;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self> {
        request.extensions.get().cloned().ok_or(Error::Unauthorized)
    }
}

#[derive(Clone, Serialize)]
pub struct Token(String);

impl Token {
    pub fn random() -> Self {
        Self(Uuid::new_v4().simple().to_string())
    }

    pub fn of(headers: &HeaderMap) -> Option<Self> {
        let header = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
        Some(Self(header.strip_prefix("Bearer ")?.to_owned()))
    }

    /// What `sessions` holds in its place.
    pub fn digest(&self) -> String {
        hex::encode(Sha256::digest(&self.0))
    }
}
