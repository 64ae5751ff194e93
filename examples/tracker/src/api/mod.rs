//! The routes. No handler asks who may do what, and no query filters by the caller's teams.

mod accounts;
mod boards;
mod cards;
mod comments;
mod invitations;
mod log;
mod members;
mod notifications;
mod teams;

use axum::routing::{delete, get, post, put};
use axum::{Json, Router};

use super::{Db, Pool};
use crate::error::Result;

type Reply<T> = Result<Json<T>>;
type Transaction = sqlx::Transaction<'static, Db>;

pub fn routes() -> Router<Pool> {
    Router::new()
        .route("/signup", post(accounts::sign_up))
        .route("/login", post(accounts::log_in))
        .route("/logout", post(accounts::log_out))
        .route("/teams", get(teams::list).post(teams::create))
        .route("/teams/{team}", get(teams::show).put(teams::rename))
        .route("/teams/{team}/log", get(log::list))
        .route("/teams/{team}/members", get(members::list).post(members::join))
        .route("/teams/{team}/members/{user}", put(members::set_role).delete(members::remove))
        .route("/teams/{team}/invitations", post(invitations::create))
        .route("/teams/{team}/invitations/{user}", delete(invitations::remove))
        .route("/teams/{team}/boards", post(boards::create))
        .route("/invitations", get(invitations::list))
        .route("/boards", get(boards::list))
        .route("/boards/{board}", get(boards::show).put(boards::edit))
        .route("/boards/{board}/cards", get(cards::list).post(cards::create))
        .route("/boards/{board}/trash", get(cards::trash))
        .route("/boards/{board}/sweep", post(cards::sweep))
        .route("/cards", get(cards::search))
        .route("/cards/{card}", get(cards::show).patch(cards::edit).delete(cards::remove))
        .route("/cards/{card}/restore", post(cards::restore))
        .route("/cards/{card}/board", put(cards::relocate))
        .route("/cards/{card}/assignee", put(cards::assign))
        .route("/cards/{card}/comments", get(comments::list).post(comments::create))
        .route("/comments/{comment}", put(comments::edit).delete(comments::remove))
        .route("/notifications", get(notifications::list))
        .route("/notifications/read", post(notifications::read_all))
}
