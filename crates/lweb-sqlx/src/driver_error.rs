//! The type of every database error from a checked connection.
//!
//! Applications downcast to `PgDatabaseError` or `SqliteError`, and sqlx's `downcast_ref` panics on
//! any other type. But lweb cannot make those, and has to drop their text, which can quote data. So
//! here those names lead to this type.

use std::borrow::Cow;
use std::error::Error;
use std::fmt;
use std::marker::PhantomData;

use lweb::Denial;
use real::error::{DatabaseError, ErrorKind};

/// An error from the database, or a denial.
pub struct DriverError<DB>(pub(crate) Box<dyn DatabaseError>, PhantomData<fn() -> DB>);

pub(crate) fn wrap<DB: 'static>(error: Box<dyn DatabaseError>) -> Box<dyn DatabaseError> {
    match error.try_downcast_ref::<DriverError<DB>>() {
        Some(_) => error,
        None => Box::new(DriverError::<DB>(error, PhantomData)),
    }
}

/// [`wrap`], for an error that has not come through lweb.
pub(crate) fn wrapped<DB: 'static>(error: real::Error) -> real::Error {
    match error {
        real::Error::Database(error) => real::Error::Database(wrap::<DB>(error)),
        other => other,
    }
}

impl<DB> fmt::Debug for DriverError<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.0, f)
    }
}

impl<DB> fmt::Display for DriverError<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)
    }
}

impl<DB> Error for DriverError<DB> {
    /// This is where [`Denial::of`] looks.
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(self.0.try_downcast_ref::<Denial>()?)
    }
}

impl<DB: 'static> DatabaseError for DriverError<DB> {
    fn message(&self) -> &str {
        self.0.message()
    }

    fn code(&self) -> Option<Cow<'_, str>> {
        self.0.code()
    }

    fn constraint(&self) -> Option<&str> {
        self.0.constraint()
    }

    fn table(&self) -> Option<&str> {
        self.0.table()
    }

    fn kind(&self) -> ErrorKind {
        self.0.kind()
    }

    fn is_transient_in_connect_phase(&self) -> bool {
        self.0.is_transient_in_connect_phase()
    }

    fn as_error(&self) -> &(dyn Error + Send + Sync + 'static) {
        self
    }

    fn as_error_mut(&mut self) -> &mut (dyn Error + Send + Sync + 'static) {
        self
    }

    fn into_error(self: Box<Self>) -> Box<dyn Error + Send + Sync + 'static> {
        self
    }
}
