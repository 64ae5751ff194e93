//! Private diaries behind axum-login and tower-sessions.
//!
//! axum-login's layer goes outside lweb's, since the authenticator asks it who is calling. Its two
//! queries have `statement` entries in the migration.

mod accounts;
#[cfg(test)]
mod tests;

use axum::Router;
use axum::extract::{Form, Path, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::routing::{get, post};
use axum_login::AuthManagerLayerBuilder;
use sqlx::SqlitePool;
use sqlx::lweb::{IfcLayer, Principal};
use tower_sessions::{MemoryStore, SessionManagerLayer};

use accounts::{Accounts, Credentials};

type Session = axum_login::AuthSession<Accounts>;

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let address = std::env::args().nth(1).unwrap_or_else(|| "127.0.0.1:3003".to_owned());
    let listener = tokio::net::TcpListener::bind(address).await?;
    let app = app(SqlitePool::connect("sqlite://diaries.db?mode=rwc").await?).await?;
    println!("The diaries are at http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

async fn app(pool: SqlitePool) -> anyhow::Result<Router> {
    sqlx::migrate!().run(&pool).await?;
    // This example serves plain HTTP on loopback, over which a secure cookie is not sent.
    let sessions = SessionManagerLayer::new(MemoryStore::default()).with_secure(false);
    Ok(Router::new()
        .route("/signup", post(sign_up))
        .route("/login", post(log_in))
        .route("/diaries/{user}", get(read).post(write))
        .layer(IfcLayer::responding((), authenticate).on_visitor_denial(StatusCode::UNAUTHORIZED))
        .layer(AuthManagerLayerBuilder::new(Accounts(pool.clone()), sessions).build())
        .with_state(pool))
}

async fn authenticate((): (), request: &mut Parts) -> Result<Vec<Principal>, StatusCode> {
    let session: &Session = request.extensions.get().ok_or(StatusCode::INTERNAL_SERVER_ERROR)?;
    Ok(session.user().await.map(|user| Principal::keyed("user", user.id)).into_iter().collect())
}

async fn sign_up(session: Session, Form(credentials): Form<Credentials>) -> Result<(), StatusCode> {
    session.backend().create(credentials).await.map_err(|error| match error.downcast_ref() {
        Some(sqlx::Error::Database(own)) if own.is_unique_violation() => StatusCode::CONFLICT,
        _ => failed(error),
    })
}

async fn log_in(session: Session, Form(credentials): Form<Credentials>) -> Result<(), StatusCode> {
    let user = session.authenticate(credentials).await.map_err(failed)?;
    session.login(&user.ok_or(StatusCode::UNAUTHORIZED)?).await.map_err(failed)
}

/// Neither this nor `write` asks whose diary it is.
async fn read(State(pool): State<SqlitePool>, Path(user): Path<i64>) -> Result<String, StatusCode> {
    let entries =
        sqlx::query_scalar::<_, String>("SELECT body FROM entries WHERE user_id = $1 ORDER BY id");
    Ok(entries.bind(user).fetch_all(&pool).await.map_err(failed)?.join("\n"))
}

async fn write(
    State(pool): State<SqlitePool>,
    Path(user): Path<i64>,
    body: String,
) -> Result<(), StatusCode> {
    let insert = sqlx::query("INSERT INTO entries (user_id, body) VALUES ($1, $2)");
    insert.bind(user).bind(body).execute(&pool).await.map(drop).map_err(failed)
}

fn failed(error: impl std::fmt::Display) -> StatusCode {
    eprintln!("{error}");
    StatusCode::INTERNAL_SERVER_ERROR
}
