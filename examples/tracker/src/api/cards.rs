//! Cards. Deleting one puts it in its board's trash.

use axum::Json;
use axum::extract::{Path, Query, State};
use serde::{Deserialize, Serialize};

use super::{Pool, Reply, Transaction, log, notifications};
use crate::session::Caller;
use crate::values::{Id, Name, now};

#[derive(Serialize, sqlx::FromRow)]
pub struct Card {
    id: Id,
    board_id: Id,
    title: String,
    is_done: bool,
    assignee_id: Option<Id>,
}

#[derive(Deserialize)]
pub struct Search {
    q: Name,
}

#[derive(Deserialize)]
pub struct Draft {
    title: Name,
}

#[derive(Deserialize)]
pub struct Change {
    title: Option<Name>,
    is_done: Option<bool>,
}

#[derive(Deserialize)]
pub struct Destination {
    board_id: Id,
}

#[derive(Deserialize)]
pub struct Assignment {
    assignee_id: Option<Id>,
}

pub async fn list(State(pool): State<Pool>, Path(board): Path<Id>) -> Reply<Vec<Card>> {
    let find = sqlx::query_as(
        "SELECT * FROM cards WHERE board_id = $1 AND deleted_at IS NULL ORDER BY created_at",
    );
    Ok(Json(find.bind(board).fetch_all(&pool).await?))
}

pub async fn trash(State(pool): State<Pool>, Path(board): Path<Id>) -> Reply<Vec<Card>> {
    let find = sqlx::query_as(
        "SELECT * FROM cards WHERE board_id = $1 AND deleted_at IS NOT NULL ORDER BY deleted_at",
    );
    Ok(Json(find.bind(board).fetch_all(&pool).await?))
}

pub async fn search(
    State(pool): State<Pool>,
    Query(Search { q }): Query<Search>,
) -> Reply<Vec<Card>> {
    let find = sqlx::query_as(
        "SELECT * FROM cards WHERE lower(title) LIKE lower($1) AND deleted_at IS NULL
        ORDER BY created_at LIMIT 100",
    );
    Ok(Json(find.bind(format!("%{}%", q.0)).fetch_all(&pool).await?))
}

pub async fn show(State(pool): State<Pool>, Path(id): Path<Id>) -> Reply<Card> {
    Ok(Json(sqlx::query_as("SELECT * FROM cards WHERE id = $1").bind(id).fetch_one(&pool).await?))
}

pub async fn create(
    State(pool): State<Pool>,
    caller: Caller,
    Path(board): Path<Id>,
    Json(draft): Json<Draft>,
) -> Reply<Card> {
    let mut tx = pool.begin().await?;
    let card = sqlx::query_as(
        "INSERT INTO cards (board_id, title, created_at) VALUES ($1, $2, $3) RETURNING *",
    )
    .bind(board)
    .bind(draft.title.0)
    .bind(now())
    .fetch_one(&mut *tx)
    .await?;
    log_and_commit(tx, &caller, "added", card).await
}

pub async fn edit(
    State(pool): State<Pool>,
    caller: Caller,
    Path(id): Path<Id>,
    Json(change): Json<Change>,
) -> Reply<Card> {
    let mut tx = pool.begin().await?;
    let update = sqlx::query_as(
        "UPDATE cards SET title = coalesce($2, title), is_done = coalesce($3, is_done)
        WHERE id = $1 RETURNING *",
    );
    let title = change.title.map(|title| title.0);
    let card = update.bind(id).bind(title).bind(change.is_done).fetch_one(&mut *tx).await?;
    log_and_commit(tx, &caller, "edited", card).await
}

pub async fn assign(
    State(pool): State<Pool>,
    caller: Caller,
    Path(id): Path<Id>,
    Json(Assignment { assignee_id }): Json<Assignment>,
) -> Reply<Card> {
    let mut tx = pool.begin().await?;
    let update = sqlx::query_as("UPDATE cards SET assignee_id = $2 WHERE id = $1 RETURNING *");
    let card = update.bind(id).bind(assignee_id).fetch_one(&mut *tx).await?;
    notifications::tell_assignee(&mut tx, id, &caller, "assigned").await?;
    log_and_commit(tx, &caller, "assigned", card).await
}

pub async fn relocate(
    State(pool): State<Pool>,
    caller: Caller,
    Path(id): Path<Id>,
    Json(Destination { board_id }): Json<Destination>,
) -> Reply<Card> {
    let mut tx = pool.begin().await?;
    let update = sqlx::query_as("UPDATE cards SET board_id = $2 WHERE id = $1 RETURNING *");
    let card = update.bind(id).bind(board_id).fetch_one(&mut *tx).await?;
    log_and_commit(tx, &caller, "moved", card).await
}

pub async fn remove(State(pool): State<Pool>, caller: Caller, Path(id): Path<Id>) -> Reply<Card> {
    let mut tx = pool.begin().await?;
    let update = sqlx::query_as(
        "UPDATE cards SET deleted_at = $2 WHERE id = $1 AND deleted_at IS NULL RETURNING *",
    );
    let card = update.bind(id).bind(now()).fetch_one(&mut *tx).await?;
    log_and_commit(tx, &caller, "deleted", card).await
}

pub async fn restore(State(pool): State<Pool>, caller: Caller, Path(id): Path<Id>) -> Reply<Card> {
    let mut tx = pool.begin().await?;
    let update = sqlx::query_as("UPDATE cards SET deleted_at = NULL WHERE id = $1 RETURNING *");
    let card = update.bind(id).fetch_one(&mut *tx).await?;
    log_and_commit(tx, &caller, "restored", card).await
}

/// Deletes the cards of a board that are done, and counts them.
pub async fn sweep(State(pool): State<Pool>, caller: Caller, Path(board): Path<Id>) -> Reply<u64> {
    let mut tx = pool.begin().await?;
    let update = sqlx::query(
        "UPDATE cards SET deleted_at = $2 WHERE board_id = $1 AND is_done AND deleted_at IS NULL",
    );
    let count = update.bind(board).bind(now()).execute(&mut *tx).await?.rows_affected();
    log::add_for_board(&mut tx, board, &caller, &format!("swept away {count}")).await?;
    tx.commit().await?;
    Ok(Json(count))
}

async fn log_and_commit(
    mut tx: Transaction,
    caller: &Caller,
    verb: &str,
    card: Card,
) -> Reply<Card> {
    log::add_for_board(&mut tx, card.board_id, caller, &format!("{verb} {}", card.title)).await?;
    tx.commit().await?;
    Ok(Json(card))
}
