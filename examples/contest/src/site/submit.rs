//! Handing in a build, a break or a fix, each in its round.

use axum::extract::{Query, State};
use axum::response::Response;

use super::{Pool, Site, teams};
use crate::error::Result;
use crate::form::{self, Check, Posted};
use crate::pages::submit::{Submission, SubmitPage};
use crate::pages::{OfTeam, page, see_other, with_error};
use crate::viewer::{Viewer, now};

const TITLE: &str = "Hand something in";

pub async fn form(
    State(pool): State<Pool>,
    viewer: Viewer,
    Query(OfTeam { team }): Query<OfTeam>,
) -> Result<Response> {
    let team = viewer.team_or_latest(team)?;
    let form = Submission { team, ..Submission::default() };
    page(&viewer, TITLE, submit_page(&pool, &viewer, form).await?)
}

pub async fn build(
    State(site): State<Site>,
    viewer: Viewer,
    Posted(form): Posted<Submission>,
) -> Result<Response> {
    let page = submit_page(&site.pool, &viewer, form).await?;
    let Submission { team, commit, .. } = &page.form;
    if let Err(error) = in_round(&page, "build").and(form::commit(commit)) {
        return with_error(&viewer, TITLE, &page, &error);
    }
    vanilla! { require(viewer.plays_for(*team))? }
    let insert = sqlx::query(
        "INSERT INTO build_submissions (team_id, commit_hash, submitted_at) VALUES ($1, $2, $3)",
    );
    insert.bind(team).bind(commit.trim()).bind(now()).execute(&site.pool).await?;
    handed_in(&site, "build", *team)
}

pub async fn attack(
    State(site): State<Site>,
    viewer: Viewer,
    Posted(form): Posted<Submission>,
) -> Result<Response> {
    let page = submit_page(&site.pool, &viewer, form).await?;
    let Submission { team, target, title, script, .. } = &page.form;
    let check = in_round(&page, "break")
        .and(form::that(page.rivals.iter().any(|(id, _)| id == target), "Choose a team to attack."))
        .and(form::text("The title", title, 80))
        .and(form::text("The script", script, 20_000));
    if let Err(error) = check {
        return with_error(&viewer, TITLE, &page, &error);
    }
    vanilla! { require(viewer.plays_for(*team))? }
    let insert = sqlx::query(
        "INSERT INTO break_tests (attacker, target, title, script, submitted_at)
        VALUES ($1, $2, $3, $4, $5)",
    );
    let insert = insert.bind(team).bind(target).bind(title.trim()).bind(script.trim());
    insert.bind(now()).execute(&site.pool).await?;
    handed_in(&site, "break", *team)
}

pub async fn fix(
    State(site): State<Site>,
    viewer: Viewer,
    Posted(form): Posted<Submission>,
) -> Result<Response> {
    let page = submit_page(&site.pool, &viewer, form).await?;
    let Submission { team, attack, commit, .. } = &page.form;
    let check = in_round(&page, "fix")
        .and(form::that(page.attacks.iter().any(|(id, _)| id == attack), "Choose a break to fix."))
        .and(form::commit(commit));
    if let Err(error) = check {
        return with_error(&viewer, TITLE, &page, &error);
    }
    vanilla! { require(viewer.plays_for(*team))? }
    let insert = sqlx::query(
        "INSERT INTO fix_submissions (team_id, break_id, commit_hash, submitted_at)
        VALUES ($1, $2, $3, $4)",
    );
    insert.bind(team).bind(attack).bind(commit.trim()).bind(now()).execute(&site.pool).await?;
    handed_in(&site, "fix", *team)
}

/// It reads only what is public, so that the request can still make a public row afterwards.
async fn submit_page(pool: &Pool, viewer: &Viewer, form: Submission) -> Result<SubmitPage> {
    let team = teams::find(pool, form.team).await?;
    let rivals =
        sqlx::query_as("SELECT id, name FROM teams WHERE contest_id = $1 AND id <> $2 ORDER BY id");
    let rivals = rivals.bind(team.contest_id).bind(team.id).fetch_all(pool).await?;
    let attacks = sqlx::query_as(
        "SELECT b.id, t.name FROM break_submissions b JOIN teams t ON t.id = b.attacker
        WHERE b.target = $1 ORDER BY b.id DESC",
    );
    let attacks = attacks.bind(team.id).fetch_all(pool).await?;
    Ok(SubmitPage { csrf: viewer.token.csrf(), team, rivals, attacks, form })
}

fn in_round(page: &SubmitPage, round: &str) -> Check {
    form::that(page.team.round == round, &format!("This is not the {round} round."))
}

fn handed_in(site: &Site, kind: &str, team: i64) -> Result<Response> {
    site.handed_in.notify_one();
    see_other(&format!("/{kind}submissions?team={team}"))
}
