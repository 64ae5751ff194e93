use std::fmt;
use std::path::PathBuf;

use lweb_policy::PolicyErrors;

use super::files::File;

/// Why migrations could not be applied, or policies loaded. Its message says what to do.
#[derive(thiserror::Error)]
#[error(transparent)]
pub struct SetupError(Box<Problem>);

#[derive(Debug, thiserror::Error)]
pub(super) enum Problem {
    #[error("{0}")]
    Database(sqlx::Error),
    #[error(
        "the database has no lweb policy tables: run `lweb migrate --dir DIR`, or call \
        `lweb::migrate`, before making the pool (`lweb init` prints a first migration)"
    )]
    NotMigrated,
    #[error("{0}")]
    Unreadable(String),
    #[error("no schema on the search path exists, so lweb has nowhere to keep its tables")]
    NoSchema,
    #[error("lweb's tables were written by a newer release: upgrade lweb")]
    NewerFormat,
    #[error("the policies are not valid:\n{0}")]
    Policies(PolicyErrors),
    #[error("lweb could not enforce the resulting policies:\n{0}")]
    Unsafe(String),
    #[error("{}: {message}", path.display())]
    File { path: PathBuf, message: String },
    #[error("{0}")]
    Migration(String),
    #[error("{0}\nNo migration was applied.")]
    RolledBack(SetupError),
    #[error("{error}\n{progress}")]
    Stopped { error: SetupError, progress: String },
}

impl Problem {
    /// A run has failed after it committed the `applied` files, perhaps within an `unfinished` one
    /// that has no transaction.
    pub fn stopped(error: SetupError, applied: &[String], unfinished: Option<&File>) -> Self {
        let mut progress = match (applied, unfinished) {
            ([], None) => return Self::RolledBack(error),
            ([], Some(_)) => "No migration was applied.".to_owned(),
            _ => format!("Only `{}` stayed applied.", applied.join("`, `")),
        };
        if let Some(file) = unfinished {
            progress += &format!(
                " `{}` has no transaction to undo, and the next run starts it again, so write \
                `IF NOT EXISTS` in its statements.",
                file.migration
            );
        }
        Self::Stopped { error, progress }
    }
}

impl SetupError {
    /// The database's error, if lweb's own SQL met one.
    pub(super) fn database(&self) -> Option<&sqlx::Error> {
        match &*self.0 {
            Problem::Database(error) => Some(error),
            Problem::RolledBack(error) => error.database(),
            _ => None,
        }
    }
}

impl From<Problem> for SetupError {
    fn from(problem: Problem) -> Self {
        Self(Box::new(problem))
    }
}

impl From<sqlx::Error> for SetupError {
    fn from(error: sqlx::Error) -> Self {
        Problem::Database(error).into()
    }
}

/// The message, since that is what `unwrap` and a failing `main` show.
impl fmt::Debug for SetupError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
