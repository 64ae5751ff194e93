//! `statement` and `release` entries, on the routes that they name.

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::routing::any;
use http_body_util::BodyExt;
use lweb::Pool;
use sqlx::Executor;
use tower::ServiceExt;

use super::Db;
use super::grants::{JOURNAL, rows};
use super::world::World;
use crate::{layer, log, request, rule};

async fn call(app: &Router, route: &str) -> String {
    let (method, path) = route.split_once(' ').unwrap();
    let request = http::Request::builder().method(method).uri(path).header("as", "member:3");
    let response = app.clone().oneshot(request.body(Body::empty()).unwrap()).await.unwrap();
    String::from_utf8(response.into_body().collect().await.unwrap().to_bytes().to_vec()).unwrap()
}

#[tokio::test]
async fn a_nested_routers_route_has_its_whole_path() {
    let world = World::tenants(1).await;
    let count = async |State(pool): State<Pool<Db>>| rows(&pool, "SELECT count(*) FROM orgs").await;
    let inner = || Router::new().route("/{*rest}", any(count)).with_state(world.pool.clone());
    let outside =
        Router::new().nest("/api", inner()).nest("/old", inner()).layer(layer::by_header());
    let layered = || inner().layer(layer::by_header());
    let inside = Router::new().nest("/api", layered()).nest("/old", layered());
    for app in [outside, inside] {
        for (route, count) in [
            ("GET /api/orgs/7/count", "2"),
            ("GET /api/orgs/7/count?page=2", "2"),
            ("POST /api/orgs/7/count", "1"),
            ("GET /old/orgs/7/count", "1"),
            ("GET /old/api/orgs/7/count", "1"),
            ("GET /api/orgs/7/8/count", "1"),
            ("GET /api/orgs//count", "1"),
            ("GET /api/orgs/7/count/more", "1"),
        ] {
            assert_eq!(call(&app, route).await, count, "{route}");
        }
    }
}

#[tokio::test]
async fn a_release_holds_on_its_route_and_in_its_tasks_and_is_logged_and_counted() {
    let ([text, _], world) = (log::start(), World::tenants(1).await);
    let share = async |State(pool): State<Pool<Db>>| {
        let reader = pool.clone();
        lweb::spawn(async move { rows(&reader, JOURNAL).await }).await.unwrap();
        format!("{:?}", rule(pool.execute("UPDATE square SET body = 'began'").await))
    };
    let app = Router::new().route("/orgs/{id}/{verb}", any(share));
    let app = app.layer(layer::by_header()).with_state(world.pool.clone());
    assert_eq!(call(&app, "POST /orgs/1/peek").await, "Some(Secrecy)");
    assert_eq!(world.pool.counters().trusted, 0);
    assert_eq!(call(&app, "POST /orgs/1/share").await, "None");
    assert_eq!(world.pool.counters().trusted, 1);
    assert!(text.lines("a member publishes an entry")[0].contains("lweb::tcb"));
}

#[tokio::test]
async fn a_statement_takes_its_values_and_stands_among_others() {
    let ([text, _], world) = (log::start(), World::tenants(1).await);
    let (pool, greet) = (&world.pool, "SELECT name FROM people WHERE mail = $1");
    request("", async {
        let name = sqlx::query_scalar::<_, String>(greet).bind("ben@example.test").fetch_one(pool);
        assert_eq!(name.await.unwrap(), "ben");
        let row = lweb::query(greet).bind("ann@example.test").fetch_one(pool).await.unwrap();
        assert_eq!(lweb::unlabel(row.try_get::<String, _>(0).unwrap()).unwrap().unwrap(), "ann");
        let both = "SELECT id FROM people WHERE mail = 'ben@example.test'; SELECT id FROM people";
        assert_eq!(pool.fetch_all(both).await.unwrap().len(), 1);
        assert_eq!(crate::label(), "<anyone, anyone>");
    })
    .await;
    assert_eq!(pool.counters().trusted, 3);
    assert!(!text.lines("finds whom to greet").is_empty());
}
