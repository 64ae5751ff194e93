//! The routes, and the three changes that lweb asks for.

mod announcements;
mod login;
mod profile;
mod seed;
mod session;

use anyhow::Result;
use axum::Router;
use axum::response::Redirect;
use axum::routing::{get, post};

use super::Db;

type Pool = lweb::Pool<Db>;

const MIGRATIONS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../migrations");

pub async fn app(pool: sqlx::Pool<Db>) -> Result<Router> {
    lweb::migrate(&pool, MIGRATIONS).await?;
    seed::if_empty(&pool).await?;
    let pool = Pool::new(pool).await?;
    Ok(Router::new()
        .route("/", get(Redirect::to("/announcements")))
        .route("/announcements", get(announcements::list).post(announcements::post))
        .route("/profile", get(profile::show))
        .route("/login", get(login::form).post(login::log_in))
        .route("/logout", post(login::log_out))
        .layer(lweb::IfcLayer::new(pool.clone(), session::authenticate))
        .with_state(pool))
}
