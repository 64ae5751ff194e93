//! How a request can fail.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

pub type Result<T, E = Error> = std::result::Result<T, E>;

pub enum Error {
    Unauthorized,
    NotFound,
    /// A unique or a foreign key stands in the way.
    Conflict,
    /// If its cause is a denial, the layer turns this 500 into a 403.
    Internal(anyhow::Error),
}

impl<E: Into<anyhow::Error>> From<E> for Error {
    fn from(error: E) -> Self {
        let error = error.into();
        match error.downcast_ref() {
            Some(sqlx::Error::RowNotFound) => Self::NotFound,
            Some(sqlx::Error::Database(own))
                if own.is_unique_violation() || own.is_foreign_key_violation() =>
            {
                Self::Conflict
            }
            _ => Self::Internal(error),
        }
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let status = match self {
            Self::Unauthorized => StatusCode::UNAUTHORIZED,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::Conflict => StatusCode::CONFLICT,
            Self::Internal(error) => {
                tracing::error!("{error}");
                StatusCode::INTERNAL_SERVER_ERROR
            }
        };
        (status, status.canonical_reason().unwrap_or_default()).into_response()
    }
}
