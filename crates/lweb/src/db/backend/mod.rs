//! What differs between databases at run time.

#[cfg(feature = "postgres")]
mod postgres;
#[cfg(feature = "sqlite")]
mod sqlite;

use futures_util::TryStreamExt;
use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use lweb_sql::{Param, Report, ReportKind};
use sqlx::error::{BoxDynError, DatabaseError};
use sqlx::{AssertSqlSafe, Database, Describe, Either, Execute, SqlSafeStr, SqlStr};

use crate::store::Store;

/// A database that lweb supports: `sqlx::Postgres` or `sqlx::Sqlite`.
///
/// Use it only as a bound. The items of its hidden supertraits are no part of the API.
pub trait Backend: Database<Arguments: Clone> + Driver + Store {}

/// What the database sends back for some SQL: rows, and a count after each statement.
pub(super) type Results<'e, DB> =
    BoxStream<'e, sqlx::Result<Either<<DB as Database>::QueryResult, <DB as Database>::Row>>>;

/// What running a statement needs of a database. It cannot be named outside the crate, which
/// seals [`Backend`].
#[doc(hidden)]
pub trait Driver: Database {
    /// Whether an error aborts the transaction that it happens in.
    const ERROR_ABORTS_TRANSACTION: bool;

    /// Whether a statement leaves no trace once it is rolled back. It does leave one where the
    /// database keeps the keys that it generated, or the locks that it took for the session.
    const ROLLBACK_UNDOES_EVERYTHING: bool;

    /// Whether a transaction that reads and then writes fails if another has written in between,
    /// where one that writes first would have waited.
    const READING_FIRST_CAN_FAIL_A_WRITE: bool;
    /// What a BEGIN does when a transaction is already open.
    const NESTED_BEGIN: NestedBegin;

    fn send(
        connection: &mut Self::Connection,
        sql: Sql<Self>,
        first_row_only: bool,
    ) -> Results<'_, Self>;

    fn prepare<'e>(
        connection: &'e mut Self::Connection,
        sql: SqlStr,
        parameters: &'e [Self::TypeInfo],
    ) -> BoxFuture<'e, sqlx::Result<Self::Statement>>;

    fn describe(
        connection: &mut Self::Connection,
        sql: SqlStr,
    ) -> BoxFuture<'_, sqlx::Result<Describe<Self>>>;

    /// Ensures that there are at least `count` arguments. lweb binds its own after them, and a
    /// placeholder that had no argument would otherwise take one of those.
    fn require_arguments(arguments: &mut Self::Arguments, count: usize) -> sqlx::Result<()>;

    fn bind(arguments: &mut Self::Arguments, param: Param) -> Result<(), BoxDynError>;

    fn bind_all(
        arguments: &mut Self::Arguments,
        params: impl IntoIterator<Item = Param>,
    ) -> sqlx::Result<()> {
        let bound = params.into_iter().try_for_each(|param| Self::bind(arguments, param));
        bound.map_err(sqlx::Error::Encode)
    }

    /// Decodes a value that decides a label, such as the id of the row's owner.
    fn report(row: &Self::Row, column: usize, kind: ReportKind) -> sqlx::Result<Report>;

    /// Whether a cell is not NULL.
    fn is_cell_set(row: &Self::Row, column: usize) -> sqlx::Result<bool>;

    /// Appends a cell, undecoded. Two rows give the same words for a list of columns only if they
    /// have the same values in those columns.
    fn append_raw_value(row: &Self::Row, column: usize, out: &mut Vec<u64>) -> sqlx::Result<()>;

    fn rows_affected(result: &Self::QueryResult) -> u64;

    /// Removes from a result any key that is not the caller's to see.
    fn conceal_rowid(result: &mut Self::QueryResult, own_insert_is_readable: bool);

    /// The number of the check in lweb's SQL that raised this error, if one did.
    fn failed_check(error: &dyn DatabaseError) -> Option<usize>;

    /// Whether the database would not prepare the SQL because of its size.
    fn is_too_intricate(error: &dyn DatabaseError) -> bool;

    /// Whether the error's message is known to hold no value of any row.
    fn is_message_safe(error: &dyn DatabaseError) -> bool;

    /// What an error code means, in a few words.
    fn describe_code(code: &str) -> &'static str;

    /// Runs several statements. An error comes with the number of those that had finished.
    fn send_and_count<'e>(
        connection: &'e mut Self::Connection,
        sql: &str,
    ) -> BoxFuture<'e, Result<(), (usize, sqlx::Error)>> {
        let text = AssertSqlSafe(sql).into_sql_str();
        let mut results =
            Self::send(connection, Sql { text, arguments: None, persistent: false }, false);
        Box::pin(async move {
            let mut finished = 0;
            while let Some(result) = results.try_next().await.map_err(|error| (finished, error))? {
                finished += usize::from(result.is_left());
            }
            Ok(())
        })
    }

    /// Where in the SQL an error lies, in characters and counted from 1, if the database says.
    fn position(error: &dyn DatabaseError) -> Option<usize>;

    /// What the database suggests doing about an error.
    fn hint(error: &dyn DatabaseError) -> Option<&str>;

    /// Whether an error says that the role lacks a privilege, or that the database is read-only.
    fn is_forbidden(error: &sqlx::Error) -> bool;
}

/// Appends the length of some bytes, and then the bytes.
#[cfg(any(feature = "postgres", feature = "sqlite"))]
#[inline]
fn append_bytes(bytes: &[u8], out: &mut Vec<u64>) {
    let word = |part: &[u8]| part.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
    match <[u8; 8]>::try_from(bytes) {
        Ok(whole) => out.extend_from_slice(&[8, u64::from_ne_bytes(whole)]),
        Err(_) => {
            let (words, rest) = bytes.as_chunks();
            out.push(bytes.len() as u64);
            out.extend(words.iter().copied().map(u64::from_ne_bytes));
            out.push(word(rest));
        }
    }
}

/// What a database does with a BEGIN inside a transaction.
pub enum NestedBegin {
    /// It fails, and leaves the transaction as it was.
    Fails,
    /// It seems to succeed, so the next COMMIT or ROLLBACK ends the outer transaction.
    IsIgnored {
        /// A query that gives the text `t` only if no transaction was open before it.
        is_outside_transaction: &'static str,
    },
}

/// A statement, as it goes to the driver.
pub struct Sql<DB: Database> {
    pub(crate) text: SqlStr,
    pub(crate) arguments: Option<DB::Arguments>,
    pub(crate) persistent: bool,
}

impl<DB: Database> Execute<'_, DB> for Sql<DB> {
    fn sql(self) -> SqlStr {
        self.text
    }

    fn statement(&self) -> Option<&DB::Statement> {
        None
    }

    fn take_arguments(&mut self) -> Result<Option<DB::Arguments>, BoxDynError> {
        Ok(self.arguments.take())
    }

    fn persistent(&self) -> bool {
        self.persistent
    }
}

/// The methods that only pass through to sqlx, whose executors cannot be named generically.
#[cfg(any(feature = "postgres", feature = "sqlite"))]
macro_rules! pass_through {
    () => {
        fn send(
            connection: &mut Self::Connection,
            sql: super::Sql<Self>,
            first_row_only: bool,
        ) -> super::Results<'_, Self> {
            use futures_util::{FutureExt, StreamExt};
            if !first_row_only {
                return sqlx::Executor::fetch_many(connection, sql);
            }
            let row = sqlx::Executor::fetch_optional(connection, sql)
                .map(|row| row.map(|row| row.map(sqlx::Either::Right)).transpose());
            row.map(futures_util::stream::iter).flatten_stream().boxed()
        }

        #[inline]
        fn is_cell_set(row: &Self::Row, column: usize) -> sqlx::Result<bool> {
            Ok(!row.try_get_raw(column)?.is_null())
        }

        fn rows_affected(result: &Self::QueryResult) -> u64 {
            result.rows_affected()
        }

        fn prepare<'e>(
            connection: &'e mut Self::Connection,
            sql: sqlx::SqlStr,
            parameters: &'e [Self::TypeInfo],
        ) -> super::BoxFuture<'e, sqlx::Result<Self::Statement>> {
            sqlx::Executor::prepare_with(connection, sql, parameters)
        }

        fn describe(
            connection: &mut Self::Connection,
            sql: sqlx::SqlStr,
        ) -> super::BoxFuture<'_, sqlx::Result<sqlx::Describe<Self>>> {
            sqlx::Executor::describe(connection, sql)
        }
    };
}
#[cfg(any(feature = "postgres", feature = "sqlite"))]
use pass_through;
