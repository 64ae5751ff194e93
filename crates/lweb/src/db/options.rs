use std::str::FromStr;
use std::time::Duration;

use sqlx::error::DatabaseError;

/// Puts a database error in another type, unless it is of that type already.
type WrapError = fn(Box<dyn DatabaseError>) -> Box<dyn DatabaseError>;

/// How a [`Pool`](super::Pool) applies its policies, and keeps them current.
///
/// ```
/// # #[cfg(feature = "postgres")]
/// async fn wrap(pool: sqlx::PgPool) -> Result<lweb::PgPool, lweb::SetupError> {
///     lweb::PoolOptions::new().mode(lweb::Mode::Audit).wrap(pool).await
/// }
/// ```
#[derive(Clone, Debug)]
pub struct PoolOptions {
    pub(super) mode: Mode,
    pub(super) poll_interval: Option<Duration>,
    pub(super) max_staleness: Duration,
    pub(super) grants_max_age: Duration,
    pub(super) shows_details: bool,
    pub(super) wrap_error: Option<WrapError>,
}

/// What becomes of a statement that breaks a policy. It parses from `enforce`, `access` or `audit`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mode {
    /// It is denied.
    #[default]
    Enforce,
    /// It runs as it would without lweb, and becomes a [`Finding`](super::Finding). **This protects
    /// nothing.**
    Audit,
    /// Who may read and write is enforced. But a write that the secrecy rule would deny only for
    /// what earlier statements read is made, and becomes a [`Finding`](super::Finding). **So a
    /// handler can copy what its caller may read to where others can.**
    Access,
}

/// Text that names no [`Mode`].
#[derive(Clone, Debug, thiserror::Error)]
#[error("`{0}` is not a mode of lweb: write `enforce`, `access` or `audit`")]
pub struct ParseModeError(String);

impl PoolOptions {
    /// The options of [`Pool::new`](super::Pool::new).
    pub fn new() -> Self {
        Self {
            mode: Mode::Enforce,
            poll_interval: Some(Duration::from_millis(500)),
            max_staleness: Duration::from_secs(60),
            grants_max_age: Duration::from_secs(5),
            shows_details: true,
            wrap_error: None,
        }
    }

    /// How much of the policies to enforce: by default, all.
    #[must_use]
    pub fn mode(self, mode: Mode) -> Self {
        Self { mode, ..self }
    }

    /// The mode that it has.
    pub fn get_mode(&self) -> Mode {
        self.mode
    }

    /// With `false`, the text of a statement's [`Denial`](crate::Denial) names only its rule, and
    /// the details go to the log alone. Use it if a handler may send `error.to_string()` to the
    /// client, who would learn the policy from it.
    #[must_use]
    pub fn denial_details(self, shows_details: bool) -> Self {
        Self { shows_details, ..self }
    }

    /// For the drop-in, whose errors have the types that sqlx's names lead to.
    #[doc(hidden)]
    #[must_use]
    pub fn wrap_errors(self, wrap: WrapError) -> Self {
        Self { wrap_error: Some(wrap), ..self }
    }

    /// How often to look for a change to the policies or the schema: by default, twice a second.
    /// PostgreSQL also tells of a change to the policies at once.
    ///
    /// With `None` they are read once and never go stale, which suits a program that soon exits.
    #[must_use]
    pub fn poll_interval(self, interval: impl Into<Option<Duration>>) -> Self {
        Self { poll_interval: interval.into(), ..self }
    }

    /// How long to go on with the last good policies, while the stored ones are not valid or cannot
    /// be read: by default, a minute. After that every statement is refused, until they can.
    #[must_use]
    pub fn max_staleness(self, max_staleness: Duration) -> Self {
        Self { max_staleness, ..self }
    }

    /// How long a request goes on with the grants that it has read: by default, five seconds. So
    /// that is how long a stream or socket keeps a membership that has been revoked.
    #[must_use]
    pub fn grants_max_age(self, grants_max_age: Duration) -> Self {
        Self { grants_max_age, ..self }
    }
}

impl Default for PoolOptions {
    fn default() -> Self {
        Self::new()
    }
}

impl FromStr for Mode {
    type Err = ParseModeError;

    fn from_str(text: &str) -> Result<Self, ParseModeError> {
        match text.trim().to_ascii_lowercase().as_str() {
            "enforce" => Ok(Self::Enforce),
            "access" => Ok(Self::Access),
            "audit" => Ok(Self::Audit),
            _ => Err(ParseModeError(text.to_owned())),
        }
    }
}
