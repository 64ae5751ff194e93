//! The lweb build's guard: a wrapped pool, the layer, and a sink for mail.

#[path = "demo.rs"]
mod demo;

use axum::Router;
use axum::http::request::Parts;
use lweb::sink::Sink;
pub use lweb::tcb;
use lweb::{Formula, IfcLayer, Label, Principal};

use super::Db;
use super::site::Site;
use crate::error::Result;
use crate::viewer::{Token, Viewer, now};
use crate::{Letter, Mail, Outbox, pages};

pub type Pool = lweb::Pool<Db>;
pub type Transaction = lweb::Transaction<'static, Db>;
pub type Mailer = Sink<Mail>;

pub async fn pool(pool: sqlx::Pool<Db>) -> anyhow::Result<Pool> {
    Ok(Pool::new(pool).await?)
}

pub fn protect(routes: Router<Site>, pool: Pool, demo: bool) -> Router<Site> {
    let routes = if demo { demo::extend(routes) } else { routes };
    routes.layer(IfcLayer::new(pool, authenticate).on_denial(|_| pages::forbidden()))
}

/// A team's mail is read by that team, and only that team may write it.
pub fn mailer(outbox: Outbox) -> Mailer {
    let label = |mail: &Mail| {
        let team = Formula::from(Principal::keyed("team", mail.team));
        Label::new(team.clone(), team)
    };
    Sink::by_message("a team's mail", label, move |mail| {
        outbox.deliver(mail);
        async {}
    })
}

pub fn role(name: &str) -> [Principal; 1] {
    [Principal::named(name)]
}

/// A user's teams come from `lweb_grant`. But nobody judges while playing, and no grant can depend on
/// a row that is missing, so that is asked here of a judge.
async fn authenticate(pool: Pool, request: &mut Parts) -> sqlx::Result<Vec<Principal>> {
    let sql = "SELECT u.id, u.account, u.is_admin,
        CASE WHEN u.is_judge THEN NOT EXISTS (SELECT 1 FROM team_members WHERE user_id = u.id) ELSE FALSE END
        FROM sessions s JOIN users u ON u.id = s.user_id WHERE s.token_hash = $1 AND s.expires_at > $2";
    let token = Token::of(&request.headers);
    let find = sqlx::query_as(sql).bind(token.digest()).bind(now()).fetch_optional(&pool);
    let viewer = Viewer::new(token, tcb::act_as(role("sys"), "find the session", find).await?);
    let mut all = Vec::from_iter(viewer.id.map(|id| Principal::keyed("user", id)));
    all.extend(viewer.is_admin.then(|| Principal::named("admin")));
    all.extend(viewer.is_judge.then(|| Principal::named("judge")));
    request.extensions.insert(viewer);
    Ok(all)
}

/// The viewer's teams, from the one query for grants that the request's statements share.
pub async fn teams(pool: &Pool, _viewer: &Viewer) -> Result<Vec<i64>> {
    pool.load_grants().await?;
    let clearance = lweb::context::clearance()?;
    let keys = clearance.readers().required("team").filter_map(Principal::key);
    Ok(keys.map(|key| key.to_string().parse()).collect::<Result<_, _>>()?)
}

/// The sender may not read the addresses, and never gets them.
pub async fn mail_team(pool: &Pool, mailer: &Mailer, team: i64, letter: &Letter) -> Result<()> {
    let sql = "SELECT email FROM users JOIN team_members ON user_id = id WHERE team_id = $1";
    for row in lweb::query(sql).bind(team).fetch_all(pool).await? {
        let to = tcb::declassify(row.try_get("email")?, "address a team's mail")?;
        mailer.send(Mail { to, team, letter: letter.clone() }).await?;
    }
    Ok(())
}
