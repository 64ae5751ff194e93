//! A multi-tenant API. No query filters by tenant: the `@row` policy in `migrations/` does that.
//!
//! Run `cargo run -p notes [ADDR]`. Its data is in memory.

#[cfg(test)]
mod tests;

use axum::extract::{Path, State};
use axum::http::{StatusCode, header, request::Parts};
use axum::{Json, Router, routing::get};
use lweb::{IfcLayer, Principal, SqlitePool};
use serde::{Deserialize, Serialize};

#[derive(Serialize)]
struct Note {
    id: i64,
    org_id: i64,
    body: String,
}

#[derive(Deserialize)]
struct Draft {
    org_id: i64,
    body: String,
}

type Reply<T> = Result<Json<T>, StatusCode>;

async fn list(State(pool): State<SqlitePool>) -> Reply<Vec<Note>> {
    reply(sqlx::query_as!(Note, "SELECT * FROM notes ORDER BY id").fetch_all(&pool).await)
}

async fn show(State(pool): State<SqlitePool>, Path(id): Path<i64>) -> Reply<Note> {
    reply(sqlx::query_as!(Note, "SELECT * FROM notes WHERE id = ?", id).fetch_one(&pool).await)
}

async fn create(State(pool): State<SqlitePool>, Json(draft): Json<Draft>) -> Reply<i64> {
    let insert =
        sqlx::query!("INSERT INTO notes (org_id, body) VALUES (?, ?)", draft.org_id, draft.body);
    reply(insert.execute(&pool).await.map(|done| done.last_insert_rowid()))
}

async fn edit(State(pool): State<SqlitePool>, Path(id): Path<i64>, body: String) -> Reply<Note> {
    let update =
        sqlx::query_as!(Note, "UPDATE notes SET body = ? WHERE id = ? RETURNING *", body, id);
    reply(update.fetch_one(&pool).await)
}

async fn remove(State(pool): State<SqlitePool>, Path(id): Path<i64>) -> Reply<i64> {
    let delete = sqlx::query_scalar!("DELETE FROM notes WHERE id = ? RETURNING id", id);
    reply(delete.fetch_one(&pool).await)
}

/// The layer turns the 500 into a 403 when its cause is a denial.
fn reply<T>(result: sqlx::Result<T>) -> Reply<T> {
    result.map(Json).map_err(|error| match error {
        sqlx::Error::RowNotFound => StatusCode::NOT_FOUND,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    })
}

async fn authenticate(pool: SqlitePool, request: &mut Parts) -> sqlx::Result<Vec<Principal>> {
    let header = request.headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
    let token = header.and_then(|value| value.strip_prefix("Bearer "));
    let find = sqlx::query_scalar!("SELECT org_id FROM api_keys WHERE token = ?", token);
    let orgs =
        lweb::tcb::act_as([Principal::named("sys")], "check an API key", find.fetch_all(&pool))
            .await?;
    Ok(orgs.into_iter().map(|org| Principal::keyed("org", org)).collect())
}

#[expect(clippy::disallowed_methods, reason = "the pool is wrapped at once")]
async fn database() -> anyhow::Result<SqlitePool> {
    // A database in memory lasts only as long as a connection to it.
    let options = sqlx::sqlite::SqlitePoolOptions::new().max_connections(1);
    let pool = options.idle_timeout(None).max_lifetime(None).connect("sqlite::memory:").await?;
    lweb::embed_migrations!("$CARGO_MANIFEST_DIR/migrations").run(&pool).await?;
    Ok(SqlitePool::new(pool).await?)
}

async fn app() -> anyhow::Result<Router> {
    let pool = database().await?;
    Ok(Router::new()
        .route("/notes", get(list).post(create))
        .route("/notes/{id}", get(show).put(edit).delete(remove))
        .layer(IfcLayer::new(pool.clone(), authenticate))
        .with_state(pool))
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    tracing_subscriber::fmt().with_env_filter("warn").init();
    let address = std::env::args().nth(1).unwrap_or_else(|| "127.0.0.1:3001".to_owned());
    let (app, listener) = (app().await?, tokio::net::TcpListener::bind(address).await?);
    println!("The API keys are `one`, `two` and `both`. Try:");
    println!("  curl -H 'Authorization: Bearer one' http://{}/notes", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}
