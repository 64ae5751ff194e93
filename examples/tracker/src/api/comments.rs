//! Comments on cards.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};

use super::{Pool, Reply, log, notifications};
use crate::error::Result;
use crate::session::Caller;
use crate::values::{Id, Prose, now};

#[derive(Serialize, sqlx::FromRow)]
pub struct Comment {
    id: Id,
    author_id: Id,
    body: String,
}

#[derive(Deserialize)]
pub struct Draft {
    body: Prose,
}

pub async fn list(State(pool): State<Pool>, Path(card): Path<Id>) -> Reply<Vec<Comment>> {
    let find = sqlx::query_as("SELECT * FROM comments WHERE card_id = $1 ORDER BY created_at");
    Ok(Json(find.bind(card).fetch_all(&pool).await?))
}

pub async fn create(
    State(pool): State<Pool>,
    caller: Caller,
    Path(card): Path<Id>,
    Json(draft): Json<Draft>,
) -> Reply<Comment> {
    let mut tx = pool.begin().await?;
    let insert = sqlx::query_as(
        "INSERT INTO comments (card_id, author_id, body, created_at) VALUES ($1, $2, $3, $4)
        RETURNING *",
    );
    let insert = insert.bind(card).bind(caller.id).bind(draft.body.0).bind(now());
    let comment = insert.fetch_one(&mut *tx).await?;
    notifications::tell_assignee(&mut tx, card, &caller, "commented").await?;
    let find = sqlx::query_as(
        "SELECT b.team_id, c.title FROM cards c JOIN boards b ON b.id = c.board_id WHERE c.id = $1",
    );
    let (team, title): (Id, String) = find.bind(card).fetch_one(&mut *tx).await?;
    log::add(&mut tx, team, &caller, &format!("commented on {title}")).await?;
    tx.commit().await?;
    Ok(Json(comment))
}

pub async fn edit(
    State(pool): State<Pool>,
    Path(id): Path<Id>,
    Json(draft): Json<Draft>,
) -> Reply<Comment> {
    let update = sqlx::query_as("UPDATE comments SET body = $2 WHERE id = $1 RETURNING *");
    Ok(Json(update.bind(id).bind(draft.body.0).fetch_one(&pool).await?))
}

pub async fn remove(State(pool): State<Pool>, Path(id): Path<Id>) -> Result<StatusCode> {
    sqlx::query("DELETE FROM comments WHERE id = $1 RETURNING id")
        .bind(id)
        .fetch_one(&pool)
        .await?;
    Ok(StatusCode::NO_CONTENT)
}
