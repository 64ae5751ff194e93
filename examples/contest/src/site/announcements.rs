use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::{Extension, Form};

use super::Pool;
use crate::error::Result;
use crate::pages::{Announcement, AnnouncementsPage, Viewer, render};

pub async fn list(
    State(pool): State<Pool>,
    Extension(viewer): Extension<Option<Viewer>>,
) -> Result<Html<String>> {
    page(&pool, viewer, Announcement::default(), None).await
}

/// The paper's bug: nothing here asks whether the caller is an administrator.
pub async fn post(
    State(pool): State<Pool>,
    Extension(viewer): Extension<Option<Viewer>>,
    Form(draft): Form<Announcement>,
) -> Result<Response> {
    if [&draft.title, &draft.content]
        .iter()
        .any(|text| text.trim().is_empty() || text.contains('\0'))
    {
        let page = page(&pool, viewer, draft, Some("An announcement needs a title and some text."))
            .await?;
        return Ok((StatusCode::UNPROCESSABLE_ENTITY, page).into_response());
    }
    sqlx::query("INSERT INTO announcements (title, content) VALUES ($1, $2)")
        .bind(draft.title.trim())
        .bind(draft.content.trim())
        .execute(&pool)
        .await?;
    Ok(Redirect::to("/announcements").into_response())
}

async fn page(
    pool: &Pool,
    viewer: Option<Viewer>,
    draft: Announcement,
    error: Option<&'static str>,
) -> Result<Html<String>> {
    let announcements = sqlx::query_as("SELECT title, content FROM announcements ORDER BY id DESC")
        .fetch_all(pool)
        .await?;
    render(&AnnouncementsPage { viewer, announcements, draft, error })
}
