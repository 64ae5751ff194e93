//! Database errors, without the text that can quote data.

use std::borrow::Cow;

use lweb_policy::Snapshot;
use sqlx::error::{DatabaseError, ErrorKind};

use super::backend::Backend;
use crate::error_casts::database_error_casts;

/// Keeps an error's kind, code, table and constraint, and its message if that cannot quote data.
pub(super) fn scrub<DB: Backend>(error: sqlx::Error, snapshot: Option<&Snapshot>) -> sqlx::Error {
    let sqlx::Error::Database(error) = error else { return error };
    let code = error.code().map(Cow::into_owned);
    let withheld = || {
        let code = code.as_deref().unwrap_or("unknown");
        format!(
            "{} (code {code}; lweb withholds the database's message, which can quote data)",
            DB::describe_code(code)
        )
    };
    let missing = snapshot.and_then(|snapshot| DB::missing_privilege(&*error, snapshot));
    let message = missing.unwrap_or_else(|| {
        if DB::is_message_safe(&*error) { error.message().to_owned() } else { withheld() }
    });
    let table = error.table().map(str::to_owned);
    let constraint = error.constraint().map(str::to_owned);
    Scrubbed { message, code, table, constraint, kind: error.kind() }.into()
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Scrubbed {
    message: String,
    code: Option<String>,
    table: Option<String>,
    constraint: Option<String>,
    kind: ErrorKind,
}

impl DatabaseError for Scrubbed {
    fn message(&self) -> &str {
        &self.message
    }

    fn code(&self) -> Option<Cow<'_, str>> {
        self.code.as_deref().map(Cow::Borrowed)
    }

    fn table(&self) -> Option<&str> {
        self.table.as_deref()
    }

    fn constraint(&self) -> Option<&str> {
        self.constraint.as_deref()
    }

    fn kind(&self) -> ErrorKind {
        match self.kind {
            ErrorKind::UniqueViolation => ErrorKind::UniqueViolation,
            ErrorKind::ForeignKeyViolation => ErrorKind::ForeignKeyViolation,
            ErrorKind::NotNullViolation => ErrorKind::NotNullViolation,
            ErrorKind::CheckViolation => ErrorKind::CheckViolation,
            ErrorKind::ExclusionViolation => ErrorKind::ExclusionViolation,
            _ => ErrorKind::Other,
        }
    }

    database_error_casts!();
}
