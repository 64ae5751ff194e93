use lweb_label::Key;
use lweb_policy::schema::Class;
use lweb_sql::{Param, Report, ReportKind};
use sqlx::error::{BoxDynError, DatabaseError};
use sqlx::postgres::{
    PgArguments, PgDatabaseError, PgErrorPosition, PgQueryResult, PgRow, PgValueRef,
};
use sqlx::types::Uuid;
use sqlx::{Arguments, Decode, Postgres, Row, Type, ValueRef};

use super::{Backend, Driver, NestedBegin, append_bytes, pass_through};

/// The SQLSTATE that `lweb_deny` raises.
const DENIED: &str = "LW001";

impl Backend for Postgres {}

impl Driver for Postgres {
    const ERROR_ABORTS_TRANSACTION: bool = true;
    const READING_FIRST_CAN_FAIL_A_WRITE: bool = false;

    /// A sequence stays advanced, and a session's advisory lock stays held.
    const ROLLBACK_UNDOES_EVERYTHING: bool = false;

    /// `now()` is when the transaction began, so the two agree only in its first statement.
    const NESTED_BEGIN: NestedBegin = NestedBegin::IsIgnored {
        is_outside_transaction: "SELECT pg_catalog.now() = pg_catalog.statement_timestamp()",
    };

    pass_through!();

    fn require_arguments(arguments: &mut PgArguments, count: usize) -> sqlx::Result<()> {
        match arguments.len() {
            given if given < count => Err(sqlx::Error::InvalidArgument(format!(
                "the statement uses ${count}, but has {given} bound values"
            ))),
            _ => Ok(()),
        }
    }

    fn bind(arguments: &mut PgArguments, param: Param) -> Result<(), BoxDynError> {
        match param {
            Param::Integer(value) => arguments.add(value),
            Param::Text(value) => arguments.add(value),
            Param::Bytes(value) => arguments.add(value),
            Param::Uuid(value) => arguments.add(value),
            Param::Integers(values) => arguments.add(values),
            Param::Texts(values) => arguments.add(values),
            Param::Blobs(values) => arguments.add(values),
            Param::Uuids(values) => arguments.add(values),
        }
    }

    #[inline]
    fn report(row: &PgRow, column: usize, kind: ReportKind) -> sqlx::Result<Report> {
        let value = row.try_get_raw(column)?;
        let report = match kind {
            ReportKind::IsSet => Ok(Report::Flag(!value.is_null())),
            _ if value.is_null() => Ok(Report::Null),
            ReportKind::Flag => <bool as Decode<Self>>::decode(value).map(Report::Flag),
            ReportKind::Rows => value.as_bytes().map(|text| Report::Rows(text.into())),
            ReportKind::Key(class) | ReportKind::Keys(class) => {
                let array = matches!(kind, ReportKind::Keys(_));
                match class {
                    Class::Integer => keys::<i64>(value, array),
                    Class::Uuid => keys::<Uuid>(value, array),
                    Class::Bytes => keys::<Vec<u8>>(value, array),
                    Class::Text | Class::Enum => keys::<String>(value, array),
                    Class::Boolean | Class::Other => Ok(Report::Nobody),
                }
            }
        };
        report.map_err(sqlx::Error::Decode)
    }

    #[inline]
    fn append_raw_value(row: &PgRow, column: usize, out: &mut Vec<u64>) -> sqlx::Result<()> {
        let value = row.try_get_raw(column)?;
        match value.is_null() {
            true => out.push(u64::MAX),
            false => append_bytes(value.as_bytes().map_err(sqlx::Error::Decode)?, out),
        }
        Ok(())
    }

    fn conceal_rowid(_: &mut PgQueryResult, _: bool) {}

    fn failed_check(error: &dyn DatabaseError) -> Option<usize> {
        error.code().filter(|code| code == DENIED).and_then(|_| error.message().parse().ok())
    }

    /// Its stack can also run out on a row's value, so that stays an error of the database.
    fn is_too_intricate(_: &dyn DatabaseError) -> bool {
        false
    }

    /// Errors of the classes listed here quote values only in their detail, which lweb always
    /// drops. Those of other classes can quote them in the message.
    fn is_message_safe(error: &dyn DatabaseError) -> bool {
        let Some(error) = error.as_error().downcast_ref::<PgDatabaseError>() else { return false };
        // A function can raise any code with any text, and it leaves its name in `where`.
        let is_from_server = error.r#where().is_none();
        let class = error.code().get(..2).unwrap_or_default();
        // An error with a position is the parser's, from before any row was read.
        is_from_server
            && (error.position().is_some()
                || matches!(class, "08" | "21" | "23" | "25" | "28" | "40" | "53" | "55" | "57"))
    }

    fn position(error: &dyn DatabaseError) -> Option<usize> {
        match error.as_error().downcast_ref::<PgDatabaseError>()?.position()? {
            PgErrorPosition::Original(position) => Some(position),
            PgErrorPosition::Internal { .. } => None,
        }
    }

    fn hint(error: &dyn DatabaseError) -> Option<&str> {
        error.as_error().downcast_ref::<PgDatabaseError>()?.hint()
    }

    fn is_forbidden(error: &sqlx::Error) -> bool {
        let code = error.as_database_error().and_then(DatabaseError::code);
        matches!(code.as_deref(), Some("42501" | "25006"))
    }

    fn describe_code(code: &str) -> &'static str {
        match code {
            "0A000" => "the database does not support a feature that the statement uses",
            "22001" => "a value is too long for its type",
            "22003" => "a number is out of range",
            "22007" | "22008" => "a date or time is invalid",
            "22012" => "division by zero",
            "22P02" | "22P03" => "a value is not valid for its type",
            "42501" => "the database role lacks a privilege",
            "P0001" => "a function or trigger raised an exception",
            _ if code.starts_with("22") => "a value is invalid",
            _ if code.starts_with("23") => "a constraint is violated",
            _ if code.starts_with("40") => "the transaction conflicts with another",
            _ => "the statement failed",
        }
    }
}

/// Decodes a key, or an array of keys. It skips sqlx's check of the type, so that `i64` reads every
/// width of integer and `String` every kind of text.
fn keys<T>(value: PgValueRef<'_>, array: bool) -> Result<Report, BoxDynError>
where
    T: Into<Key> + Type<Postgres> + for<'r> Decode<'r, Postgres>,
{
    Ok(match array {
        true => Report::Keys(
            Vec::<Option<T>>::decode(value)?.into_iter().flatten().map(Into::into).collect(),
        ),
        false => Report::Key(T::decode(value)?.into()),
    })
}
