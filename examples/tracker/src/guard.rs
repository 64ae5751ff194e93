//! The layer and the authenticator.

use axum::Router;
use axum::http::request::Parts;
use sqlx::lweb::{IfcLayer, Principal};

use super::{Pool, api};
use crate::session::{Caller, Token};
use crate::values::{Id, now};

pub fn app(pool: Pool) -> Router {
    api::routes().layer(IfcLayer::new(pool.clone(), authenticate)).with_state(pool)
}

/// Says only who is calling. Their teams and roles come from `lweb_grant`.
async fn authenticate(pool: Pool, request: &mut Parts) -> sqlx::Result<Vec<Principal>> {
    let Some(token) = Token::of(&request.headers) else { return Ok(Vec::new()) };
    let find = sqlx::query_scalar(
        "SELECT user_id FROM sessions WHERE token_hash = $1 AND expires_at > $2",
    );
    let user: Option<Id> = find.bind(token.digest()).bind(now()).fetch_optional(&pool).await?;
    let Some(id) = user else { return Ok(Vec::new()) };
    request.extensions.insert(Caller { id, token });
    Ok(vec![Principal::keyed("user", id.0)])
}
