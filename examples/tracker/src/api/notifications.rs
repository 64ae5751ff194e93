//! What a card's assignee is told.

use axum::Json;
use axum::extract::State;
use serde::Serialize;

use super::{Pool, Reply, Transaction};
use crate::session::Caller;
use crate::values::{Id, now};

#[derive(Serialize, sqlx::FromRow)]
pub struct Notification {
    card_id: Id,
    title: String,
    reason: String,
    is_read: bool,
}

pub async fn list(State(pool): State<Pool>) -> Reply<Vec<Notification>> {
    let find = sqlx::query_as(
        "SELECT n.card_id, c.title, n.reason, n.is_read
        FROM notifications n JOIN cards c ON c.id = n.card_id ORDER BY n.created_at DESC LIMIT 100",
    );
    Ok(Json(find.fetch_all(&pool).await?))
}

/// Marks the unread ones as read, and counts them.
pub async fn read_all(State(pool): State<Pool>) -> Reply<u64> {
    let update = sqlx::query("UPDATE notifications SET is_read = TRUE WHERE NOT is_read");
    Ok(Json(update.execute(&pool).await?.rows_affected()))
}

/// Nobody is told of their own doing.
pub async fn tell_assignee(
    tx: &mut Transaction,
    card: Id,
    caller: &Caller,
    reason: &str,
) -> sqlx::Result<()> {
    let insert = sqlx::query(
        "INSERT INTO notifications (user_id, card_id, reason, created_at)
        SELECT assignee_id, id, $3, $4 FROM cards WHERE id = $1 AND assignee_id <> $2",
    );
    insert.bind(card).bind(caller.id).bind(reason).bind(now()).execute(&mut **tx).await?;
    Ok(())
}
