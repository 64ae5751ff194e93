use std::borrow::Cow;

use super::{PgErrorPosition, PgSeverity, Postgres};
use crate::driver_error::DriverError;

/// An error from PostgreSQL, or a denial.
///
/// From a checked statement it has the code, the table and the constraint, and a message that quotes
/// no data. The other parts are there only if the statement ran unchecked.
pub type PgDatabaseError = DriverError<Postgres>;

macro_rules! unchecked_parts {
    ($($name:ident -> $kind:ty;)*) => {$(
        /// That part of PostgreSQL's own error, if the statement ran unchecked.
        pub fn $name(&self) -> Option<$kind> {
            self.whole()?.$name()
        }
    )*};
}

impl PgDatabaseError {
    /// How grave it is.
    pub fn severity(&self) -> PgSeverity {
        self.whole().map_or(PgSeverity::Error, real::postgres::PgDatabaseError::severity)
    }

    /// The SQLSTATE. A denial has `42501`, or `0A000` if lweb cannot check the statement.
    pub fn code(&self) -> &str {
        match self.0.code() {
            Some(Cow::Borrowed(code)) => code,
            _ => "XX000",
        }
    }

    /// What went wrong.
    pub fn message(&self) -> &str {
        self.0.message()
    }

    /// The table that it is about, if there is one.
    pub fn table(&self) -> Option<&str> {
        self.0.table()
    }

    /// The constraint that was broken, if one was.
    pub fn constraint(&self) -> Option<&str> {
        self.0.constraint()
    }

    unchecked_parts! {
        detail -> &str;
        hint -> &str;
        position -> PgErrorPosition<'_>;
        r#where -> &str;
        schema -> &str;
        column -> &str;
        data_type -> &str;
        file -> &str;
        line -> usize;
        routine -> &str;
    }

    fn whole(&self) -> Option<&real::postgres::PgDatabaseError> {
        self.0.try_downcast_ref()
    }
}
