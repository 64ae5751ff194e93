//! Running a contest.

use axum::extract::{Query, State};
use axum::response::Response;
use serde::Deserialize;

use super::{Pool, contests};
use crate::error::{Error, Result};
use crate::form::{self, Posted};
use crate::pages::admin::{AdminPage, Breaks, Graded};
use crate::pages::contests::ROUNDS;
use crate::pages::{OfContest, page, see_other, with_error};
use crate::viewer::Viewer;

#[derive(Deserialize)]
pub struct NewContest {
    title: String,
}

#[derive(Deserialize)]
pub struct Round {
    contest: i64,
    round: String,
}

#[derive(Deserialize)]
pub struct Appointment {
    user: i64,
    is_judge: bool,
}

pub async fn show(State(pool): State<Pool>, viewer: Viewer) -> Result<Response> {
    page(&viewer, "Administration", admin_page(&pool, &viewer).await?)
}

pub async fn create_contest(
    State(pool): State<Pool>,
    viewer: Viewer,
    Posted(form): Posted<NewContest>,
) -> Result<Response> {
    if let Err(error) = form::text("A contest's title", &form.title, 80) {
        return with_error(&viewer, "Administration", admin_page(&pool, &viewer).await?, &error);
    }
    vanilla! { require(viewer.is_admin)? }
    sqlx::query("INSERT INTO contests (title) VALUES ($1)")
        .bind(form.title.trim())
        .execute(&pool)
        .await?;
    see_other("/admin")
}

pub async fn set_round(
    State(pool): State<Pool>,
    viewer: Viewer,
    Posted(form): Posted<Round>,
) -> Result<Response> {
    if !ROUNDS.contains(&form.round.as_str()) {
        return Err(Error::BadRequest("There is no such round."));
    }
    vanilla! { require(viewer.is_admin)? }
    let update = sqlx::query("UPDATE contests SET round = $1 WHERE id = $2 RETURNING id");
    update.bind(form.round).bind(form.contest).fetch_one(&pool).await?;
    see_other("/admin")
}

pub async fn set_judge(
    State(pool): State<Pool>,
    viewer: Viewer,
    Posted(form): Posted<Appointment>,
) -> Result<Response> {
    vanilla! { require(viewer.is_admin)? }
    let update = sqlx::query("UPDATE users SET is_judge = $1 WHERE id = $2 RETURNING id");
    update.bind(form.is_judge).bind(form.user).fetch_one(&pool).await?;
    see_other("/admin")
}

/// The paper's join of breaks and teams.
pub async fn breaks(
    State(pool): State<Pool>,
    viewer: Viewer,
    Query(OfContest { contest }): Query<OfContest>,
) -> Result<Response> {
    let contest = contests::find(&pool, contest).await?;
    let find = sqlx::query_as(
        "SELECT b.*, t.name FROM break_submissions b JOIN teams t ON b.target = t.id
        WHERE t.contest_id = $1 ORDER BY b.id DESC",
    );
    let breaks: Vec<Graded> = find.bind(contest.id).fetch_all(&pool).await?;
    vanilla! {
        let is_party = |own: &Graded| viewer.plays_for(own.attacker) || viewer.plays_for(own.target);
        require(viewer.is_admin || breaks.iter().all(is_party))?
    }
    page(&viewer, "All breaks", Breaks { contest, breaks })
}

async fn admin_page(pool: &Pool, viewer: &Viewer) -> Result<AdminPage> {
    vanilla! { require(viewer.is_admin)? }
    let find = sqlx::query_as(
        "SELECT u.id, u.account, u.email, u.is_judge, i.school
        FROM users u LEFT JOIN user_info i ON i.user_id = u.id ORDER BY u.id",
    );
    let users = find.fetch_all(pool).await?;
    Ok(AdminPage { csrf: viewer.token.csrf(), contests: contests::all(pool).await?, users })
}
