//! Boards, which are a team's own or public.

use axum::Json;
use axum::extract::{Path, State};
use serde::{Deserialize, Serialize};

use super::{Pool, Reply, log};
use crate::session::Caller;
use crate::values::{Id, Name};

#[derive(Serialize, sqlx::FromRow)]
pub struct Board {
    id: Id,
    team_id: Id,
    name: String,
    is_public: bool,
}

#[derive(Deserialize)]
pub struct Draft {
    name: Name,
    #[serde(default)]
    is_public: bool,
}

pub async fn list(State(pool): State<Pool>) -> Reply<Vec<Board>> {
    Ok(Json(sqlx::query_as("SELECT * FROM boards ORDER BY name").fetch_all(&pool).await?))
}

pub async fn show(State(pool): State<Pool>, Path(id): Path<Id>) -> Reply<Board> {
    Ok(Json(sqlx::query_as("SELECT * FROM boards WHERE id = $1").bind(id).fetch_one(&pool).await?))
}

pub async fn create(
    State(pool): State<Pool>,
    caller: Caller,
    Path(team): Path<Id>,
    Json(draft): Json<Draft>,
) -> Reply<Board> {
    let mut tx = pool.begin().await?;
    let board: Board = sqlx::query_as(
        "INSERT INTO boards (team_id, name, is_public) VALUES ($1, $2, $3) RETURNING *",
    )
    .bind(team)
    .bind(draft.name.0)
    .bind(draft.is_public)
    .fetch_one(&mut *tx)
    .await?;
    log::add(&mut tx, team, &caller, &format!("started {}", board.name)).await?;
    tx.commit().await?;
    Ok(Json(board))
}

pub async fn edit(
    State(pool): State<Pool>,
    caller: Caller,
    Path(id): Path<Id>,
    Json(draft): Json<Draft>,
) -> Reply<Board> {
    let mut tx = pool.begin().await?;
    let board: Board =
        sqlx::query_as("UPDATE boards SET name = $2, is_public = $3 WHERE id = $1 RETURNING *")
            .bind(id)
            .bind(draft.name.0)
            .bind(draft.is_public)
            .fetch_one(&mut *tx)
            .await?;
    let state = if board.is_public { "public" } else { "private" };
    log::add(&mut tx, board.team_id, &caller, &format!("saved {} as {state}", board.name)).await?;
    tx.commit().await?;
    Ok(Json(board))
}
