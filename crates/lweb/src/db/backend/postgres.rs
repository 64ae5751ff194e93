use lweb_label::Key;
use lweb_policy::schema::Class;
use lweb_sql::{Param, Report, ReportKind};
use sqlx::error::{BoxDynError, DatabaseError};
use sqlx::postgres::{PgArguments, PgDatabaseError, PgQueryResult, PgRow, PgValueRef};
use sqlx::types::Uuid;
use sqlx::{Arguments, Decode, Postgres, Row, Type, ValueRef};

use super::{Backend, Driver, pass_through};

/// The SQLSTATE that `lweb_deny` raises.
const DENIED: &str = "LW001";

impl Backend for Postgres {}

impl Driver for Postgres {
    const ERRORS_ABORT: bool = true;

    pass_through!();

    fn pad(arguments: &mut PgArguments, count: usize) -> sqlx::Result<()> {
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
    fn spell(row: &PgRow, column: usize, out: &mut Vec<u8>) -> sqlx::Result<()> {
        let value = row.try_get_raw(column)?;
        if value.is_null() {
            out.extend_from_slice(&usize::MAX.to_ne_bytes());
        } else {
            let bytes = value.as_bytes().map_err(sqlx::Error::Decode)?;
            out.extend_from_slice(&bytes.len().to_ne_bytes());
            out.extend_from_slice(bytes);
        }
        Ok(())
    }

    fn conceal_rowid(_: &mut PgQueryResult, _: bool) {}

    fn failed_check(error: &dyn DatabaseError) -> Option<usize> {
        error.code().filter(|code| code == DENIED).and_then(|_| error.message().parse().ok())
    }

    /// Values go in an error's detail, which is always dropped, and in the messages of other
    /// classes.
    fn is_message_safe(error: &dyn DatabaseError) -> bool {
        let Some(error) = error.as_error().downcast_ref::<PgDatabaseError>() else { return false };
        // A function can raise any code with any text, and it leaves its name in `where`.
        let is_servers = error.r#where().is_none();
        let class = error.code().get(..2).unwrap_or_default();
        // An error with a position is the parser's, from before any row was read.
        is_servers
            && (error.position().is_some()
                || matches!(class, "08" | "21" | "23" | "25" | "28" | "40" | "53" | "55" | "57"))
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

/// Unchecked, so that one type reads every width of integer and every kind of text.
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
