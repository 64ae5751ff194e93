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

async fn head(app: Router, path: &str, principals: &str) -> http::response::Parts {
    let request = Request::get(path).header("as", principals).header("origin", "https://a.test");
    app.oneshot(request.body(Body::empty()).unwrap()).await.unwrap().into_parts().0
}

#[tokio::test]
async fn an_authenticator_can_answer_the_request_itself() {
    async fn authenticate(
        (): (),
        request: &mut Parts,
    ) -> Result<Vec<Principal>, (StatusCode, &'static str)> {
        let principals = parse(request.headers["as"].to_str().unwrap());
        if principals.is_empty() { Err((StatusCode::UNAUTHORIZED, "who?")) } else { Ok(principals) }
    }
    let app = routes().layer(IfcLayer::responding((), authenticate));
    assert_eq!(get(app.clone(), "/copes", "").await, (401, "who?".to_owned()));
    assert_eq!(get(app.clone(), "/fails", "other").await, (403, "Forbidden".to_owned()));
    assert_eq!(get(app, "/fails", "staff").await, (200, "the plan".to_owned()));
}

#[tokio::test]
async fn only_a_visitors_denial_gets_the_response_for_visitors() {
    let app = routes().layer(by_header().on_visitor_denial(axum::response::Redirect::to("/login")));
    let visitor = head(app.clone(), "/fails", "").await;
    assert_eq!(
        (visitor.status.as_u16(), &visitor.headers["location"]),
        (303, &"/login".parse().unwrap())
    );
    for (path, principals, status) in [
        ("/fails", "other", 403),
        ("/fails", "staff", 200),
        ("/copes", "", 200),
        ("/breaks", "", 502),
    ] {
        assert_eq!(get(app.clone(), path, principals).await.0, status, "{path} as {principals}");
    }
}

#[tokio::test]
async fn a_denial_handler_sees_the_request_and_can_stream_its_answer() {
    let layer = by_header().on_denial_with(|denial, request, principals| {
        let parts = [format!("{:?} ", denial.rule()), format!("{} {}", request.uri, principals[0])];
        let body = futures_util::stream::iter(parts.map(Ok::<_, Infallible>));
        (StatusCode::GONE, Body::from_stream(body))
    });
    let app = routes().layer(layer);
    let expected = (410, "Clearance /fails?a=1 user:2".to_owned());
    assert_eq!(get(app.clone(), "/fails?a=1", "user:2").await, expected);
    assert_eq!(get(app, "/fails", "staff").await.0, 200);
}

#[tokio::test]
async fn the_403_keeps_the_request_id_and_cors_headers_of_inner_middleware() {
    use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};
    let inner = routes()
        .layer(tower_http::cors::CorsLayer::very_permissive())
        .layer(PropagateRequestIdLayer::x_request_id())
        .layer(SetRequestIdLayer::x_request_id(MakeRequestUuid));
    let names = |head: http::response::Parts| {
        let mut names: Vec<String> = head.headers.keys().map(ToString::to_string).collect();
        names.retain(|name| !name.starts_with("content-"));
        names.sort();
        (head.status.as_u16(), names.join(" "))
    };
    let usual = "access-control-allow-credentials access-control-allow-origin vary x-request-id";
    let plain = inner.clone().layer(by_header());
    assert_eq!(names(head(plain.clone(), "/fails", "staff").await), (200, usual.to_owned()));
    assert_eq!(names(head(plain, "/fails", "").await), (403, usual.to_owned()));
    let keeping = inner.layer(by_header().keep_header("x-detail".parse().unwrap()));
    assert_eq!(head(keeping, "/fails", "").await.headers["x-detail"], "kept");
}

#[tokio::test]
async fn a_denials_details_can_be_kept_from_the_client() {
    let debug = routing::get(async || format!("{:?}", staff_only()));
    let app =
        |shown| routes().route("/debug", debug.clone()).layer(by_header().denial_details(shown));
    for path in ["/hides", "/debug"] {
        assert!(get(app(true), path, "").await.1.contains("staff"));
        let brief = get(app(false), path, "").await.1;
        assert!(brief.contains("the clearance rule") && !brief.contains("staff"), "{brief}");
    }
    let details =
        by_header().denial_details(false).on_denial_with(|own, _, _| own.details().to_owned());
    assert!(get(routes().layer(details), "/fails", "").await.1.contains("staff"));
}
