//! The breaks by a team and against it, and its fixes.

use axum::extract::{Query, State};
use axum::response::Response;

use super::{Pool, id_or_latest};
use crate::error::Result;
use crate::pages::breaks::{Break, BreakPage, Fix, Fixes, List};
use crate::pages::{Id, OfTeam, page};
use crate::viewer::Viewer;

pub async fn list(
    State(pool): State<Pool>,
    viewer: Viewer,
    Query(OfTeam { team }): Query<OfTeam>,
) -> Result<Response> {
    let team = viewer.team_or_latest(team)?;
    let find = sqlx::query_as(
        "SELECT b.id, b.attacker, b.target, a.name AS attacker_name, t.name AS target_name,
            b.title, b.submitted_at, s.result
        FROM break_tests b JOIN teams a ON a.id = b.attacker JOIN teams t ON t.id = b.target
        LEFT JOIN break_submissions s ON s.id = b.id
        WHERE b.attacker = $1 OR b.target = $1 ORDER BY b.id DESC",
    );
    let breaks: Vec<Break> = find.bind(team).fetch_all(&pool).await?;
    vanilla! { require(viewer.plays_for(team) || breaks.iter().all(|own| viewer.sees(own)))? }
    page(&viewer, "Break submissions", List { team, breaks })
}

/// With no id, the latest by the viewer's team.
pub async fn show(
    State(pool): State<Pool>,
    viewer: Viewer,
    Query(Id { id }): Query<Id>,
) -> Result<Response> {
    let latest = "SELECT max(id) FROM break_tests WHERE attacker = $1";
    let id = id_or_latest(&pool, &viewer, id, latest).await?;
    let find = sqlx::query_as(
        "SELECT b.id, b.attacker, b.target, a.name AS attacker_name, t.name AS target_name,
            b.title, b.submitted_at, s.result, b.script, r.upheld, r.comment
        FROM break_tests b JOIN teams a ON a.id = b.attacker JOIN teams t ON t.id = b.target
        LEFT JOIN break_submissions s ON s.id = b.id LEFT JOIN rulings r ON r.break_id = b.id
        WHERE b.id = $1",
    );
    let found: BreakPage = find.bind(id).fetch_one(&pool).await?;
    vanilla! { require(viewer.sees(&found.attack))? }
    page(&viewer, "Break submission", found)
}

pub async fn fixes(
    State(pool): State<Pool>,
    viewer: Viewer,
    Query(OfTeam { team }): Query<OfTeam>,
) -> Result<Response> {
    let team = viewer.team_or_latest(team)?;
    let find = sqlx::query_as(
        "SELECT break_id, commit_hash, submitted_at, result FROM fix_submissions
        WHERE team_id = $1 ORDER BY id DESC",
    );
    let fixes: Vec<Fix> = find.bind(team).fetch_all(&pool).await?;
    vanilla! { require(fixes.is_empty() || viewer.oversees(team))? }
    page(&viewer, "Fix submissions", Fixes { team, fixes })
}
