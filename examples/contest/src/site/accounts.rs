//! Registering, logging in and logging out.

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;

use super::{Pool, trusted};
use crate::error::{Result, is_conflict};
use crate::form::{self, Check, Posted};
use crate::pages::accounts::{Credentials, Login, Registration};
use crate::pages::{page, see_other, with_error};
use crate::password;
use crate::viewer::{Token, Viewer};

#[derive(Deserialize)]
pub struct Nothing {}

pub async fn registration(viewer: Viewer) -> Result<Response> {
    page(
        &viewer,
        "Register",
        Registration { csrf: viewer.token.csrf(), form: &Credentials::default() },
    )
}

/// The database makes up the key, so the visitor may write the row as that brand-new user.
pub async fn register(
    State(pool): State<Pool>,
    viewer: Viewer,
    Posted(form): Posted<Credentials>,
) -> Result<Response> {
    let again = |error: &str| {
        with_error(
            &viewer,
            "Register",
            Registration { csrf: viewer.token.csrf(), form: &form },
            error,
        )
    };
    if let Err(error) = check(&form) {
        return again(&error);
    }
    let insert =
        sqlx::query("INSERT INTO users (account, email, password_hash) VALUES ($1, $2, $3)")
            .bind(form.account.trim())
            .bind(form.email.trim())
            .bind(password::hash(form.password.clone()).await?);
    match insert.execute(&pool).await {
        Err(error) if is_conflict(&error) => return again("That account name is taken."),
        done => done?,
    };
    log_in(State(pool), viewer, Posted(form)).await
}

pub async fn login(viewer: Viewer) -> Result<Response> {
    page(&viewer, "Log in", Login { csrf: viewer.token.csrf(), account: "" })
}

pub async fn log_in(
    State(pool): State<Pool>,
    viewer: Viewer,
    Posted(form): Posted<Credentials>,
) -> Result<Response> {
    let Some(token) = trusted::log_in(&pool, form.account.trim(), form.password).await? else {
        let login = Login { csrf: viewer.token.csrf(), account: &form.account };
        return with_error(&viewer, "Log in", login, "That account and password do not match.");
    };
    Ok((token.cookie(), see_other("/profile")?).into_response())
}

pub async fn log_out(
    State(pool): State<Pool>,
    viewer: Viewer,
    _: Posted<Nothing>,
) -> Result<Response> {
    if let Some(id) = viewer.id {
        let end = sqlx::query("DELETE FROM sessions WHERE user_id = $1 AND token_hash = $2");
        end.bind(id).bind(viewer.token.digest()).execute(&pool).await?;
    }
    Ok((Token::random().cookie(), see_other("/announcements")?).into_response())
}

fn check(Credentials { account, email, password }: &Credentials) -> Check {
    form::text("The account name", account, 30)?;
    let is_plain = account.trim().chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    form::that(is_plain, "An account name has only letters, digits, - and _.")?;
    form::email(email)?;
    form::that((8..=200).contains(&password.chars().count()), "A password has 8 to 200 characters.")
}
