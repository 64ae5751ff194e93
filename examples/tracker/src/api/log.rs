//! Each team's log of what its members did.

use axum::Json;
use axum::extract::{Path, State};
use serde::Serialize;

use super::{Pool, Reply, Transaction};
use crate::session::Caller;
use crate::values::{Id, now};

#[derive(Serialize, sqlx::FromRow)]
pub struct Event {
    actor: String,
    what: String,
    created_at: i64,
}

pub async fn list(State(pool): State<Pool>, Path(team): Path<Id>) -> Reply<Vec<Event>> {
    let find = sqlx::query_as(
        "SELECT u.name AS actor, e.what, e.created_at FROM events e JOIN users u ON u.id = e.actor_id
        WHERE e.team_id = $1 ORDER BY e.created_at DESC LIMIT 100",
    );
    Ok(Json(find.bind(team).fetch_all(&pool).await?))
}

pub async fn add(tx: &mut Transaction, team: Id, caller: &Caller, what: &str) -> sqlx::Result<()> {
    sqlx::query("INSERT INTO events (team_id, actor_id, what, created_at) VALUES ($1, $2, $3, $4)")
        .bind(team)
        .bind(caller.id)
        .bind(what)
        .bind(now())
        .execute(&mut **tx)
        .await?;
    Ok(())
}

/// Adds to the log of the board's team.
pub async fn add_for_board(
    tx: &mut Transaction,
    board: Id,
    caller: &Caller,
    what: &str,
) -> sqlx::Result<()> {
    let find = sqlx::query_scalar("SELECT team_id FROM boards WHERE id = $1");
    let team = find.bind(board).fetch_one(&mut **tx).await?;
    add(tx, team, caller, what).await
}
