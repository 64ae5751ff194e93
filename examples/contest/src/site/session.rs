//! The site's trusted code: it finds out who is calling, as the principal `sys`.

use std::time::{Duration, SystemTime};

use anyhow::Result;
use axum::http::request::Parts;
use axum_extra::extract::CookieJar;
use lweb::{Principal, tcb};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::Pool;
use crate::pages::Viewer;
use crate::password;

pub const COOKIE: &str = "session";
const LIFETIME: Duration = Duration::from_secs(7 * 24 * 60 * 60);

pub async fn authenticate(pool: Pool, request: &mut Parts) -> Result<Vec<Principal>> {
    let mut viewer: Option<Viewer> = None;
    if let Some(cookie) = CookieJar::from_headers(&request.headers).get(COOKIE) {
        let sql =
            "SELECT u.id, u.account, u.is_admin FROM sessions s JOIN users u ON u.id = s.user_id
            WHERE s.token_hash = $1 AND s.expires_at > $2";
        let find = sqlx::query_as(sql).bind(digest(cookie.value())).bind(after(Duration::ZERO)?);
        viewer = tcb::act_as(sys(), "find the session", find.fetch_optional(&pool)).await?;
    }
    request.extensions.insert(viewer.clone());
    let user = viewer.iter().map(|viewer| Principal::keyed("user", viewer.id));
    let admin = viewer.iter().filter(|viewer| viewer.is_admin).map(|_| Principal::named("admin"));
    Ok(user.chain(admin).collect())
}

/// The token of a new session, if the password is right.
pub async fn open(pool: &Pool, account: &str, password: String) -> Result<Option<String>> {
    tcb::act_as(sys(), "check a password, and open a session", async {
        let find = sqlx::query_as("SELECT id, password_hash FROM users WHERE account = $1");
        let user: Option<(i64, String)> = find.bind(account).fetch_optional(pool).await?;
        let Some((id, hash)) = user else { return Ok(None) };
        if !password::verify(password, hash).await? {
            return Ok(None);
        }
        let token = Uuid::new_v4().to_string();
        let insert = sqlx::query(
            "INSERT INTO sessions (token_hash, user_id, expires_at) VALUES ($1, $2, $3)",
        );
        insert.bind(digest(&token)).bind(id).bind(after(LIFETIME)?).execute(pool).await?;
        Ok(Some(token))
    })
    .await
}

pub async fn close(pool: &Pool, token: &str) -> Result<()> {
    let delete = sqlx::query("DELETE FROM sessions WHERE token_hash = $1").bind(digest(token));
    tcb::act_as(sys(), "end the caller's own session", delete.execute(pool)).await?;
    Ok(())
}

fn sys() -> [Principal; 1] {
    [Principal::named("sys")]
}

fn digest(token: &str) -> String {
    hex::encode(Sha256::digest(token))
}

/// A time from now, in seconds since 1970.
fn after(delay: Duration) -> Result<i64> {
    Ok((SystemTime::UNIX_EPOCH.elapsed()? + delay).as_secs().try_into()?)
}
