//! What the client gets in place of a response that a denial made fail.

use std::sync::Arc;

use axum::response::{IntoResponse, Response};
use http::request::Parts;
use http::{HeaderMap, HeaderName, StatusCode};
use lweb_label::Principal;

use crate::Denial;

type OnDenial = dyn Fn(&Denial) -> Response + Send + Sync;
type OnDenialWith = dyn Fn(&Denial, &Parts, &[Principal]) -> Response + Send + Sync;

/// How a layer answers a denial.
#[derive(Clone, Default)]
pub(super) struct Refusal {
    pub handler: Option<Handler>,
    /// It comes before the handler, for a caller with no principals.
    pub for_visitors: Option<Arc<dyn Fn() -> Response + Send + Sync>>,
    /// The headers to keep, besides the usual ones.
    pub kept: Vec<HeaderName>,
}

/// The application's own answer.
#[derive(Clone)]
pub(super) enum Handler {
    OfDenial(Arc<OnDenial>),
    OfRequest(Arc<OnDenialWith>),
}

/// What is remembered of a request, in case it is denied.
pub(super) struct Caller {
    is_visitor: bool,
    /// It is copied only for a handler that takes it.
    request: Option<Box<(Parts, Vec<Principal>)>>,
}

impl Refusal {
    pub fn remember(&self, request: &Parts, principals: &[Principal]) -> Caller {
        let is_wanted = matches!(self.handler, Some(Handler::OfRequest(_)));
        let request = is_wanted.then(|| Box::new((request.clone(), principals.to_vec())));
        Caller { is_visitor: principals.is_empty(), request }
    }

    pub fn respond(&self, denial: &Denial, caller: &Caller) -> Response {
        if let Some(respond) = self.for_visitors.as_ref().filter(|_| caller.is_visitor) {
            return respond();
        }
        match (&self.handler, caller.request.as_deref()) {
            (Some(Handler::OfDenial(respond)), _) => respond(denial),
            (Some(Handler::OfRequest(respond)), Some((request, principals))) => {
                respond(denial, request, principals)
            }
            _ => plain(StatusCode::FORBIDDEN),
        }
    }

    /// Adds what middleware put on the failed response, unless the refusal has its own.
    pub fn keep_headers(&self, failed: &HeaderMap, refusal: &mut HeaderMap) {
        for name in failed.keys().filter(|name| is_kept(name.as_str()) || self.kept.contains(name))
        {
            if !refusal.contains_key(name) {
                for value in failed.get_all(name) {
                    refusal.append(name, value.clone());
                }
            }
        }
    }
}

/// Whether a header, named in lower case, is for CORS or identifies the request. A browser hides a
/// 403 without the former from its page, and the latter leads from the 403 to the log.
pub fn is_kept(name: &str) -> bool {
    let ids = ["request-id", "requestid", "correlation-id", "trace-id", "traceparent"];
    name.starts_with("access-control-") || name == "vary" || ids.iter().any(|id| name.ends_with(id))
}

/// A response that says nothing but its status.
pub(super) fn plain(status: StatusCode) -> Response {
    (status, status.canonical_reason().unwrap_or_default()).into_response()
}
