//! A request that lasts loses what is revoked.

use std::time::Duration;

use axum::body::Body;
use axum::routing::get;
use futures_util::StreamExt;
use http_body_util::BodyExt;
use lweb::{Labeled, Pool, PoolOptions};
use tokio::sync::mpsc;
use tokio::time::sleep;
use tower::ServiceExt;

use super::Db;
use super::grants::{JOURNAL, rows};
use super::world::World;
use crate::{layer, read_by, request, rule};

const REVOKE: &str = "DELETE FROM seats WHERE person_id = 3";
const SHORT: Duration = Duration::from_millis(100);

async fn with_max_age(world: &World, max_age: Duration) -> Pool<Db> {
    PoolOptions::new().grants_max_age(max_age).wrap(world.raw.clone()).await.unwrap()
}

async fn open(app: axum::Router, principals: &str) -> Body {
    let request = http::Request::get("/").header("as", principals).body(Body::empty()).unwrap();
    app.oneshot(request).await.unwrap().into_body()
}

async fn next(body: &mut Body) -> Option<String> {
    let frame = body.frame().await?.ok()?;
    Some(String::from_utf8(frame.into_data().unwrap().to_vec()).unwrap())
}

#[tokio::test]
async fn a_stream_that_queries_loses_a_membership_once_its_grants_are_old() {
    let world = World::tenants(2).await;
    for (max_age, after) in [(SHORT, "[]"), (Duration::MAX, "[began]")] {
        world.reset("").await;
        let pool = with_max_age(&world, max_age).await;
        let poll = async |pool: Pool<Db>| {
            Ok::<_, sqlx::Error>(format!("[{}]", rows(&pool, JOURNAL).await))
        };
        let stream = async move || Body::from_stream(futures_util::stream::repeat(pool).then(poll));
        let app = axum::Router::new().route("/", get(stream)).layer(layer::by_header());
        let (mut removed, mut kept) =
            (open(app.clone(), "member:3").await, open(app, "member:1").await);
        assert_eq!(
            [next(&mut removed).await.unwrap(), next(&mut kept).await.unwrap()],
            ["[began]"; 2]
        );
        world.plain(REVOKE).await;
        sleep(SHORT).await;
        assert_eq!(
            [next(&mut removed).await.unwrap(), next(&mut kept).await.unwrap()],
            [after, "[began]"]
        );
    }
}

#[tokio::test]
async fn a_socket_that_only_unlabels_loses_it_too() {
    let world = World::tenants(2).await;
    let pool = with_max_age(&world, SHORT).await;
    let message = request("", async { lweb::label(read_by("org:1"), "news") }).await.unwrap();
    let connect = async |principals| {
        let (send, inbox) = mpsc::unbounded_channel::<Labeled<&str>>();
        let (outbox, received) = mpsc::unbounded_channel();
        let serve = async move |mut inbox: mpsc::UnboundedReceiver<_>| {
            while let Some(message) = inbox.recv().await {
                outbox.send(lweb::unlabel(message).ok()).unwrap();
            }
        };
        let carried = request(principals, async {
            pool.load_grants().await.map(|()| lweb::context::carry(serve))
        });
        tokio::spawn(carried.await.unwrap()(inbox));
        (send, received)
    };
    let mut sockets = [connect("member:3").await, connect("member:1").await];
    let mut broadcast = async || {
        let mut got = Vec::new();
        for (send, received) in &mut sockets {
            send.send(message.clone()).unwrap();
            got.push(received.recv().await.unwrap());
        }
        got
    };
    assert_eq!(broadcast().await, [Some("news"); 2]);
    world.plain(REVOKE).await;
    sleep(2 * SHORT).await;
    assert_eq!(broadcast().await, [None, Some("news")]);
}

#[tokio::test]
async fn a_long_transaction_on_the_only_connection_reads_its_grants_again() {
    let world = World::tenants(1).await;
    let pool = with_max_age(&world, SHORT).await;
    request("member:3", async {
        let mut transaction = pool.begin().await.unwrap();
        rows(&mut *transaction, "DELETE FROM seats WHERE org_id = 1 AND person_id = 3").await;
        sleep(2 * SHORT).await;
        assert_eq!(rows(&mut *transaction, JOURNAL).await, "");
        transaction.rollback().await.unwrap();
        assert_eq!(rows(&pool, JOURNAL).await, "began");
    })
    .await;
}

#[tokio::test]
async fn the_layer_can_limit_how_long_principals_last() {
    let world = World::tenants(1).await;
    for (max_age, expected) in [(Duration::ZERO, "Some(Expired)"), (Duration::MAX, "None")] {
        let pool = world.pool.clone();
        let handler =
            async move || format!("{:?}", rule(sqlx::query(JOURNAL).execute(&pool).await));
        let layer = layer::by_header().principals_max_age(max_age);
        let app = axum::Router::new().route("/", get(handler)).layer(layer);
        assert_eq!(layer::get(app, "/", "member:3").await.1, expected);
    }
}

#[tokio::test]
async fn what_a_row_gave_goes_with_the_principal_that_it_gave_that_to() {
    let world = World::tenants(1).await;
    let pool = with_max_age(&world, SHORT).await;
    for (is_revoked, seen) in [(false, "new"), (true, "")] {
        world.reset("INSERT INTO slides VALUES (11, 11, 'new');").await;
        request("member:3", async {
            let mut transaction = pool.begin().await.unwrap();
            rows(&mut *transaction, "INSERT INTO decks VALUES (11, 1)").await;
            if is_revoked {
                lweb::__private::unchecked(&mut transaction, REVOKE).await.unwrap();
            }
            sleep(2 * SHORT).await;
            assert_eq!(
                rows(&mut *transaction, "SELECT body FROM slides WHERE id = 11").await,
                seen
            );
        })
        .await;
    }
}
