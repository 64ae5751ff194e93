//! Cells as JSON: integers, floats, booleans and NULL as themselves, and all else as text.

use serde_json::{Number, Value};
use sqlx::postgres::PgRow;
use sqlx::sqlite::SqliteRow;
use sqlx::{Row, TypeInfo, ValueRef};

/// The statement was not prepared, so every value comes as text.
pub fn postgres(row: &PgRow, column: usize) -> sqlx::Result<Value> {
    let Some(text) = row.try_get_unchecked::<Option<&str>, _>(column)? else {
        return Ok(Value::Null);
    };
    let typed = match row.try_get_raw(column)?.type_info().name() {
        "BOOL" => Some(Value::from(text == "t")),
        "INT2" | "INT4" | "INT8" => text.parse::<i64>().ok().map(Value::from),
        "FLOAT4" | "FLOAT8" => text.parse().ok().map(float),
        _ => None,
    };
    Ok(typed.unwrap_or_else(|| text.into()))
}

pub fn sqlite(row: &SqliteRow, column: usize) -> sqlx::Result<Value> {
    let value = row.try_get_raw(column)?;
    Ok(match value.type_info().name() {
        _ if value.is_null() => Value::Null,
        "INTEGER" => row.try_get_unchecked::<i64, _>(column)?.into(),
        "REAL" => float(row.try_get_unchecked(column)?),
        "BLOB" => format!("\\x{}", hex::encode(row.try_get_unchecked::<&[u8], _>(column)?)).into(),
        _ => String::from_utf8_lossy(row.try_get_unchecked(column)?).into(),
    })
}

/// JSON has no infinity or NaN.
fn float(value: f64) -> Value {
    Number::from_f64(value).map_or_else(|| value.to_string().into(), Value::Number)
}
