use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::{Extension, Form};
use axum_extra::extract::CookieJar;
use axum_extra::extract::cookie::{Cookie, SameSite};
use serde::Deserialize;

use super::{Pool, session};
use crate::error::Result;
use crate::pages::{LoginPage, Viewer, render};

#[derive(Deserialize)]
pub struct Credentials {
    account: String,
    password: String,
}

pub async fn form(Extension(viewer): Extension<Option<Viewer>>) -> Result<Html<String>> {
    render(&LoginPage { viewer, account: String::new(), error: None })
}

pub async fn log_in(
    State(pool): State<Pool>,
    Extension(viewer): Extension<Option<Viewer>>,
    cookies: CookieJar,
    Form(Credentials { account, password }): Form<Credentials>,
) -> Result<Response> {
    // PostgreSQL's text cannot hold a NUL, so no account has one.
    let token = if account.contains('\0') {
        None
    } else {
        session::open(&pool, account.trim(), password).await?
    };
    let Some(token) = token else {
        let page = render(&LoginPage {
            viewer,
            account,
            error: Some("That account and password do not match."),
        })?;
        return Ok((StatusCode::UNAUTHORIZED, page).into_response());
    };
    let cookie =
        Cookie::build((session::COOKIE, token)).path("/").http_only(true).same_site(SameSite::Lax);
    Ok((cookies.add(cookie), Redirect::to("/profile")).into_response())
}

pub async fn log_out(
    State(pool): State<Pool>,
    cookies: CookieJar,
) -> Result<(CookieJar, Redirect)> {
    if let Some(cookie) = cookies.get(session::COOKIE) {
        session::close(&pool, cookie.value()).await?;
    }
    Ok((cookies.remove(Cookie::build(session::COOKIE).path("/")), Redirect::to("/announcements")))
}
