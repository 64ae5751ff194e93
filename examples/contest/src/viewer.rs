//! Who is calling.

use std::time::SystemTime;

use axum::extract::FromRequestParts;
use axum::http::HeaderMap;
use axum::http::request::Parts;
use axum_extra::extract::CookieJar;
use axum_extra::extract::cookie::{Cookie, SameSite};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::error::{Error, Result};

const COOKIE: &str = "session";

/// Finds a session's user, with a row for each of their teams. Both builds send it.
pub const SESSION: &str = "SELECT u.id, u.account, u.is_admin, u.is_judge, m.team_id
    FROM sessions s JOIN users u ON u.id = s.user_id LEFT JOIN team_members m ON m.user_id = u.id
    WHERE s.token_hash = $1 AND s.expires_at > $2";

/// A user, or a visitor if it has no `id`.
#[derive(Clone)]
pub struct Viewer {
    pub token: Token,
    pub id: Option<i64>,
    pub account: String,
    pub is_admin: bool,
    pub is_judge: bool,
    /// A page is about the latest of these, unless another team is asked for.
    pub teams: Vec<i64>,
}

/// A row of [`SESSION`].
pub type SessionRow = (i64, String, bool, bool, Option<i64>);

impl Viewer {
    pub fn new(token: Token, rows: Vec<SessionRow>) -> Self {
        let teams: Vec<i64> = rows.iter().filter_map(|row| row.4).collect();
        let id = rows.first().map(|row| row.0);
        let (_, account, is_admin, is_judge, _) = rows.into_iter().next().unwrap_or_default();
        // Nobody judges while playing.
        Self { token, id, account, is_admin, is_judge: is_judge && teams.is_empty(), teams }
    }

    /// The team that a page is about: the one asked for, or else the viewer's latest.
    pub fn team_or_latest(&self, asked: Option<i64>) -> Result<i64> {
        asked.or(self.teams.iter().copied().max()).ok_or(Error::NotFound)
    }
}

impl<S: Sync> FromRequestParts<S> for Viewer {
    type Rejection = Error;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self> {
        let viewer = request.extensions.get::<Self>().cloned();
        Ok(viewer.ok_or_else(|| anyhow::anyhow!("the request was not authenticated"))?)
    }
}

/// The secret in a browser's cookie. A visitor has one too, which guards the login form.
#[derive(Clone, Copy)]
pub struct Token {
    secret: Uuid,
    /// Whether the browser has yet to be given it.
    pub is_new: bool,
}

impl Token {
    pub fn random() -> Self {
        Self { secret: Uuid::new_v4(), is_new: true }
    }

    pub fn of(headers: &HeaderMap) -> Self {
        let cookies = CookieJar::from_headers(headers);
        let secret = cookies.get(COOKIE).and_then(|cookie| cookie.value().parse().ok());
        secret.map_or_else(Self::random, |secret| Self { secret, is_new: false })
    }

    pub fn cookie(self) -> CookieJar {
        let cookie = Cookie::build((COOKIE, self.secret.to_string()));
        CookieJar::new().add(cookie.path("/").http_only(true).same_site(SameSite::Lax))
    }

    /// What `sessions` holds in its place.
    pub fn digest(self) -> String {
        hex::encode(Sha256::digest(self.secret.to_string()))
    }

    /// What each form holds, to show that it came from this site.
    pub fn csrf(self) -> String {
        hex::encode(Sha256::new().chain_update("csrf").chain_update(self.secret).finalize())
    }
}

/// In seconds since 1970.
pub fn now() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs().cast_signed())
}
