//! After each fault, no unchecked write is kept and the next borrower finds a clean connection.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use axum::Router;
use axum::routing::get;
use futures_util::{FutureExt, StreamExt};
use http::request::Parts;
use lweb::{IfcLayer, Pool, Principal, Rule};
use sqlx::pool::PoolOptions;

use super::world::World;
use super::{Db, NAME, scratch, slow_down};
use crate::{label, layer, read_by, request, rule};

const POST: &str = "INSERT INTO wall (body) VALUES ('posted')";
const POSTS: &str = "SELECT count(*) FROM wall WHERE body = 'posted'";

/// The pool must have one connection.
async fn assert_clean(world: &World) {
    request("member:2", async {
        let insert = sqlx::query("INSERT INTO tips (id, body) VALUES (77, 'next')");
        insert.execute(&world.pool).await.unwrap();
        assert_eq!(label(), "<anyone, member:2>");
        let email = sqlx::query("SELECT email FROM members WHERE id = 1");
        assert_eq!(rule(email.fetch_one(&world.pool).await), Some(Rule::Clearance));
    })
    .await;
    // This would undo the insert, if that had run in a transaction that was left open.
    let _ = sqlx::raw_sql("ROLLBACK").execute(&world.raw).await;
    assert_eq!(world.plain("DELETE FROM tips WHERE id = 77 RETURNING body").await, "next");
}

/// Drops `work` when it waits for the `count`th time. Returns whether it ended before that.
async fn cancel_at(mut count: usize, work: impl Future) -> bool {
    let mut work = pin!(work);
    poll_fn(|cx| {
        count -= 1;
        match work.as_mut().poll(cx) {
            Poll::Pending if count > 0 => Poll::Pending,
            polled => Poll::Ready(polled.is_ready()),
        }
    })
    .await
}

/// Posts twice in one transaction, between writes that only the database can deny.
async fn busy_request(pool: &Pool<Db>) -> sqlx::Result<()> {
    let forbidden = "UPDATE members SET motto = 'stolen'";
    assert_eq!(rule(sqlx::query(forbidden).execute(pool).await), Some(Rule::Integrity));
    let script = "UPDATE wall SET body = 'stolen'; UPDATE members SET motto = 'stolen'";
    assert_eq!(rule(sqlx::raw_sql(script).execute(pool).await), Some(Rule::Integrity));
    let mut transaction = pool.begin().await?;
    sqlx::query(POST).execute(&mut *transaction).await?;
    let mut savepoint = transaction.begin().await?;
    sqlx::query("UPDATE wall SET body = 'stolen'").execute(&mut *savepoint).await?;
    assert_eq!(rule(sqlx::query(forbidden).execute(&mut *savepoint).await), Some(Rule::Integrity));
    savepoint.rollback().await?;
    let mut savepoint = transaction.begin().await?;
    sqlx::query(POST).execute(&mut *savepoint).await?;
    savepoint.commit().await?;
    let read = sqlx::query("SELECT email FROM members WHERE id = 1").fetch_one(&mut *transaction);
    lweb::to_labeled(read_by("member:1"), read).await?;
    transaction.commit().await
}

#[tokio::test]
async fn a_request_can_be_cancelled_at_each_await() {
    let world = World::new(1).await;
    slow_down(&world).await;
    let stolen =
        "SELECT id FROM members WHERE motto = 'stolen'; SELECT id FROM wall WHERE body = 'stolen'";
    let (mut count, mut ended, mut retries) = (1, 0, 0);
    while ended < 3 {
        let work = request("member:1", busy_request(&world.pool).map(Result::unwrap));
        let has_ended = cancel_at(count, work).await;
        assert_clean(&world).await;
        assert_eq!(world.plain(stolen).await, "", "cancelled at {count}");
        let posts = world.plain("DELETE FROM wall WHERE body = 'posted' RETURNING 1").await;
        assert!(posts == "1; 1" || (posts.is_empty() && !has_ended), "cancelled at {count}");
        // On a busy machine the database may answer before it is awaited, so that a run ends early.
        // The first ten awaits are tried until each has been cancelled.
        if has_ended && count <= 10 {
            retries += 1;
            assert!(retries < 500, "the request never waits {count} times");
        } else {
            ended = if has_ended { ended + 1 } else { 0 };
            count += 1;
        }
    }
}

#[tokio::test]
async fn a_panic_in_a_handler_or_in_to_labeled_commits_nothing() {
    async fn post(pool: Pool<Db>, place: &str) -> sqlx::Result<()> {
        let mut transaction = pool.begin().await?;
        sqlx::query(POST).execute(&mut *transaction).await?;
        let read = async {
            let query = sqlx::query("SELECT email FROM members WHERE id = 1");
            query.fetch_one(&mut *transaction).await.inspect(|_| assert_ne!(place, "inside"))
        };
        lweb::to_labeled(read_by("member:1"), read).await?;
        assert_ne!(place, "handler");
        transaction.commit().await
    }
    let world = World::new(1).await;
    for (place, posts) in [("handler", "0"), ("inside", "0"), ("nowhere", "1")] {
        let pool = world.pool.clone();
        let handler = get(async move || post(pool, place).await.unwrap());
        let app = Router::new().route("/", handler).layer(layer::by_header());
        let served = tokio::spawn(layer::get(app, "/", "member:1")).await;
        assert_eq!(served.is_ok(), place == "nowhere");
        assert_clean(&world).await;
        assert_eq!(world.plain(POSTS).await, posts);
    }
}

#[tokio::test]
async fn a_stream_that_is_dropped_half_read_leaves_no_row_for_the_next_borrower() {
    let world = World::new(1).await;
    let many = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 20000)
        SELECT email FROM members, n WHERE id = 1";
    request("member:1", async {
        let mut transaction = world.pool.begin().await.unwrap();
        sqlx::query(POST).execute(&mut *transaction).await.unwrap();
        assert_eq!(sqlx::query(many).fetch(&mut *transaction).take(3).count().await, 3);
        drop(transaction);
        assert_eq!(sqlx::query(many).fetch(&world.pool).take(3).count().await, 3);
        assert_eq!(label(), "<member:1 | staff, member:1>");
    })
    .await;
    assert_clean(&world).await;
    assert_eq!(world.plain(POSTS).await, "0");
}

#[tokio::test]
async fn an_authenticator_that_fails_or_panics_lets_nobody_in() {
    async fn authenticate(pool: Pool<Db>, request: &mut Parts) -> sqlx::Result<Vec<Principal>> {
        let mut transaction = pool.begin().await?;
        sqlx::query(POST).execute(&mut *transaction).await?;
        let token = request.headers["as"].to_str().unwrap();
        assert_ne!(token, "panic");
        let find = sqlx::query_scalar("SELECT id FROM members WHERE handle = $1").bind(token);
        let id: i64 = find.fetch_one(&mut *transaction).await?;
        Ok(vec![Principal::keyed("member", id)])
    }
    let world = World::new(1).await;
    let layer = IfcLayer::new(world.pool.clone(), authenticate);
    let app = Router::new().route("/", get(async || label())).layer(layer);
    for (token, expected) in [
        ("unknown", Some((500, "Internal Server Error"))),
        ("panic", None),
        ("ann", Some((200, "<anyone, member:1>"))),
    ] {
        let served = tokio::spawn(layer::get(app.clone(), "/", token)).await.ok();
        assert_eq!(served, expected.map(|(status, body)| (status, body.to_owned())));
        assert_clean(&world).await;
        assert_eq!(world.plain(POSTS).await, "0");
    }
}

#[tokio::test]
async fn a_busy_database_is_an_error_and_no_denial() {
    let world = World::new(2).await;
    let (impatient, lock) = match NAME {
        "sqlite" => ("PRAGMA busy_timeout = 10", "BEGIN EXCLUSIVE"),
        _ => ("SET lock_timeout = 10", "BEGIN; LOCK members"),
    };
    let mut holder = world.raw.acquire().await.unwrap();
    world.plain(impatient).await;
    sqlx::raw_sql(lock).execute(&mut *holder).await.unwrap();
    let update = async |id: i64| {
        let sql = "UPDATE members SET email = 'x' WHERE id = $1 AND email <> ''";
        request("member:1", sqlx::query(sql).bind(id).execute(&world.pool)).await
    };
    let error = update(1).await.unwrap_err();
    assert!(error.as_database_error().is_some() && lweb::Denial::of(&error).is_none(), "{error}");
    assert!(update(2).await.is_err());
    sqlx::raw_sql("ROLLBACK").execute(&mut *holder).await.unwrap();
    assert_eq!(world.plain("SELECT id FROM members WHERE email = 'x'").await, "");
    assert_clean(&world).await;
    assert_eq!([rule(update(1).await), rule(update(2).await)], [None, Some(Rule::Clearance)]);
}

#[tokio::test]
async fn an_exhausted_pool_times_out_and_then_serves_again() {
    let options = PoolOptions::new().max_connections(1).acquire_timeout(Duration::from_secs(3));
    let world = World::with(scratch(), options).await;
    let post = async || request("member:1", sqlx::query(POST).execute(&world.pool)).await;
    let held = world.pool.begin().await.unwrap();
    assert!(matches!(post().await, Err(sqlx::Error::PoolTimedOut)));
    drop(held);
    assert_clean(&world).await;
    post().await.unwrap();
    assert_eq!(world.plain(POSTS).await, "1");
}
