//! Teams.

use axum::Json;
use axum::extract::{Path, State};
use serde::{Deserialize, Serialize};

use super::{Pool, Reply, log};
use crate::session::Caller;
use crate::values::{Id, Name};

#[derive(Serialize, sqlx::FromRow)]
pub struct Team {
    id: Id,
    name: String,
}

#[derive(Deserialize)]
pub struct Draft {
    name: Name,
}

pub async fn list(State(pool): State<Pool>) -> Reply<Vec<Team>> {
    Ok(Json(sqlx::query_as("SELECT * FROM teams ORDER BY name").fetch_all(&pool).await?))
}

pub async fn show(State(pool): State<Pool>, Path(id): Path<Id>) -> Reply<Team> {
    Ok(Json(sqlx::query_as("SELECT * FROM teams WHERE id = $1").bind(id).fetch_one(&pool).await?))
}

pub async fn create(
    State(pool): State<Pool>,
    caller: Caller,
    Json(draft): Json<Draft>,
) -> Reply<Team> {
    let mut tx = pool.begin().await?;
    let insert = sqlx::query_as("INSERT INTO teams (name) VALUES ($1) RETURNING *");
    let team: Team = insert.bind(draft.name.0).fetch_one(&mut *tx).await?;
    let insert =
        sqlx::query("INSERT INTO members (team_id, user_id, role) VALUES ($1, $2, 'owner')");
    insert.bind(team.id).bind(caller.id).execute(&mut *tx).await?;
    log::add(&mut tx, team.id, &caller, "founded the team").await?;
    tx.commit().await?;
    Ok(Json(team))
}

pub async fn rename(
    State(pool): State<Pool>,
    caller: Caller,
    Path(id): Path<Id>,
    Json(draft): Json<Draft>,
) -> Reply<Team> {
    let mut tx = pool.begin().await?;
    let update = sqlx::query_as("UPDATE teams SET name = $2 WHERE id = $1 RETURNING *");
    let team: Team = update.bind(id).bind(draft.name.0).fetch_one(&mut *tx).await?;
    log::add(&mut tx, id, &caller, &format!("renamed the team to {}", team.name)).await?;
    tx.commit().await?;
    Ok(Json(team))
}
