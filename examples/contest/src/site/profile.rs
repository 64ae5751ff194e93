use axum::Extension;
use axum::extract::State;
use axum::response::{IntoResponse, Redirect, Response};

use super::Pool;
use crate::error::Result;
use crate::pages::{ProfilePage, Viewer, render};

pub async fn show(
    State(pool): State<Pool>,
    Extension(viewer): Extension<Option<Viewer>>,
) -> Result<Response> {
    // A visitor has no profile to show.
    let Some(Viewer { id, .. }) = viewer else { return Ok(Redirect::to("/login").into_response()) };
    let profile = sqlx::query_as(
        "SELECT u.account, u.email, i.school, i.age, i.experience
        FROM users u LEFT JOIN user_info i ON i.user_id = u.id
        WHERE u.id = $1",
    )
    .bind(id)
    .fetch_one(&pool)
    .await?;
    Ok(render(&ProfilePage { viewer, profile })?.into_response())
}
