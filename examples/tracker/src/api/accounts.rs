//! Signing up, logging in and logging out.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Deserialize;

use super::{Pool, Reply, Transaction};
use crate::error::{Error, Result};
use crate::password;
use crate::session::{Caller, LIFETIME, Token};
use crate::values::{Id, Name, Text, now};

#[derive(Deserialize)]
pub struct Credentials {
    name: Name,
    password: Text<8, 200>,
}

pub async fn sign_up(State(pool): State<Pool>, Json(form): Json<Credentials>) -> Reply<Caller> {
    let hash = password::hash(form.password.0).await?;
    let mut tx = pool.begin().await?;
    let id =
        sqlx::query_scalar("INSERT INTO users (name, password_hash) VALUES ($1, $2) RETURNING id")
            .bind(form.name.0)
            .bind(hash)
            .fetch_one(&mut *tx)
            .await?;
    open_session(tx, id).await
}

pub async fn log_in(State(pool): State<Pool>, Json(form): Json<Credentials>) -> Reply<Caller> {
    let (id, hash) = sqlx::query_as("SELECT id, password_hash FROM users WHERE name = $1")
        .bind(form.name.0)
        .fetch_optional(&pool)
        .await?
        .ok_or(Error::Unauthorized)?;
    if !password::matches(form.password.0, hash).await? {
        return Err(Error::Unauthorized);
    }
    open_session(pool.begin().await?, id).await
}

pub async fn log_out(State(pool): State<Pool>, caller: Caller) -> Result<StatusCode> {
    let delete = sqlx::query("DELETE FROM sessions WHERE token_hash = $1 AND user_id = $2");
    delete.bind(caller.token.digest()).bind(caller.id).execute(&pool).await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn open_session(mut tx: Transaction, id: Id) -> Reply<Caller> {
    let token = Token::random();
    sqlx::query("INSERT INTO sessions (token_hash, user_id, expires_at) VALUES ($1, $2, $3)")
        .bind(token.digest())
        .bind(id)
        .bind(now() + LIFETIME)
        .execute(&mut *tx)
        .await?;
    tx.commit().await?;
    Ok(Json(Caller { id, token }))
}
