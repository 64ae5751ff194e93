//! gRPC answers 200 whatever happens, and puts its status in a header or trailer.

use axum::body::Body;
use http::{HeaderMap, HeaderName, HeaderValue, Response, header};

const STATUS: HeaderName = HeaderName::from_static("grpc-status");
const MESSAGE: HeaderName = HeaderName::from_static("grpc-message");
/// UNKNOWN, INTERNAL, UNAVAILABLE and DATA_LOSS, which stand for HTTP's 5xx.
const SERVER_ERRORS: [&str; 4] = ["2", "13", "14", "15"];

pub(super) fn is_grpc(headers: &HeaderMap) -> bool {
    let kind = headers.get(header::CONTENT_TYPE);
    kind.is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"))
}

pub(super) fn has_failed(headers: &HeaderMap) -> bool {
    headers.get(STATUS).is_some_and(|status| SERVER_ERRORS.iter().any(|code| status == code))
}

/// PERMISSION_DENIED.
pub(super) fn denied() -> HeaderMap {
    let fields = [(STATUS, "7"), (MESSAGE, "Forbidden")];
    fields.into_iter().map(|(name, value)| (name, HeaderValue::from_static(value))).collect()
}

/// What replaces a failed response with these headers.
pub(super) fn denial(failed: &HeaderMap) -> Response<Body> {
    let mut response = Response::new(Body::empty());
    *response.headers_mut() = denied();
    let kind = failed.get(header::CONTENT_TYPE).cloned();
    response.headers_mut().extend(kind.map(|kind| (header::CONTENT_TYPE, kind)));
    response
}
