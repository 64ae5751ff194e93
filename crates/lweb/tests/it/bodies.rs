//! What runs after the layer has returned: streamed bodies, and upgraded connections.

use std::convert::Infallible;

use axum::Router;
use axum::body::Body;
use axum::extract::ws::{WebSocket, WebSocketUpgrade};
use axum::response::sse::{Event, Sse};
use axum::routing::get;
use futures_util::{SinkExt, StreamExt, stream};
use http::Request;
use http_body_util::BodyExt;
use lweb::Denial;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tower::ServiceExt;

use crate::layer::by_header;
use crate::{label, read_secret};

/// Three parts, of which the second needs `staff`.
fn parts() -> impl futures_util::Stream<Item = Result<&'static str, Denial>> {
    stream::iter(["", "staff", ""]).map(read_secret)
}

/// How many frames came, and whether the body then ended with a denial.
async fn frames(path: &str, principals: &str) -> (usize, bool) {
    let event = |part: Result<_, _>| Ok::<_, Infallible>(Event::default().data(part.unwrap_or("")));
    let unwrap = |part: Result<_, _>| Ok::<&str, Infallible>(part.unwrap());
    let coped = async || {
        read_secret("nobody_holds_this").unwrap_err();
        Body::from_stream(parts())
    };
    let app = Router::new()
        .route("/passes", get(async || Body::from_stream(parts())))
        .route("/swallows", get(async move || Sse::new(parts().map(event))))
        .route("/panics", get(async move || Body::from_stream(parts().map(unwrap))))
        .route("/coped", get(coped))
        .layer(by_header());
    let request = Request::get(path).header("as", principals).body(Body::empty()).unwrap();
    let (mut body, mut count) = (app.oneshot(request).await.unwrap().into_body(), 0);
    while let Some(frame) = body.frame().await {
        if let Err(error) = frame {
            assert!(body.frame().await.is_none());
            return (count, error.to_string().starts_with("denied by the clearance rule"));
        }
        count += 1;
    }
    (count, false)
}

#[tokio::test]
async fn a_denial_ends_a_body_as_an_error_whatever_the_stream_does_with_it() {
    for path in ["/passes", "/swallows", "/panics", "/coped"] {
        assert_eq!(frames(path, "staff").await, (3, false), "{path}");
        assert_eq!(frames(path, "").await, (1, true), "{path}");
    }
}

#[tokio::test]
async fn a_websocket_has_the_context_only_if_it_is_carried() {
    async fn talk(mut socket: WebSocket) {
        socket.recv().await.unwrap().unwrap();
        let answer = read_secret("staff").map_or_else(|denial| denial.to_string(), |_| label());
        socket.send(answer.into()).await.unwrap();
    }
    let carried = async |socket: WebSocketUpgrade| {
        read_secret("member:1").unwrap();
        socket.on_upgrade(lweb::context::carry(talk))
    };
    let app = Router::new()
        .route("/carried", get(carried))
        .route("/bare", get(async |socket: WebSocketUpgrade| socket.on_upgrade(talk)))
        .layer(by_header());
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(axum::serve(listener, app).into_future());
    for (path, principals, expected) in [
        ("carried", "member:1,staff", "<member:1 & staff, member:1 & staff>"),
        ("carried", "member:1", "denied by the clearance rule"),
        ("bare", "member:1,staff", "`lweb::context::carry`"),
    ] {
        let mut request = format!("ws://{address}/{path}").into_client_request().unwrap();
        request.headers_mut().insert("as", principals.parse().unwrap());
        let (mut socket, _) = tokio_tungstenite::connect_async(request).await.unwrap();
        socket.send("hello".into()).await.unwrap();
        let answer = socket.next().await.unwrap().unwrap().to_string();
        assert!(answer.contains(expected), "{answer}");
    }
}
