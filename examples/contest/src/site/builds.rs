//! A team's builds, and their results. Any team's can be asked for.

use axum::extract::{Query, State};
use axum::response::Response;

use super::{Pool, id_or_latest};
use crate::error::Result;
use crate::pages::builds::{Build, BuildPage, List};
use crate::pages::{Id, OfTeam, page};
use crate::viewer::Viewer;

pub async fn list(
    State(pool): State<Pool>,
    viewer: Viewer,
    Query(OfTeam { team }): Query<OfTeam>,
) -> Result<Response> {
    let team = viewer.team_or_latest(team)?;
    let find = sqlx::query_as(
        "SELECT id, team_id, commit_hash, submitted_at, score FROM build_submissions
        WHERE team_id = $1 ORDER BY id DESC",
    );
    let builds: Vec<Build> = find.bind(team).fetch_all(&pool).await?;
    vanilla! { require(builds.is_empty() || viewer.oversees(team))? }
    page(&viewer, "Build submissions", List { team, builds })
}

/// With no id, the latest of the viewer's team.
pub async fn show(
    State(pool): State<Pool>,
    viewer: Viewer,
    Query(Id { id }): Query<Id>,
) -> Result<Response> {
    let latest = "SELECT max(id) FROM build_submissions WHERE team_id = $1";
    let id = id_or_latest(&pool, &viewer, id, latest).await?;
    let find = sqlx::query_as(
        "SELECT id, team_id, commit_hash, submitted_at, score FROM build_submissions WHERE id = $1",
    );
    let build: Build = find.bind(id).fetch_one(&pool).await?;
    vanilla! { require(viewer.oversees(build.team_id))? }
    let find = sqlx::query_as(
        "SELECT test, passed, millis FROM build_results
        WHERE team_id = $1 AND build_id = $2 ORDER BY test",
    );
    let results = find.bind(build.team_id).bind(build.id).fetch_all(&pool).await?;
    page(&viewer, "Build submission", BuildPage { build, results })
}
