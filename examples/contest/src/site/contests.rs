//! Contests, entering one with a new team, and the scoreboard.

use std::cmp::Reverse;

use axum::extract::{Query, State};
use axum::response::Response;
use serde::Deserialize;

use super::super::guard::Transaction;
use super::{Pool, trusted};
use crate::error::{Result, is_conflict};
use crate::form::{self, Posted};
use crate::pages::contests::{Contest, List, Scoreboard};
use crate::pages::{OfContest, page, see_other, with_error};
use crate::viewer::Viewer;

const TEAMS: &str =
    "SELECT 1 FROM teams JOIN team_members ON team_id = id WHERE contest_id = $1 AND user_id = $2";

#[derive(Deserialize)]
pub struct Entry {
    contest: i64,
    name: String,
}

pub async fn all(pool: &Pool) -> sqlx::Result<Vec<Contest>> {
    sqlx::query_as("SELECT id, title, round FROM contests ORDER BY id DESC").fetch_all(pool).await
}

/// The one asked for, or else the latest.
pub async fn find(pool: &Pool, id: Option<i64>) -> sqlx::Result<Contest> {
    let sql = "SELECT id, title, round FROM contests WHERE id = coalesce($1, id) ORDER BY id DESC LIMIT 1";
    sqlx::query_as(sql).bind(id).fetch_one(pool).await
}

pub async fn has_team(pool: &Pool, contest: i64, user: Option<i64>) -> sqlx::Result<bool> {
    Ok(sqlx::query(TEAMS).bind(contest).bind(user).fetch_optional(pool).await?.is_some())
}

/// Commits a change to a user's teams, unless it leaves them with two in the contest.
pub async fn commit_if_one_team(
    mut change: Transaction,
    contest: i64,
    user: Option<i64>,
) -> sqlx::Result<bool> {
    // Writing the user's row makes two such changes take turns, on either database.
    sqlx::query("UPDATE users SET account = account WHERE id = $1")
        .bind(user)
        .execute(&mut *change)
        .await?;
    let teams = sqlx::query(TEAMS).bind(contest).bind(user).fetch_all(&mut *change).await?;
    if teams.len() > 1 {
        change.rollback().await.map(|()| false)
    } else {
        change.commit().await.map(|()| true)
    }
}

pub async fn list(State(pool): State<Pool>, viewer: Viewer) -> Result<Response> {
    page(&viewer, "Contests", List::new(&viewer, all(&pool).await?, ""))
}

pub async fn enter(
    State(pool): State<Pool>,
    viewer: Viewer,
    Posted(form): Posted<Entry>,
) -> Result<Response> {
    let again = async |error: &str| {
        with_error(&viewer, "Contests", List::new(&viewer, all(&pool).await?, &form.name), error)
    };
    let contest = find(&pool, Some(form.contest)).await?;

    let check = form::text("A team's name", &form.name, 40)
        .and(form::that(contest.is_open(), "That contest takes no more teams."));
    if let Err(error) = check {
        return again(&error).await;
    }
    vanilla! { require(viewer.id.is_some())? }
    let insert = sqlx::query_scalar::<_, i64>(
        "INSERT INTO teams (contest_id, leader_id, name) VALUES ($1, $2, $3) RETURNING id",
    );
    let mut change = pool.begin().await?;
    let id = match insert
        .bind(contest.id)
        .bind(viewer.id)
        .bind(form.name.trim())
        .fetch_one(&mut *change)
        .await
    {
        Err(error) if is_conflict(&error) => {
            change.rollback().await?;
            return again("Another team has that name.").await;
        }
        id => id?,
    };
    if !commit_if_one_team(change, contest.id, viewer.id).await? {
        return again("You already have a team in that contest.").await;
    }
    see_other(&format!("/team?id={id}"))
}

pub async fn scoreboard(
    State(pool): State<Pool>,
    viewer: Viewer,
    Query(OfContest { contest }): Query<OfContest>,
) -> Result<Response> {
    let contest = find(&pool, contest).await?;
    let mut standings = trusted::standings(&pool, contest.id).await?;
    standings.sort_by_key(|team| (Reverse(team.total()), team.id));
    page(&viewer, "Scoreboard", Scoreboard { contest, standings })
}
