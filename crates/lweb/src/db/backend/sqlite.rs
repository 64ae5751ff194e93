use lweb_sql::{Param, Report, ReportKind};
use sqlx::error::{BoxDynError, DatabaseError};
use sqlx::sqlite::{SqliteArguments, SqliteQueryResult, SqliteRow};
use sqlx::{Arguments, Decode, Row, Sqlite, TypeInfo, ValueRef};

use super::{Backend, Driver, NestedBegin, append_bytes, pass_through};

/// `SQLITE_ERROR`, whose message can be anything.
const GENERIC: &str = "1";
/// `SQLITE_READONLY`.
const READ_ONLY: u32 = 8;
/// `SQLITE_CONSTRAINT_TRIGGER` and `SQLITE_CONSTRAINT_FUNCTION`, whose message is the
/// application's.
const RAISED: [&str; 2] = ["1811", "1043"];
/// The beginnings of the `SQLITE_ERROR` messages that may quote the statement, but never a row.
const SAFE_MESSAGES: [&str; 12] = [
    "no such table:",
    "no such column:",
    "no such function:",
    "ambiguous column name:",
    "near \"",
    "misuse of ",
    "wrong number of arguments",
    "sub-select returns ",
    "ON CONFLICT clause does not match",
    "SELECTs to the left and right",
    "integer overflow",
    "malformed JSON",
];

/// The beginnings of those for SQL that is past a limit.
const PAST_A_LIMIT: [&str; 5] = [
    "VIEWs and/or subqueries nested too deep",
    "Expression tree is too large",
    "at most 64 tables in a join",
    "too many FROM clause terms",
    "too many terms in compound SELECT",
];

impl Backend for Sqlite {}

impl Driver for Sqlite {
    const ERROR_ABORTS_TRANSACTION: bool = false;
    const ROLLBACK_UNDOES_EVERYTHING: bool = true;
    const READING_FIRST_CAN_FAIL_A_WRITE: bool = true;
    const NESTED_BEGIN: NestedBegin = NestedBegin::Fails;

    pass_through!();

    /// SQLite takes a placeholder with no value for NULL.
    fn require_arguments(arguments: &mut SqliteArguments, count: usize) -> sqlx::Result<()> {
        (arguments.len()..count)
            .try_for_each(|_| arguments.add(None::<i64>))
            .map_err(sqlx::Error::Encode)
    }

    fn bind(arguments: &mut SqliteArguments, param: Param) -> Result<(), BoxDynError> {
        match param {
            Param::Integer(value) => arguments.add(value),
            Param::Text(value) => arguments.add(value),
            Param::Bytes(value) => arguments.add(value),
            Param::Uuid(_)
            | Param::Integers(_)
            | Param::Texts(_)
            | Param::Blobs(_)
            | Param::Uuids(_) => Err("SQLite has no such type".into()),
        }
    }

    /// Any column can hold any type, so the value's own type decides. Text is copied and not
    /// borrowed: the caller may read the same column, and sqlx cannot read a borrowed value as a
    /// number.
    fn report(row: &SqliteRow, column: usize, kind: ReportKind) -> sqlx::Result<Report> {
        let value = row.try_get_raw(column)?;
        if kind == ReportKind::IsSet {
            return Ok(Report::Flag(!value.is_null()));
        }
        Ok(match value.type_info().name() {
            _ if value.is_null() => Report::Null,
            _ if kind == ReportKind::Flag => Report::Flag(row.try_get_unchecked(column)?),
            _ if kind == ReportKind::Rows => {
                Report::Rows(row.try_get_unchecked::<Vec<u8>, _>(column)?.into())
            }
            _ if matches!(kind, ReportKind::Keys(_)) => {
                Report::gathered(&row.try_get_unchecked::<Vec<u8>, _>(column)?)
            }
            "TEXT" => row
                .try_get_unchecked::<String, _>(column)
                .map_or(Report::Nobody, |text| Report::Key(text.into())),
            "BLOB" => Report::Key(row.try_get_unchecked::<Vec<u8>, _>(column)?.into()),
            "REAL" => whole(row.try_get_unchecked(column)?)
                .map_or(Report::Nobody, |integer| Report::Key(integer.into())),
            _ => Report::Key(row.try_get_unchecked::<i64, _>(column)?.into()),
        })
    }

    /// A number is read as one. Asking for its bytes would turn it into text in the caller's row.
    fn append_raw_value(row: &SqliteRow, column: usize, out: &mut Vec<u64>) -> sqlx::Result<()> {
        let value = row.try_get_raw(column)?;
        if value.is_null() {
            out.push(0);
            return Ok(());
        }
        let kind = value.type_info().into_owned();
        let appended = match kind.name() {
            name @ ("TEXT" | "BLOB") => <Vec<u8> as Decode<Self>>::decode(value).map(|bytes| {
                out.push(if name == "TEXT" { 1 } else { 2 });
                append_bytes(&bytes, out);
            }),
            "REAL" => {
                <f64 as Decode<Self>>::decode(value).map(|own| out.extend([3, own.to_bits()]))
            }
            _ => {
                <i64 as Decode<Self>>::decode(value).map(|own| out.extend([4, own.cast_unsigned()]))
            }
        };
        appended.map_err(sqlx::Error::Decode)
    }

    /// SQLite reports the connection's last rowid with every statement, even if another request
    /// inserted that row. Extending a result by an empty one sets it to 0.
    fn conceal_rowid(result: &mut SqliteQueryResult, own_insert_is_readable: bool) {
        if !own_insert_is_readable || result.rows_affected() == 0 {
            result.extend([SqliteQueryResult::default()]);
        }
    }

    fn failed_check(error: &dyn DatabaseError) -> Option<usize> {
        let (_, after) = error.message().split_once("'lweb_deny(")?;
        after.split_once(')')?.0.parse().ok()
    }

    fn is_too_intricate(error: &dyn DatabaseError) -> bool {
        error.code().as_deref() == Some(GENERIC)
            && PAST_A_LIMIT.iter().any(|start| error.message().starts_with(start))
    }

    fn is_message_safe(error: &dyn DatabaseError) -> bool {
        match error.code().as_deref() {
            Some(GENERIC) => SAFE_MESSAGES.iter().any(|start| error.message().starts_with(start)),
            code => code.is_some_and(|code| !RAISED.contains(&code)),
        }
    }

    fn position(_: &dyn DatabaseError) -> Option<usize> {
        None
    }

    fn hint(_: &dyn DatabaseError) -> Option<&str> {
        None
    }

    /// The low byte of an extended code is the primary one.
    fn is_forbidden(error: &sqlx::Error) -> bool {
        let code = error.as_database_error().and_then(DatabaseError::code);
        code.and_then(|code| code.parse::<u32>().ok()).is_some_and(|code| code & 0xFF == READ_ONLY)
    }

    fn describe_code(code: &str) -> &'static str {
        if RAISED.contains(&code) {
            "a trigger or function raised an error"
        } else {
            "the statement failed"
        }
    }
}

/// The integer that SQLite finds equal to a float, if there is one.
fn whole(float: f64) -> Option<i64> {
    let in_range = (i64::MIN as f64..i64::MAX as f64).contains(&float);
    (in_range && float.fract() == 0.0).then_some(float as i64)
}
