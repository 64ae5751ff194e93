//! A team: its members, its invitations and its mail.

use axum::extract::{Query, State};
use axum::response::Response;
use serde::Deserialize;

use super::super::guard;
use super::{Pool, Site, contests};
use crate::Letter;
use crate::error::Result;
use crate::form::{self, Posted};
use crate::pages::teams::{Team, TeamPage};
use crate::pages::{Id, page, see_other, with_error, with_notice};
use crate::viewer::Viewer;

#[derive(Deserialize)]
pub struct Invitation {
    team: i64,
    account: String,
}

#[derive(Deserialize)]
pub struct Answer {
    id: i64,
    accepted: bool,
}

#[derive(Deserialize)]
pub struct Message {
    team: i64,
    #[serde(flatten)]
    letter: Letter,
}

pub async fn find(pool: &Pool, id: i64) -> sqlx::Result<Team> {
    let find = sqlx::query_as(
        "SELECT t.id, t.name, u.account AS leader, t.contest_id, c.title AS contest, c.round
        FROM teams t JOIN contests c ON c.id = t.contest_id JOIN users u ON u.id = t.leader_id
        WHERE t.id = $1",
    );
    find.bind(id).fetch_one(pool).await
}

pub async fn show(
    State(pool): State<Pool>,
    viewer: Viewer,
    Query(Id { id }): Query<Id>,
) -> Result<Response> {
    // Somebody with no team is shown where to enter one.
    let Some(id) = id.or(viewer.teams.iter().copied().max()) else {
        return see_other("/contests");
    };
    let team = team_page(&pool, &viewer, id).await?;
    page(&viewer, &team.team.name, &team)
}

pub async fn invite(
    State(pool): State<Pool>,
    viewer: Viewer,
    Posted(form): Posted<Invitation>,
) -> Result<Response> {
    let team = TeamPage { account: form.account, ..team_page(&pool, &viewer, form.team).await? };
    let again = |error: &str| with_error(&viewer, &team.team.name, &team, error);
    let find =
        sqlx::query_scalar("SELECT id FROM users WHERE account = $1").bind(team.account.trim());
    let Some(user) = find.fetch_optional(&pool).await? else {
        return again("Nobody has that account.");
    };
    if contests::has_team(&pool, team.team.contest_id, Some(user)).await? {
        return again("That user already has a team in this contest.");
    }
    if team.invited.iter().any(|(account, _)| account == team.account.trim()) {
        return again("That user has been invited before.");
    }
    vanilla! { require(viewer.plays_for(form.team))? }
    let insert = sqlx::query("INSERT INTO invitations (team_id, user_id) VALUES ($1, $2)");
    insert.bind(form.team).bind(user).execute(&pool).await?;
    see_other(&format!("/team?id={}", form.team))
}

pub async fn answer(
    State(pool): State<Pool>,
    viewer: Viewer,
    Posted(form): Posted<Answer>,
) -> Result<Response> {
    let find = sqlx::query_as(
        "SELECT i.user_id, i.team_id, t.contest_id, i.accepted
        FROM invitations i JOIN teams t ON t.id = i.team_id WHERE i.id = $1",
    );
    let (user, team, contest, accepted): (i64, i64, i64, Option<bool>) =
        find.bind(form.id).fetch_one(&pool).await?;
    let refuse = async |error: &str| {
        let team = team_page(&pool, &viewer, team).await?;
        with_error(&viewer, &team.team.name, &team, error)
    };
    if accepted == Some(false) {
        return refuse("That invitation has been given up.").await;
    }
    vanilla! { require(viewer.id == Some(user))? }
    let mut change = pool.begin().await?;
    let update =
        sqlx::query("UPDATE invitations SET accepted = $1 WHERE id = $2 AND accepted IS NOT FALSE");
    update.bind(form.accepted).bind(form.id).execute(&mut *change).await?;
    if !contests::commit_if_one_team(change, contest, Some(user)).await? {
        return refuse("A user can have one team in a contest.").await;
    }
    see_other("/profile")
}

pub async fn mail(
    State(site): State<Site>,
    viewer: Viewer,
    Posted(form): Posted<Message>,
) -> Result<Response> {
    let (team, letter) = (team_page(&site.pool, &viewer, form.team).await?, form.letter);
    let check = form::text("The subject", &letter.subject, 200).and(form::text(
        "The text",
        &letter.text,
        20_000,
    ));
    if let Err(error) = check {
        let team = TeamPage { letter, ..team };
        return with_error(&viewer, &team.team.name, &team, &error);
    }
    vanilla! { require(viewer.plays_for(form.team))? }
    guard::mail_team(&site.pool, &site.mailer, form.team, &letter).await?;
    with_notice(&viewer, &team.team.name, &team, "Your mail was sent to each member.")
}

async fn team_page(pool: &Pool, viewer: &Viewer, id: i64) -> Result<TeamPage> {
    let invited = sqlx::query_as(
        "SELECT u.account, i.accepted FROM invitations i JOIN users u ON u.id = i.user_id
        WHERE i.team_id = $1 ORDER BY i.id",
    );
    Ok(TeamPage {
        team: find(pool, id).await?,
        invited: invited.bind(id).fetch_all(pool).await?,
        has_forms: viewer.teams.contains(&id),
        csrf: viewer.token.csrf(),
        account: String::new(),
        letter: Letter::default(),
    })
}
