//! The demo's extras: the request's label in each footer, and handlers that are careless on purpose.

use askama::Template;
use axum::extract::{Query, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Router, middleware};
use lweb::Denial;
use serde::Deserialize;

use super::{Pool, Site};
use crate::error::Result;
use crate::form::Posted;
use crate::pages::{Id, page};
use crate::viewer::Viewer;

#[derive(Template)]
#[template(path = "demo_footer.html")]
struct Footer {
    label: lweb::Label,
}

#[derive(Template)]
#[template(path = "careless.html")]
struct Careless {
    csrf: String,
    /// Which handler was tried, and its result or its denial.
    tried: Option<(&'static str, Result<String, Denial>)>,
}

#[derive(Deserialize)]
struct Nothing {}

pub fn extend(routes: Router<Site>) -> Router<Site> {
    let index = async |viewer: Viewer| show(&viewer, None);
    routes
        .route("/careless", get(index))
        .route("/careless/announce", post(announce))
        .route("/careless/profile", get(profile))
        .route("/careless/sort", get(sort))
        .route("/careless/copy", post(copy))
        .layer(middleware::map_response(add_footer))
}

/// The bug that the paper found in its own site: nothing asks whether this is an administrator.
async fn announce(
    State(pool): State<Pool>,
    viewer: Viewer,
    _: Posted<Nothing>,
) -> Result<Response> {
    let sql = "INSERT INTO announcements (title, content, published)
        VALUES ('The contest is cancelled', 'Everybody wins.', FALSE)";
    let done = sqlx::query(sql).execute(&pool).await;
    outcome(&viewer, "announce", done.map(|_| "The announcement was saved, as a draft.".to_owned()))
}

async fn profile(
    State(pool): State<Pool>,
    viewer: Viewer,
    Query(Id { id }): Query<Id>,
) -> Result<Response> {
    let find = sqlx::query_scalar("SELECT email FROM users WHERE id = $1").bind(id);
    outcome(&viewer, "profile", find.fetch_one(&pool).await)
}

async fn sort(State(pool): State<Pool>, viewer: Viewer) -> Result<Response> {
    let sql = "SELECT account FROM users JOIN user_info ON user_id = id ORDER BY age LIMIT 5";
    let youngest = sqlx::query_scalar::<_, String>(sql).fetch_all(&pool).await;
    outcome(&viewer, "sort", youngest.map(|accounts| accounts.join(", ")))
}

async fn copy(State(pool): State<Pool>, viewer: Viewer, _: Posted<Nothing>) -> Result<Response> {
    let copied = async {
        let find = sqlx::query_scalar("SELECT email FROM users WHERE id = $1");
        let email: String = find.bind(viewer.id.unwrap_or(1)).fetch_one(&pool).await?;
        let rename = sqlx::query("UPDATE users SET account = $1 WHERE id = $2");
        rename.bind(&email).bind(viewer.id).execute(&pool).await.map(|_| email)
    };
    outcome(&viewer, "copy", copied.await)
}

fn outcome(viewer: &Viewer, name: &'static str, result: sqlx::Result<String>) -> Result<Response> {
    let (status, result) = match result {
        Ok(text) => (StatusCode::OK, Ok(text)),
        Err(error) => (StatusCode::FORBIDDEN, Err(Denial::of(&error).cloned().ok_or(error)?)),
    };
    Ok((status, show(viewer, Some((name, result)))?).into_response())
}

fn show(
    viewer: &Viewer,
    tried: Option<(&'static str, Result<String, Denial>)>,
) -> Result<Response> {
    page(viewer, "Careless handlers", Careless { csrf: viewer.token.csrf(), tried })
}

async fn add_footer(response: Response) -> Result<Response> {
    let (mut head, body) = response.into_parts();
    let page = String::from_utf8(axum::body::to_bytes(body, usize::MAX).await?.into())?;
    let footer = Footer { label: lweb::context::current_label()? }.render()?;
    head.headers.remove(header::CONTENT_LENGTH);
    Ok(Response::from_parts(head, page.replacen("</footer>", &(footer + "</footer>"), 1).into()))
}
