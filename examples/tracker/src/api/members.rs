//! Who is in a team, and in which role.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};

use super::{Pool, Reply, Transaction, log};
use crate::error::Result;
use crate::session::Caller;
use crate::values::{Id, Role};

#[derive(Serialize, sqlx::FromRow)]
pub struct Member {
    id: Id,
    name: String,
    role: String,
}

#[derive(Deserialize)]
pub struct Appointment {
    role: Role,
}

pub async fn list(State(pool): State<Pool>, Path(team): Path<Id>) -> Reply<Vec<Member>> {
    let find = sqlx::query_as(
        "SELECT u.id, u.name, m.role FROM members m JOIN users u ON u.id = m.user_id
        WHERE m.team_id = $1 ORDER BY u.name",
    );
    Ok(Json(find.bind(team).fetch_all(&pool).await?))
}

/// Accepts an invitation, and uses it up.
pub async fn join(
    State(pool): State<Pool>,
    caller: Caller,
    Path(team): Path<Id>,
) -> Result<StatusCode> {
    let mut tx = pool.begin().await?;
    let insert =
        sqlx::query("INSERT INTO members (team_id, user_id, role) VALUES ($1, $2, 'member')");
    insert.bind(team).bind(caller.id).execute(&mut *tx).await?;
    let delete = sqlx::query("DELETE FROM invitations WHERE team_id = $1 AND user_id = $2");
    delete.bind(team).bind(caller.id).execute(&mut *tx).await?;
    log::add(&mut tx, team, &caller, "joined").await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}

pub async fn set_role(
    State(pool): State<Pool>,
    caller: Caller,
    Path((team, user)): Path<(Id, Id)>,
    Json(Appointment { role }): Json<Appointment>,
) -> Result<StatusCode> {
    let mut tx = pool.begin().await?;
    sqlx::query("UPDATE members SET role = $3 WHERE team_id = $1 AND user_id = $2 RETURNING role")
        .bind(team)
        .bind(user)
        .bind(role.to_string())
        .fetch_one(&mut *tx)
        .await?;
    let name = name_of(&mut tx, user).await?;
    log::add(&mut tx, team, &caller, &format!("gave {name} the role {role}")).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Removes a member, who may be the caller, and any invitation that would let them back in.
pub async fn remove(
    State(pool): State<Pool>,
    caller: Caller,
    Path((team, user)): Path<(Id, Id)>,
) -> Result<StatusCode> {
    let mut tx = pool.begin().await?;
    let delete = sqlx::query("DELETE FROM invitations WHERE team_id = $1 AND user_id = $2");
    delete.bind(team).bind(user).execute(&mut *tx).await?;
    sqlx::query("DELETE FROM members WHERE team_id = $1 AND user_id = $2 RETURNING role")
        .bind(team)
        .bind(user)
        .fetch_one(&mut *tx)
        .await?;
    let name = name_of(&mut tx, user).await?;
    log::add(&mut tx, team, &caller, &format!("removed {name}")).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn name_of(tx: &mut Transaction, user: Id) -> sqlx::Result<String> {
    sqlx::query_scalar("SELECT name FROM users WHERE id = $1").bind(user).fetch_one(&mut **tx).await
}
