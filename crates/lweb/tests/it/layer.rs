//! The layer, on axum and on plain hyper.

use std::convert::Infallible;

use axum::Router;
use axum::body::Body;
use axum::routing;
use bytes::Bytes;
use http::request::Parts;
use http::{Request, Response, StatusCode};
use http_body_util::{BodyExt, Empty, Full};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use lweb::layer::Authenticator;
use lweb::{Denial, IfcLayer, Label, Principal};
use tower::{Layer, ServiceExt, service_fn};

use crate::{label, parse};

/// Takes the principals from the `as` header.
pub fn by_header() -> IfcLayer<(), impl for<'r> Authenticator<'r, ()> + Clone + Send + Sync> {
    async fn authenticate((): (), request: &mut Parts) -> Result<Vec<Principal>, &'static str> {
        Ok(parse(request.headers.get("as").ok_or("there is no `as` header")?.to_str().unwrap()))
    }
    IfcLayer::new((), authenticate)
}

pub async fn get(app: Router, path: &str, principals: &str) -> (u16, String) {
    let request = Request::get(path).header("as", principals).body(Body::empty()).unwrap();
    let (head, body) = app.oneshot(request).await.unwrap().into_parts();
    (
        head.status.as_u16(),
        String::from_utf8(body.collect().await.unwrap().to_bytes().to_vec()).unwrap(),
    )
}

fn staff_only() -> Result<&'static str, Denial> {
    crate::read_secret("staff")
}

fn routes() -> Router {
    let answering = |status: StatusCode| {
        routing::get(async move || {
            staff_only().map_err(|denial| (status, [("x-detail", "kept")], denial.to_string()))
        })
    };
    Router::new()
        .route("/fails", answering(StatusCode::INTERNAL_SERVER_ERROR))
        .route("/hides", answering(StatusCode::NOT_FOUND))
        .route("/copes", routing::get(async || staff_only().unwrap_or("nothing")))
        .route("/breaks", routing::get(async || (StatusCode::BAD_GATEWAY, "not lweb's doing")))
        .route(
            "/streams",
            routing::get(async || {
                Body::from_stream(futures_util::stream::once(async { staff_only() }))
            }),
        )
}

#[tokio::test]
async fn only_a_denial_that_the_handler_passes_on_becomes_a_plain_403() {
    let app = routes().layer(by_header());
    for (path, principals, status, body) in [
        ("/fails", "staff", 200, "the plan"),
        ("/fails", "", 403, "Forbidden"),
        ("/copes", "", 200, "nothing"),
        ("/breaks", "", 502, "not lweb's doing"),
        ("/streams", "staff", 200, "the plan"),
    ] {
        assert_eq!(get(app.clone(), path, principals).await, (status, body.to_owned()), "{path}");
    }
    assert_eq!(get(app.clone(), "/hides", "").await.0, 404);
    let response = app
        .oneshot(Request::get("/fails").header("as", "").body(Body::empty()).unwrap())
        .await
        .unwrap();
    assert!(!response.headers().contains_key("x-detail"));
}

#[tokio::test]
async fn the_403_can_be_replaced() {
    let custom = |denial: &Denial| {
        Response::builder().status(404).body(format!("{:?}", denial.rule())).unwrap()
    };
    assert_eq!(
        get(routes().layer(by_header().on_denial(custom)), "/fails", "").await,
        (404, "Clearance".to_owned())
    );
}

#[tokio::test]
async fn a_denial_inside_to_labeled_does_not_show_in_the_status() {
    let handler = async |read: bool| {
        let result = lweb::to_labeled(Label::public(), async { staff_only() }).await.unwrap();
        if read {
            lweb::unlabel(result).unwrap().unwrap_err();
        }
        StatusCode::INTERNAL_SERVER_ERROR
    };
    let app = Router::new()
        .route("/{read}", routing::get(move |axum::extract::Path(read)| handler(read)))
        .layer(by_header());
    assert_eq!((get(app.clone(), "/false", "").await.0, get(app, "/true", "").await.0), (500, 403));
}

#[tokio::test]
async fn a_failing_authenticator_keeps_the_request_from_the_service() {
    let service =
        by_header().layer(service_fn(async |_| -> Result<Response<Empty<Bytes>>, Infallible> {
            panic!("it was called")
        }));
    assert_eq!(service.oneshot(Request::new(())).await.unwrap().status(), 500);
}

#[tokio::test]
async fn a_plain_hyper_service_that_fails_with_a_denial_answers_403() {
    let service = by_header().layer(service_fn(async |_| {
        staff_only().map(|_| Response::new(Full::new(Bytes::from(label()))))
    }));
    let (client, server) = tokio::io::duplex(4096);
    tokio::spawn(
        hyper::server::conn::http1::Builder::new()
            .serve_connection(TokioIo::new(server), TowerToHyperService::new(service)),
    );
    let (mut sender, connection) =
        hyper::client::conn::http1::handshake(TokioIo::new(client)).await.unwrap();
    tokio::spawn(connection);
    // One connection carries both requests, and nothing of the first reaches the second.
    for (principals, status, expected) in [("staff", 200, "<staff, staff>"), ("", 403, "Forbidden")]
    {
        sender.ready().await.unwrap();
        let request =
            Request::get("/").header("as", principals).body(Empty::<Bytes>::new()).unwrap();
        let (head, body) = sender.send_request(request).await.unwrap().into_parts();
        assert_eq!(
            (head.status.as_u16(), &head.headers["content-length"]),
            (status, &expected.len().into())
        );
        assert_eq!(body.collect().await.unwrap().to_bytes(), expected);
    }
}

#[tokio::test]
async fn a_panic_is_a_403_only_after_a_denial() {
    let app = Router::new()
        .route("/unwraps", routing::get(async || staff_only().unwrap()))
        .route("/panics", routing::get(async || -> () { panic!("not lweb's doing") }))
        .layer(by_header());
    assert_eq!(get(app.clone(), "/unwraps", "staff").await.0, 200);
    assert_eq!(get(app.clone(), "/unwraps", "").await.0, 403);
    assert!(tokio::spawn(get(app, "/panics", "")).await.unwrap_err().is_panic());
}

#[tokio::test]
async fn a_second_layer_is_refused_unless_trusted_code_makes_the_request() {
    let inner = || routes().layer(by_header());
    assert_eq!(get(inner().layer(by_header()), "/fails", "staff").await.0, 500);
    let forward = async move || crate::request("", get(inner(), "/fails", "staff")).await.1;
    let outer = Router::new().route("/", routing::get(forward)).layer(by_header());
    assert_eq!(get(outer, "/", "").await, (200, "the plan".to_owned()));
}

#[tokio::test]
async fn try_unlabel_leaves_no_denial_behind() {
    fn plan() -> &'static str {
        let plan = lweb::label(crate::read_by("staff"), "the plan").unwrap();
        lweb::try_unlabel(plan).unwrap_or("nothing")
    }
    let stream = || futures_util::stream::once(async { Ok::<_, Infallible>(plan()) });
    let app = Router::new()
        .route("/busy", routing::get(async || (StatusCode::SERVICE_UNAVAILABLE, plan())))
        .route("/label", routing::get(async || [plan(), &label()].join(" ")))
        .route("/streams", routing::get(async move || Body::from_stream(stream())))
        .layer(by_header());
    for (path, principals, status, body) in [
        ("/busy", "", 503, "nothing"),
        ("/streams", "", 200, "nothing"),
        ("/label", "other", 200, "nothing <anyone, other>"),
        ("/label", "staff", 200, "the plan <staff, staff>"),
    ] {
        assert_eq!(get(app.clone(), path, principals).await, (status, body.to_owned()), "{path}");
    }
}
