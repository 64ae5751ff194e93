//! The vanilla build's guard: a plain pool, and middleware that finds out who is calling.

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{self, Next};
use axum::response::Response;

use super::Db;
use super::site::Site;
use crate::error::Result;
use crate::viewer::{SESSION, Token, Viewer, now};
use crate::{Letter, Mail, Outbox, Settings};

pub(super) type Pool = super::Pool;
pub type Transaction = sqlx::Transaction<'static, Db>;
pub type Mailer = Outbox;

/// All code is trusted here, so acting as somebody else is just running.
pub mod tcb {
    pub fn act_as<F>(_role: &str, _reason: &str, work: F) -> F {
        work
    }
}

#[allow(clippy::useless_conversion, reason = "one of the builds wraps its pool")]
pub async fn pool(pool: sqlx::Pool<Db>) -> anyhow::Result<Pool> {
    Ok(pool.into())
}

pub fn protect(routes: Router<Site>, pool: Pool, _settings: &Settings) -> Router<Site> {
    routes.layer(middleware::from_fn_with_state(pool, identify))
}

pub fn mailer(outbox: Outbox) -> Mailer {
    outbox
}

pub fn role(name: &str) -> &str {
    name
}

async fn identify(State(pool): State<Pool>, mut request: Request, next: Next) -> Result<Response> {
    let token = Token::of(request.headers());
    let rows = sqlx::query_as(SESSION).bind(token.digest()).bind(now()).fetch_all(&pool).await?;
    request.extensions_mut().insert(Viewer::new(token, rows));
    Ok(next.run(request).await)
}

pub async fn mail_team(pool: &Pool, mailer: &Mailer, team: i64, letter: &Letter) -> Result<()> {
    let sql = "SELECT email FROM users JOIN team_members ON user_id = id WHERE team_id = $1";
    for to in sqlx::query_scalar(sql).bind(team).fetch_all(pool).await? {
        mailer.deliver(Mail { to, team, letter: letter.clone() });
    }
    Ok(())
}
