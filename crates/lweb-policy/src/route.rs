//! The route with which the name of a `statement` or `release` entry may start.

use std::fmt;

const METHODS: [&str; 9] =
    ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "CONNECT", "TRACE"];

/// A method and a path, as in `POST /teams/{id}/count`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    method: &'static str,
    path: String,
}

impl Route {
    /// Splits `POST /login: SELECT …` into its route, if it has one, and the rest.
    pub fn split(name: &str) -> Result<(Option<Self>, &str), String> {
        let name = name.trim();
        let Some((word, rest)) = name.split_once(char::is_whitespace) else {
            return Ok((None, name));
        };
        let rest = rest.trim_start();
        if word.starts_with('/') && !word.starts_with("/*") {
            return Err("a route starts with its method, as in `POST /login: …`".to_owned());
        }
        let is_word = word.chars().all(|c| c.is_ascii_alphabetic());
        if !is_word || !rest.starts_with('/') || rest.starts_with("/*") {
            return Ok((None, name));
        }
        // A path may hold a colon, but not a space.
        let path = rest.split(char::is_whitespace).next().unwrap_or_default();
        let end = if path.ends_with(':') { path.rfind(':') } else { path.find(':') };
        let end = end.or_else(|| Some(rest.find(':')?).filter(|&at| rest[..at].trim_end() == path));
        let end = end.ok_or("a route ends with a colon, as in `POST /login: …`")?;
        Ok((Some(Self::new(word, rest[..end].trim_end())?), rest[end + 1..].trim_start()))
    }

    /// The route with this method and this pattern of paths.
    pub fn new(method: &str, path: &str) -> Result<Self, String> {
        let known = METHODS.into_iter().find(|known| known.eq_ignore_ascii_case(method));
        let method = known
            .ok_or_else(|| format!("`{method}` is not a method: use {}", METHODS.join(", ")))?;
        let is_odd = |segment: &&str| {
            !is_placeholder(segment)
                && (segment.starts_with([':', '*']) || segment.contains(['{', '}', '?', '#']))
        };
        match path.split('/').find(is_odd) {
            None => Ok(Self { method, path: path.to_owned() }),
            Some(odd) => Err(format!(
                "the route cannot have `{odd}`: each segment of its path is plain text, or \
                 `{{name}}`, which matches any one segment"
            )),
        }
    }

    /// Whether a request is for this route. A HEAD is served by the handler for GET.
    pub fn matches(&self, method: &str, path: &str) -> bool {
        let mut segments = path.split('/');
        let fits = |own: &str| {
            segments.next().is_some_and(|given| match is_placeholder(own) {
                true => !given.is_empty(),
                false => given == own,
            })
        };
        (method == self.method || (method, self.method) == ("HEAD", "GET"))
            && self.path.split('/').all(fits)
            && segments.next().is_none()
    }
}

fn is_placeholder(segment: &str) -> bool {
    let name = segment.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
    name.is_some_and(|name| !name.is_empty() && !name.contains(['{', '}', '*']))
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.method, self.path)
    }
}
