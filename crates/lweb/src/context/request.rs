//! What all the contexts of one request share, however they have forked.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::{MatchedPath, OriginalUri};
use http::request::Parts;
use http::{Method, Uri};
use lweb_label::Formula;
use tokio::sync::Mutex;

use super::holding::{Reading, Source};

pub(crate) struct Request {
    /// The AND of the principals that the authenticator, or trusted code, gave it.
    pub principals: Formula,
    pub route: Option<Arc<Route>>,
    /// When those principals lapse, if they do.
    pub expires: Option<Instant>,
    /// Whether a denial's text leaves its details to the log.
    pub hides_details: bool,
    /// The latest grants read from each pool, so that the request's tasks share one query. A task
    /// holds them only once it needs them, or it could tell whether another had.
    pub readings: Mutex<Vec<(Source, Arc<Reading>)>>,
}

/// What a client asked for.
pub(crate) struct Route {
    pub method: Method,
    uri: Uri,
    matched: Option<MatchedPath>,
}

impl Request {
    pub fn new(principals: Formula, route: Option<Arc<Route>>) -> Self {
        Self { principals, route, expires: None, hides_details: false, readings: Mutex::default() }
    }
}

impl Route {
    pub fn new(method: Method, uri: Uri) -> Self {
        Self { method, uri, matched: None }
    }

    /// A nested router sees only the end of the path, so this takes the original.
    pub fn of(parts: &Parts) -> Self {
        let uri = parts.extensions.get().map_or(&parts.uri, |OriginalUri(whole)| whole);
        let matched = parts.extensions.get().cloned();
        Self { method: parts.method.clone(), uri: uri.clone(), matched }
    }

    /// The path without its query string, which can hold a token.
    pub fn path(&self) -> &str {
        self.uri.path()
    }

    /// The route as an entry of `lweb_trusted` would have it, if one could.
    pub fn pattern(&self) -> Option<lweb_policy::Route> {
        let path = self.matched.as_ref().map_or(self.path(), MatchedPath::as_str);
        let route = lweb_policy::Route::new(self.method.as_str(), path).ok()?;
        route.matches(self.method.as_str(), self.path()).then_some(route)
    }
}
