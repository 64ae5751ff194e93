//! Announcements. A draft exists only for administrators, though no query here says so.

use axum::extract::{Query, State};
use axum::response::Response;

use super::Pool;
use crate::error::{Error, Result};
use crate::form::{self, Check, Posted};
use crate::pages::announcements::{Announcement, Draft, Editor, List};
use crate::pages::{Id, page, see_other, with_error};
use crate::viewer::Viewer;

pub async fn list(State(pool): State<Pool>, viewer: Viewer) -> Result<Response> {
    let sql = "SELECT id, title, content, published FROM announcements ORDER BY id DESC";
    let mut announcements: Vec<Announcement> = sqlx::query_as(sql).fetch_all(&pool).await?;
    vanilla! { announcements.retain(|own| own.published || viewer.is_admin) }
    page(&viewer, "Announcements", List { announcements, has_editor: viewer.is_admin })
}

pub async fn editor(
    State(pool): State<Pool>,
    viewer: Viewer,
    Query(Id { id }): Query<Id>,
) -> Result<Response> {
    let mut form = Draft::default();
    if id.is_some() {
        let find =
            sqlx::query_as("SELECT id, title, content, published FROM announcements WHERE id = $1");
        let stored: Announcement = find.bind(id).fetch_one(&pool).await?;
        vanilla! { (stored.published || viewer.is_admin).then_some(()).ok_or(Error::NotFound)? }
        form = stored.into();
    }
    page(&viewer, "Write an announcement", Editor { csrf: viewer.token.csrf(), form })
}

pub async fn create(
    State(pool): State<Pool>,
    viewer: Viewer,
    Posted(form): Posted<Draft>,
) -> Result<Response> {
    if let Err(error) = check(&form) {
        return again(&viewer, form, &error);
    }
    vanilla! { require(viewer.is_admin)? }
    let insert =
        sqlx::query("INSERT INTO announcements (title, content, published) VALUES ($1, $2, $3)");
    insert
        .bind(form.title.trim())
        .bind(form.content.trim())
        .bind(!form.draft)
        .execute(&pool)
        .await?;
    see_other("/announcements")
}

pub async fn update(
    State(pool): State<Pool>,
    viewer: Viewer,
    Posted(form): Posted<Draft>,
) -> Result<Response> {
    if let Err(error) = check(&form) {
        return again(&viewer, form, &error);
    }
    vanilla! { require(viewer.is_admin)? }
    let update = sqlx::query(
        "UPDATE announcements SET title = $1, content = $2, published = $3 WHERE id = $4",
    );
    let update = update.bind(form.title.trim()).bind(form.content.trim()).bind(!form.draft);
    match update.bind(form.id).execute(&pool).await?.rows_affected() {
        0 => Err(Error::NotFound),
        _ => see_other("/announcements"),
    }
}

fn check(form: &Draft) -> Check {
    form::text("The title", &form.title, 200).and(form::text("The text", &form.content, 20_000))
}

fn again(viewer: &Viewer, form: Draft, error: &str) -> Result<Response> {
    with_error(viewer, "Write an announcement", Editor { csrf: viewer.token.csrf(), form }, error)
}
