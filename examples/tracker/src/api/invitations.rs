//! Invitations that have yet to be answered.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};

use super::{Pool, Reply, log};
use crate::error::Result;
use crate::session::Caller;
use crate::values::{Id, Name};

#[derive(Serialize, sqlx::FromRow)]
pub struct Invitation {
    team_id: Id,
    team: String,
    user_id: Id,
    name: String,
}

#[derive(Deserialize)]
pub struct Invitee {
    name: Name,
}

pub async fn list(State(pool): State<Pool>) -> Reply<Vec<Invitation>> {
    let find = sqlx::query_as(
        "SELECT i.team_id, t.name AS team, i.user_id, u.name
        FROM invitations i JOIN teams t ON t.id = i.team_id JOIN users u ON u.id = i.user_id
        ORDER BY t.name, u.name",
    );
    Ok(Json(find.fetch_all(&pool).await?))
}

/// A second invitation is no conflict, since a 409 would tell a stranger of the first.
pub async fn create(
    State(pool): State<Pool>,
    caller: Caller,
    Path(team): Path<Id>,
    Json(Invitee { name }): Json<Invitee>,
) -> Result<StatusCode> {
    let mut tx = pool.begin().await?;
    let find = sqlx::query_scalar("SELECT id FROM users WHERE name = $1");
    let user: Id = find.bind(&name.0).fetch_one(&mut *tx).await?;
    sqlx::query(
        "INSERT INTO invitations (team_id, user_id) VALUES ($1, $2) ON CONFLICT DO NOTHING",
    )
    .bind(team)
    .bind(user)
    .execute(&mut *tx)
    .await?;
    log::add(&mut tx, team, &caller, &format!("invited {}", name.0)).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Withdraws an invitation, or declines it.
pub async fn remove(
    State(pool): State<Pool>,
    Path((team, user)): Path<(Id, Id)>,
) -> Result<StatusCode> {
    sqlx::query("DELETE FROM invitations WHERE team_id = $1 AND user_id = $2 RETURNING user_id")
        .bind(team)
        .bind(user)
        .fetch_one(&pool)
        .await?;
    Ok(StatusCode::NO_CONTENT)
}
