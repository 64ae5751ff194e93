//! The data of each page, and the frame round them all. The templates escape all text.

pub mod accounts;
pub mod admin;
pub mod announcements;
pub mod breaks;
pub mod builds;
pub mod contests;
pub mod rulings;
pub mod submit;
pub mod teams;

use std::fmt::{self, Display};

use askama::Template;
use axum::http::{self, HeaderValue, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use serde::Deserialize;

use crate::error::Result;
use crate::viewer::Viewer;

#[derive(Deserialize)]
pub struct Id {
    pub id: Option<i64>,
}

#[derive(Deserialize)]
pub struct OfTeam {
    pub team: Option<i64>,
}

#[derive(Deserialize)]
pub struct OfContest {
    pub contest: Option<i64>,
}

#[derive(Template)]
#[template(path = "frame.html")]
struct Frame<'a, T: Display> {
    viewer: Option<&'a Viewer>,
    title: &'a str,
    /// A class, and a sentence.
    message: Option<(&'a str, &'a str)>,
    body: T,
}

#[derive(Template)]
#[template(
    source = r#"<!doctype html><p>Go on to <a href="{{ path }}">{{ path }}</a>.</p>"#,
    ext = "html"
)]
struct SeeOther<'a> {
    path: &'a str,
}

pub fn page(viewer: &Viewer, title: &str, body: impl Template) -> Result<Response> {
    framed(viewer, title, body, None)
}

pub fn with_notice(
    viewer: &Viewer,
    title: &str,
    body: impl Template,
    notice: &str,
) -> Result<Response> {
    framed(viewer, title, body, Some(("notice", notice)))
}

/// A form again, as it was filled in, under what is wrong with it.
pub fn with_error(
    viewer: &Viewer,
    title: &str,
    body: impl Template,
    error: &str,
) -> Result<Response> {
    let page = framed(viewer, title, body, Some(("error", error)))?;
    Ok((StatusCode::UNPROCESSABLE_ENTITY, page).into_response())
}

pub fn see_other(path: &str) -> Result<Response> {
    let body = Html(SeeOther { path }.render()?);
    Ok((StatusCode::SEE_OTHER, [(header::LOCATION, path)], body).into_response())
}

pub fn forbidden() -> http::Response<String> {
    failure(
        StatusCode::FORBIDDEN,
        "You may not do that. You might need to log in as somebody else.",
    )
}

pub fn failure(status: StatusCode, message: &str) -> http::Response<String> {
    let title = status.canonical_reason().unwrap_or_default();
    let frame = Frame { viewer: None, title, message: Some(("error", message)), body: "" };
    let mut response = http::Response::new(frame.render().unwrap_or_default());
    *response.status_mut() = status;
    let html = HeaderValue::from_static("text/html; charset=utf-8");
    response.headers_mut().insert(header::CONTENT_TYPE, html);
    response
}

fn framed(
    viewer: &Viewer,
    title: &str,
    body: impl Template,
    message: Option<(&str, &str)>,
) -> Result<Response> {
    let html = Html(Frame { viewer: Some(viewer), title, message, body }.render()?);
    Ok((viewer.token.is_new.then(|| viewer.token.cookie()), html).into_response())
}

/// Seconds since 1970, which show as a time in UTC.
#[derive(sqlx::Type)]
#[sqlx(transparent)]
pub struct Time(i64);

impl Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Ok(time) = time::UtcDateTime::from_unix_timestamp(self.0) else { return Ok(()) };
        write!(f, "{} {:02}:{:02}", time.date(), time.hour(), time.minute())
    }
}
