//! The routes, and what they share.

mod accounts;
mod admin;
mod announcements;
mod breaks;
mod builds;
mod contests;
mod grader;
mod profile;
mod rulings;
mod seed;
mod submit;
mod teams;
mod trusted;

use std::sync::Arc;

use axum::Router;
use axum::extract::FromRef;
use axum::response::Redirect;
use axum::routing::{get, post};
use tokio::sync::Notify;

use super::Db;
use super::guard::{self, Mailer, Pool};
use crate::Settings;
use crate::error::{Error, Result};
use crate::viewer::Viewer;

#[derive(Clone)]
pub struct Site {
    pool: Pool,
    mailer: Mailer,
    /// Tells the grader that something was handed in.
    handed_in: Arc<Notify>,
}

impl FromRef<Site> for Pool {
    fn from_ref(site: &Site) -> Self {
        site.pool.clone()
    }
}

pub async fn app(pool: sqlx::Pool<Db>, settings: Settings) -> anyhow::Result<Router> {
    lweb::embed_migrations!("$CARGO_MANIFEST_DIR/../../migrations").run(&pool).await?;
    seed::if_empty(&pool).await?;
    let pool = guard::pool(pool).await?;
    let routes = guard::protect(routes(), pool.clone(), &settings);
    let site = Site { pool, mailer: guard::mailer(settings.outbox), handed_in: Arc::default() };
    trusted::grade_all(&site.pool).await?;
    tokio::spawn(grader::run(site.clone()));
    Ok(routes.with_state(site))
}

fn routes() -> Router<Site> {
    Router::new()
        .route("/", get(Redirect::to("/announcements")))
        .route("/register", get(accounts::registration).post(accounts::register))
        .route("/login", get(accounts::login).post(accounts::log_in))
        .route("/logout", post(accounts::log_out))
        .route("/profile", get(profile::show).post(profile::edit))
        .route("/announcements", get(announcements::list).post(announcements::create))
        .route("/announcement", get(announcements::editor))
        .route("/announcement/update", post(announcements::update))
        .route("/contests", get(contests::list))
        .route("/scoreboard", get(contests::scoreboard))
        .route("/teams", post(contests::enter))
        .route("/team", get(teams::show))
        .route("/team/invite", post(teams::invite))
        .route("/team/answer", post(teams::answer))
        .route("/team/mail", post(teams::mail))
        .route("/submit", get(submit::form))
        .route("/buildsubmissions", get(builds::list).post(submit::build))
        .route("/buildsubmission", get(builds::show))
        .route("/breaksubmissions", get(breaks::list).post(submit::attack))
        .route("/breaksubmission", get(breaks::show))
        .route("/fixsubmissions", get(breaks::fixes).post(submit::fix))
        .route("/rulings", get(rulings::queue).post(rulings::rule))
        .route("/admin", get(admin::show))
        .route("/admin/contest", post(admin::create_contest))
        .route("/admin/round", post(admin::set_round))
        .route("/admin/judge", post(admin::set_judge))
        .route("/admin/breaks", get(admin::breaks))
        .fallback(async || Error::NotFound)
}

/// The id that was asked for, or else the one that the query `latest` finds for the viewer's team.
async fn id_or_latest(
    pool: &Pool,
    viewer: &Viewer,
    id: Option<i64>,
    latest: &'static str,
) -> Result<Option<i64>> {
    if id.is_some() {
        return Ok(id);
    }
    let team = viewer.team_or_latest(None)?;
    Ok(sqlx::query_scalar(latest).bind(team).fetch_one(pool).await?)
}
