//! Reading forms, and saying what is wrong with them.

use axum::body::Bytes;
use axum::extract::{FromRequest, Request};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::viewer::Viewer;

/// A form that came from one of this site's own pages.
pub struct Posted<T>(pub T);

#[derive(Deserialize)]
struct Proof {
    csrf: String,
}

impl<T: DeserializeOwned, S: Sync + Send> FromRequest<S> for Posted<T> {
    type Rejection = Error;

    async fn from_request(request: Request, state: &S) -> Result<Self> {
        let expected = request.extensions().get::<Viewer>().map(|viewer| viewer.token.csrf());
        let body = Bytes::from_request(request, state).await;
        let body = body.map_err(|_| Error::BadRequest("The form is too large."))?;
        let proof = serde_urlencoded::from_bytes::<Proof>(&body).ok();
        if expected.is_none() || proof.map(|proof| proof.csrf) != expected {
            return Err(Error::BadRequest("The form has expired. Reload its page, and try again."));
        }
        // PostgreSQL's text cannot hold a NUL.
        let has_nul = body.contains(&0) || body.windows(3).any(|part| part == b"%00");
        let form = serde_urlencoded::from_bytes(&body).ok().filter(|_| !has_nul);
        form.map(Self).ok_or(Error::BadRequest("A field of the form is missing, or not valid."))
    }
}

/// What is wrong with a form, as a sentence for the user.
pub type Check<T = ()> = Result<T, String>;

pub fn text(what: &str, value: &str, most: usize) -> Check {
    match value.trim().chars().count() {
        0 => Err(format!("{what} cannot be empty.")),
        count if count > most => Err(format!("{what} can have at most {most} characters.")),
        _ => Ok(()),
    }
}

pub fn email(value: &str) -> Check {
    let parts = value.trim().split_once('@');
    let is_whole = parts.is_some_and(|(name, host)| !name.is_empty() && !host.is_empty());
    let is_plain = !value.trim().contains(|c: char| c.is_whitespace() || c.is_control());
    that(is_whole && is_plain && value.len() <= 254, "Give an address such as you@example.test.")
}

/// `None` if the field is left empty.
pub fn years(what: &str, value: &str) -> Check<Option<i32>> {
    match value.trim().parse() {
        _ if value.trim().is_empty() => Ok(None),
        Ok(years @ 0..=120) => Ok(Some(years)),
        _ => Err(format!("{what} is a number of years, from 0 to 120.")),
    }
}

pub fn commit(value: &str) -> Check {
    let value = value.trim();
    let is_hash = (7..=64).contains(&value.len()) && value.bytes().all(|c| c.is_ascii_hexdigit());
    that(is_hash, "A commit is 7 to 64 hexadecimal digits.")
}

pub fn that(holds: bool, otherwise: &str) -> Check {
    if holds { Ok(()) } else { Err(otherwise.to_owned()) }
}
