//! The vanilla build's guard: a plain pool, and middleware that finds out who is calling.

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{self, Next};
use axum::response::Response;

use super::Db;
use super::site::Site;
use crate::error::Result;
use crate::viewer::{Token, Viewer, now};
use crate::{Letter, Mail, Outbox};

pub type Pool = sqlx::Pool<Db>;
pub type Transaction = sqlx::Transaction<'static, Db>;
pub type Mailer = Outbox;

/// All code is trusted here, so acting as somebody else is just running.
pub mod tcb {
    pub fn act_as<F>(_role: &str, _reason: &str, work: F) -> F {
        work
    }
}

pub async fn pool(pool: Pool) -> anyhow::Result<Pool> {
    Ok(pool)
}

pub fn protect(routes: Router<Site>, pool: Pool, _demo: bool) -> Router<Site> {
    routes.layer(middleware::from_fn_with_state(pool, identify))
}

pub fn mailer(outbox: Outbox) -> Mailer {
    outbox
}

pub fn role(name: &str) -> &str {
    name
}

async fn identify(State(pool): State<Pool>, mut request: Request, next: Next) -> Result<Response> {
    let sql = "SELECT u.id, u.account, u.is_admin, u.is_judge, m.team_id FROM sessions s
        JOIN users u ON u.id = s.user_id LEFT JOIN team_members m ON m.user_id = u.id
        WHERE s.token_hash = $1 AND s.expires_at > $2";
    let token = Token::of(request.headers());
    let rows: Vec<(i64, String, bool, bool, Option<i64>)> =
        sqlx::query_as(sql).bind(token.digest()).bind(now()).fetch_all(&pool).await?;
    let teams: Vec<i64> = rows.iter().filter_map(|row| row.4).collect();
    // Nobody judges while playing.
    let user = rows.into_iter().next().map(|(id, account, is_admin, is_judge, _)| {
        (id, account, is_admin, is_judge && teams.is_empty())
    });
    request.extensions_mut().insert(Viewer { teams, ..Viewer::new(token, user) });
    Ok(next.run(request).await)
}

pub async fn teams(_pool: &Pool, viewer: &Viewer) -> Result<Vec<i64>> {
    Ok(viewer.teams.clone())
}

pub async fn mail_team(pool: &Pool, mailer: &Mailer, team: i64, letter: &Letter) -> Result<()> {
    let sql = "SELECT email FROM users JOIN team_members ON user_id = id WHERE team_id = $1";
    for to in sqlx::query_scalar(sql).bind(team).fetch_all(pool).await? {
        mailer.deliver(Mail { to, team, letter: letter.clone() });
    }
    Ok(())
}
