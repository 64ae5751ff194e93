//! The lweb build's guard: a wrapped pool, the layer, and a sink for mail.

#[path = "demo.rs"]
mod demo;

use axum::Router;
use axum::http::request::Parts;
use lweb::sink::Sink;
pub use lweb::tcb;
use lweb::{Formula, IfcLayer, Integrity, Label, Principal};

use super::Db;
use super::site::Site;
use crate::error::Result;
use crate::viewer::{SESSION, Token, Viewer, now};
use crate::{Letter, Mail, Outbox, Settings, Variant, pages};

pub type Pool = lweb::Pool<Db>;
pub type Transaction = lweb::Transaction<'static, Db>;
pub type Mailer = Sink<Mail>;

pub async fn pool(pool: sqlx::Pool<Db>) -> anyhow::Result<Pool> {
    Ok(Pool::new(pool).await?)
}

pub fn protect(routes: Router<Site>, pool: Pool, settings: &Settings) -> Router<Site> {
    let routes = if settings.demo { demo::extend(routes) } else { routes };
    let integrity = if settings.variant.strict { Integrity::Strict } else { Integrity::Vouched };
    let layer = IfcLayer::new((pool, settings.variant), authenticate).integrity(integrity);
    routes.layer(layer.on_denial(|_| pages::forbidden()))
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

/// What a user may do as a member of a team comes from `lweb_grant`.
async fn authenticate(
    (pool, variant): (Pool, Variant),
    request: &mut Parts,
) -> sqlx::Result<Vec<Principal>> {
    let token = Token::of(&request.headers);
    let find = sqlx::query_as(SESSION).bind(token.digest()).bind(now()).fetch_all(&pool);
    let viewer = Viewer::new(token, tcb::act_as(role("sys"), "find the session", find).await?);
    let mut all = Vec::from_iter(viewer.id.map(|id| Principal::keyed("user", id)));
    all.extend(viewer.is_admin.then(|| Principal::named("admin")));
    all.extend(viewer.is_judge.then(|| Principal::named("judge")));
    if variant.no_grants {
        all.extend(viewer.teams.iter().map(|&team| Principal::keyed("team", team)));
    }
    request.extensions.insert(viewer);
    Ok(all)
}

/// The sender may not read the addresses, and never gets them.
pub async fn mail_team(pool: &Pool, mailer: &Mailer, team: i64, letter: &Letter) -> Result<()> {
    let sql = "SELECT email FROM users JOIN team_members ON user_id = id WHERE team_id = $1";
    // The sink asks whether the sender is in the team, and cannot wait for a query.
    pool.load_grants().await?;
    for row in lweb::query(sql).bind(team).fetch_all(pool).await? {
        let to = tcb::declassify(row.try_get("email")?, "address a team's mail")?;
        mailer.send(Mail { to, team, letter: letter.clone() }).await?;
    }
    Ok(())
}
