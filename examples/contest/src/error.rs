use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Any failure of a handler. If the cause is a denial, the layer turns this 500 into a 403.
pub struct Error(anyhow::Error);

impl<E: Into<anyhow::Error>> From<E> for Error {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        // lweb has logged its own.
        if self.0.downcast_ref().and_then(lweb::Denial::of).is_none() {
            tracing::error!("{}", self.0);
        }
        (StatusCode::INTERNAL_SERVER_ERROR, "Something went wrong.").into_response()
    }
}
