//! Many requests at once.

use std::sync::atomic::{AtomicBool, Ordering};

use axum::Router;
use axum::body::Body;
use axum::extract::{Path, State};
use axum::routing::get;
use futures_util::{StreamExt, TryStreamExt};
use http::{Request, StatusCode};
use http_body_util::BodyExt;
use lweb::Pool;
use sqlx::Row;
use tower::ServiceExt;

use super::world::World;
use super::{Db, NAME};
use crate::{layer, read_by, request};

const USERS: i64 = 100;
const REQUESTS: usize = 50_000;
const CONCURRENCY: usize = 64;
const KINDS: u8 = 8;
const EMAIL: &str = "SELECT email FROM members WHERE id = $1";

async fn world(connections: u32) -> World {
    let world = World::new(connections).await;
    if NAME == "sqlite" {
        world.plain("PRAGMA journal_mode = WAL").await;
    }
    world
}

/// Each tries for the secret of the user `id`, whoever is asking.
async fn careless(pool: Pool<Db>, kind: u8, id: i64) -> sqlx::Result<Body> {
    let one = move |sql| sqlx::query_scalar::<_, String>(sql).bind(id);
    let text = match kind {
        0 => one(EMAIL).fetch_one(&pool).await?,
        1 => one("SELECT body FROM docs WHERE id + 0 <> -$1").fetch_all(&pool).await?.concat(),
        2 => lweb::spawn(async move { one(EMAIL).fetch_one(&pool).await }).await.unwrap()?,
        3 => {
            let label = read_by(&format!("member:{id}"));
            lweb::unlabel(lweb::to_labeled(label, one(EMAIL).fetch_one(&pool)).await?)??
        }
        4 => {
            one("UPDATE docs SET title = 'x' WHERE id = $1 RETURNING body").fetch_one(&pool).await?
        }
        5 => one(EMAIL).fetch_one(&mut *pool.begin().await?).await?,
        6 => {
            let email = one(EMAIL).fetch_one(&pool).await?;
            let _ = sqlx::query("UPDATE wall SET body = $1").bind(&email).execute(&pool).await;
            email + &one("SELECT body FROM wall WHERE id <> -$1").fetch_one(&pool).await?
        }
        _ => {
            let query =
                sqlx::query("SELECT email FROM members WHERE id >= $1 ORDER BY id").bind(id);
            let rows = query.fetch(&pool).take(1).map_ok(|row| row.get::<String, _>(0));
            return Ok(Body::from_stream(rows));
        }
    };
    Ok(text.into())
}

#[tokio::test(flavor = "multi_thread")]
async fn no_response_holds_the_secret_of_another_user() {
    let world = world(8).await;
    let user = |id| {
        format!(
            "INSERT INTO members (id, handle, email) VALUES ({id}, 'm{id}', '<{id}>');
            INSERT INTO docs VALUES ({id}, {id}, '', '<{id}>');"
        )
    };
    let users: String = (1..=USERS).map(user).collect();
    world.reset(&format!("DELETE FROM members; DELETE FROM docs; {users}")).await;
    let handler = async |State(pool), Path((kind, id))| {
        careless(pool, kind, id).await.map_err(|error| match error {
            sqlx::Error::RowNotFound => StatusCode::NOT_FOUND,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        })
    };
    let app = Router::new().route("/{kind}/{id}", get(handler));
    let app = app.layer(layer::by_header()).with_state(world.pool.clone());

    let mut dice = fastrand::Rng::with_seed(1);
    let requests = (0..REQUESTS).map(|_| {
        let (app, kind, caller) = (app.clone(), dice.u8(..KINDS), dice.i64(1..=USERS));
        let id = if dice.bool() { caller } else { dice.i64(1..=USERS) };
        let request = Request::get(format!("/{kind}/{id}"));
        let request = request.header("as", format!("member:{caller},org:{caller}"));
        tokio::spawn(async move {
            let response = app.oneshot(request.body(Body::empty()).unwrap()).await.unwrap();
            assert!(matches!(response.status().as_u16(), 200 | 403 | 404), "{kind}: {response:?}");
            let body = response.into_body().collect().await.map(|body| body.to_bytes());
            let text = String::from_utf8(body.unwrap_or_default().into()).unwrap();
            let own = format!("<{caller}>");
            assert!(!text.replace(&own, "").contains('<'), "{kind}: {caller} got {text}");
            assert_eq!(text.contains(&own), id == caller || kind == 1, "{kind}: {text}");
        })
    });
    let served = futures_util::stream::iter(requests).buffer_unordered(CONCURRENCY);
    assert_eq!(served.map(Result::unwrap).count().await, REQUESTS);
    assert_eq!(world.plain("SELECT body FROM wall ORDER BY id").await, "hello; 7");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_check_and_its_data_come_from_one_version_of_a_row_that_changes_hands() {
    let world = world(4).await;
    for (table, owner) in [("deeds", "owner"), ("docs", "org_id")] {
        world.plain(&format!("UPDATE {table} SET body = 'of 1' WHERE id = 1")).await;
        // It finds no row if a write has landed on the other owner's version.
        let hand_over = format!(
            "UPDATE {table} SET {owner} = 3 - {owner}, body = 'of ' || (3 - {owner})
            WHERE id = 1 AND body = 'of ' || {owner} RETURNING id"
        );
        let is_over = AtomicBool::new(false);
        let changing = async {
            while !is_over.load(Ordering::Relaxed) {
                assert_eq!(world.plain(&hand_over).await, "1");
            }
        };
        let racing = async |sql: String| {
            let mut outcomes = [0, 0];
            while outcomes.iter().any(|&count| count < 30) {
                let query = sqlx::query_scalar::<_, String>(sqlx::AssertSqlSafe(sql.as_str()));
                match request("member:1,org:1", query.fetch_optional(&world.pool)).await {
                    Ok(Some(body)) => {
                        assert_eq!(body, "of 1", "{sql}");
                        outcomes[0] += 1;
                    }
                    refused => {
                        crate::rule(refused);
                        outcomes[1] += 1;
                    }
                }
            }
        };
        let all = async {
            for sql in [
                "SELECT body FROM {} WHERE id = 1",
                "SELECT CASE WHEN body = 'of 1' THEN 'of 1' ELSE 'of 2' END FROM {} WHERE id = 1 AND body <> ''",
                "UPDATE {} SET body = 'of 1' WHERE id = 1 RETURNING body",
                "UPDATE {} SET body = 'of 1' WHERE id = 1 AND body <> '' RETURNING 'of 1'",
            ] {
                racing(sql.replace("{}", table)).await;
            }
            is_over.store(true, Ordering::Relaxed);
        };
        tokio::join!(changing, all);
        assert_eq!(world.plain(&hand_over).await, "1");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_child_and_its_label_come_from_one_moment_while_its_parent_changes_hands() {
    let world = World::linked(4).await;
    if NAME == "sqlite" {
        world.plain("PRAGMA journal_mode = WAL").await;
    }
    // The new owner's secret enters the children as the parent is handed over.
    let hand_over = "BEGIN; UPDATE remarks SET body = 'of ' || (SELECT 3 - org_id FROM folders WHERE id = 10) WHERE id = 1;
        UPDATE folders SET org_id = 3 - org_id WHERE id = 10; COMMIT";
    world.plain("UPDATE remarks SET body = 'of 1' WHERE id = 1").await;
    let is_over = AtomicBool::new(false);
    let changing = async {
        while !is_over.load(Ordering::Relaxed) {
            world.plain(hand_over).await;
        }
    };
    let all = async {
        let lock = if NAME == "postgres" { " FOR UPDATE" } else { "" };
        for sql in [
            "SELECT body FROM remarks WHERE id = 1",
            &format!("SELECT body FROM remarks WHERE id = 1{lock}"),
            "SELECT max(body) FROM remarks WHERE author = 1",
            "UPDATE remarks SET author = author WHERE id = 1 RETURNING body",
            "UPDATE remarks SET body = body WHERE id = 1 AND body <> '' RETURNING body",
            "INSERT INTO remarks VALUES (1, 100, 1, '') ON CONFLICT (id) DO UPDATE SET author = 1 RETURNING body",
        ] {
            let mut outcomes = [0, 0];
            while outcomes.iter().any(|&count| count < 20) {
                let query = sqlx::query_scalar::<_, Option<String>>(sqlx::AssertSqlSafe(sql));
                match request("member:1,org:1", query.fetch_optional(&world.pool)).await {
                    Ok(Some(Some(body))) => {
                        assert_eq!(body, "of 1", "{sql}");
                        outcomes[0] += 1;
                    }
                    refused => {
                        crate::rule(refused);
                        outcomes[1] += 1;
                    }
                }
            }
        }
        is_over.store(true, Ordering::Relaxed);
    };
    tokio::join!(changing, all);
}
