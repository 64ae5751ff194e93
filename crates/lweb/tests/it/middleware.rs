//! The layer beside other middleware, on each side of it.

use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::error_handling::HandleErrorLayer;
use axum::routing::get;
use futures_util::stream;
use http::{Request, StatusCode};
use http_body_util::BodyExt;
use tower::buffer::BufferLayer;
use tower::{BoxError, Layer, ServiceBuilder, ServiceExt};
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::compression::CompressionLayer;
use tower_http::decompression::DecompressionLayer;
use tower_http::timeout::TimeoutLayer;
use tower_http::trace::TraceLayer;

use crate::layer::{self, by_header};
use crate::{label, read_secret};

/// The routes with `wrap` inside lweb's layer, and with it outside.
fn both_orders(wrap: impl Fn(Router) -> Router) -> [Router; 2] {
    let read = async || read_secret("staff").map_err(|_| StatusCode::INTERNAL_SERVER_ERROR);
    let streamed = async || Body::from_stream(stream::once(async { read_secret("staff") }));
    let routes = Router::new()
        .route("/reads", get(read))
        .route("/label", get(async || label()))
        .route("/streams", get(streamed))
        .route("/unwraps", get(async || read_secret("staff").unwrap()))
        .route("/panics", get(async || -> () { panic!("not lweb's doing") }))
        .route("/hangs", get(std::future::pending::<()>));
    [wrap(routes.clone()).layer(by_header()), wrap(routes.layer(by_header()))]
}

async fn enforces(app: &Router) {
    for (path, principals, status, body) in [
        ("/reads", "staff", 200, "the plan"),
        ("/reads", "", 403, "Forbidden"),
        ("/streams", "staff", 200, "the plan"),
        ("/unwraps", "", 403, "Forbidden"),
        ("/label", "", 200, "<anyone, anyone>"),
    ] {
        assert_eq!(
            layer::get(app.clone(), path, principals).await,
            (status, body.into()),
            "{path}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_timeout_keeps_its_status() {
    let timeout =
        TimeoutLayer::with_status_code(StatusCode::GATEWAY_TIMEOUT, Duration::from_secs(9));
    for app in both_orders(|routes| routes.layer(timeout)) {
        assert_eq!(layer::get(app.clone(), "/hangs", "staff").await.0, 504);
        enforces(&app).await;
    }
}

#[tokio::test]
async fn a_caught_panic_is_a_500_unless_a_denial_caused_it() {
    for app in both_orders(|routes| routes.layer(CatchPanicLayer::new())) {
        assert_eq!(layer::get(app.clone(), "/panics", "staff").await.0, 500);
        enforces(&app).await;
    }
}

#[tokio::test]
async fn tracing_changes_nothing() {
    for app in both_orders(|routes| routes.layer(TraceLayer::new_for_http())) {
        enforces(&app).await;
    }
}

#[tokio::test]
async fn a_compressed_stream_runs_in_its_context() {
    for app in both_orders(|routes| routes.layer(CompressionLayer::new())) {
        enforces(&app).await;
        for (principals, expected) in [("staff", Some("the plan".into())), ("", None)] {
            let encoded = tower::service_fn(async |request: Request<Body>| {
                let response = app.clone().oneshot(request).await;
                response.inspect(|own| assert_eq!(own.headers()["content-encoding"], "gzip"))
            });
            let request = Request::get("/streams").header("as", principals).body(Body::empty());
            let response = DecompressionLayer::new().layer(encoded).oneshot(request.unwrap()).await;
            let body = response.unwrap().into_body().collect().await;
            assert_eq!(body.ok().map(|body| body.to_bytes()), expected);
        }
    }
}

#[tokio::test]
async fn a_buffer_mixes_up_no_contexts() {
    let buffered = |routes: Router| {
        let overloaded = HandleErrorLayer::new(async |_: BoxError| StatusCode::SERVICE_UNAVAILABLE);
        let buffer = ServiceBuilder::new().layer(overloaded).layer(BufferLayer::new(2));
        Router::new().fallback_service(buffer.service(routes))
    };
    for app in both_orders(buffered) {
        futures_util::future::join_all((0..8).map(|_| enforces(&app))).await;
    }
}
