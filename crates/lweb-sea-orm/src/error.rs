//! Errors as SeaORM expects them.
//!
//! `DbErr::sql_err` looks at an error's code only if that downcasts to the driver's own type. lweb
//! drops such an error, since its details can quote data, and only the driver can make one. So a
//! broken key downcasts to a *specimen*: an error of the same kind, made with no data.

use std::borrow::Cow;
use std::error::Error;
use std::fmt;

use lweb::Denial;
use lweb::db::Backend;
use sea_orm::{ConnAcquireErr, DbErr, RuntimeErr};
use sqlx::error::{DatabaseError, ErrorKind};

/// The denial in an error from a [`Connection`](crate::Connection), if it is one.
pub fn denial(error: &DbErr) -> Option<&Denial> {
    match error {
        DbErr::Conn(RuntimeErr::SqlxError(error))
        | DbErr::Exec(RuntimeErr::SqlxError(error))
        | DbErr::Query(RuntimeErr::SqlxError(error)) => Denial::of(error),
        _ => None,
    }
}

/// A broken unique key, and a broken foreign key. It cannot be named outside the crate.
#[derive(Debug)]
pub struct Specimens(Vec<Box<dyn DatabaseError>>);

impl Specimens {
    /// Each of the two statements has to fail.
    pub(crate) async fn make<DB: Backend>(
        connection: &mut DB::Connection,
        statements: [String; 2],
    ) -> sqlx::Result<Self> {
        let mut errors = Vec::new();
        for sql in statements {
            match DB::execute(connection, &sql).await {
                Err(sqlx::Error::Database(error)) => errors.push(error),
                other => other?,
            }
        }
        Ok(Self(errors))
    }

    /// SeaORM's error for one of sqlx's. `variant` is the one for a statement that has failed.
    pub(crate) fn convert(
        &'static self,
        error: sqlx::Error,
        variant: fn(RuntimeErr) -> DbErr,
    ) -> DbErr {
        let error = match error {
            sqlx::Error::PoolTimedOut => return DbErr::ConnectionAcquire(ConnAcquireErr::Timeout),
            sqlx::Error::PoolClosed => {
                return DbErr::ConnectionAcquire(ConnAcquireErr::ConnectionClosed);
            }
            sqlx::Error::Database(error)
                if error.is_unique_violation() || error.is_foreign_key_violation() =>
            {
                // Where the role may not run the statement that raises one, its refusal serves as well.
                let alike = self.0.iter().find(|own| own.kind() == error.kind()).or(self.0.first());
                match alike {
                    Some(specimen) => BrokenKey { error, specimen: &**specimen }.into(),
                    None => sqlx::Error::Database(error),
                }
            }
            other => other,
        };
        variant(RuntimeErr::SqlxError(error.into()))
    }
}

#[derive(Debug)]
struct BrokenKey {
    error: Box<dyn DatabaseError>,
    specimen: &'static dyn DatabaseError,
}

impl fmt::Display for BrokenKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.error, f)
    }
}

impl Error for BrokenKey {}

impl DatabaseError for BrokenKey {
    fn message(&self) -> &str {
        self.error.message()
    }

    fn code(&self) -> Option<Cow<'_, str>> {
        self.error.code()
    }

    fn constraint(&self) -> Option<&str> {
        self.error.constraint()
    }

    fn table(&self) -> Option<&str> {
        self.error.table()
    }

    fn kind(&self) -> ErrorKind {
        self.error.kind()
    }

    fn as_error(&self) -> &(dyn Error + Send + Sync + 'static) {
        self.specimen.as_error()
    }

    fn as_error_mut(&mut self) -> &mut (dyn Error + Send + Sync + 'static) {
        self.error.as_error_mut()
    }

    fn into_error(self: Box<Self>) -> Box<dyn Error + Send + Sync + 'static> {
        self.error.into_error()
    }
}
