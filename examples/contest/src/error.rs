//! How a request can fail.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

use crate::pages;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug)]
pub enum Error {
    /// Only the vanilla build's checks give this.
    #[cfg(any(test, not(feature = "ifc")))]
    Forbidden,
    NotFound,
    BadRequest(&'static str),
    /// If its cause is a denial, lweb's layer turns this 500 into a 403.
    Internal(anyhow::Error),
}

impl<E: Into<anyhow::Error>> From<E> for Error {
    fn from(error: E) -> Self {
        let error = error.into();
        match error.downcast_ref() {
            Some(sqlx::Error::RowNotFound) => Self::NotFound,
            _ => Self::Internal(error),
        }
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let failure = match self {
            #[cfg(any(test, not(feature = "ifc")))]
            Self::Forbidden => pages::forbidden(),
            Self::NotFound => pages::failure(StatusCode::NOT_FOUND, "There is no such page."),
            Self::BadRequest(message) => pages::failure(StatusCode::BAD_REQUEST, message),
            Self::Internal(error) => {
                // lweb has logged its own.
                let is_denial = error.downcast_ref().and_then(lweb::Denial::of).is_some();
                if !is_denial && !error.is::<lweb::Denial>() {
                    tracing::error!("{error}");
                }
                pages::failure(StatusCode::INTERNAL_SERVER_ERROR, "Something went wrong.")
            }
        };
        failure.into_response()
    }
}

/// Whether a statement failed on a unique or a foreign key, which the user can put right.
pub fn is_conflict(error: &sqlx::Error) -> bool {
    let database = error.as_database_error();
    database.is_some_and(|error| error.is_unique_violation() || error.is_foreign_key_violation())
}
