//! Whether a constant in a test fits its column's type.
//!
//! SQLite would compare any two values, and call all text greater than every number. So there the
//! declared type decides.

use lweb_label::{Key, KeyRepr};
use time::format_description::well_known::Iso8601;
use time::{Date, OffsetDateTime, PrimitiveDateTime, UtcOffset};

use crate::Constant;
use crate::schema::{Class, Column, Dialect};

/// What a column's values can be compared with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Boolean,
    Number,
    Text,
    Enum,
    Uuid,
    Time,
    /// SQLite's declared type says nothing of them.
    Anything,
    Nothing,
}

impl Kind {
    pub fn of(column: &Column, dialect: Dialect) -> Self {
        let declared = column.sql_type.to_ascii_uppercase();
        let has = |words: &[&str]| words.iter().any(|word| declared.contains(word));
        let is = |names: &[&str]| names.iter().any(|name| column.has_builtin_type(name));
        match (dialect, column.class) {
            (_, Class::Text) => Self::Text,
            (Dialect::Postgres, Class::Boolean) => Self::Boolean,
            (Dialect::Postgres, Class::Integer) => Self::Number,
            (Dialect::Postgres, Class::Enum) => Self::Enum,
            (Dialect::Postgres, Class::Uuid) => Self::Uuid,
            (Dialect::Postgres, _) if is(&["numeric", "float4", "float8"]) => Self::Number,
            (Dialect::Postgres, _) if is(&["date", "timestamp", "timestamptz"]) => Self::Time,
            (Dialect::Postgres, _) => Self::Nothing,
            (Dialect::Sqlite, _) if has(&["BOOL"]) => Self::Boolean,
            (Dialect::Sqlite, _) if declared == "UUID" => Self::Uuid,
            (Dialect::Sqlite, _) if has(&["DATE", "TIMESTAMP"]) => Self::Time,
            (Dialect::Sqlite, _) if has(&["BLOB", "BYTEA", "JSON", "TIME"]) => Self::Nothing,
            (Dialect::Sqlite, _)
                if has(&["INT", "REAL", "FLOA", "DOUB", "NUM", "DEC"]) && !has(&["ENUM"]) =>
            {
                Self::Number
            }
            (Dialect::Sqlite, _) => Self::Anything,
        }
    }

    /// Whether `when(column)` loads. On SQLite, `refusal` then looks at the declared type.
    pub fn may_be_flag(column: &Column, dialect: Dialect) -> bool {
        match dialect {
            Dialect::Postgres => column.class == Class::Boolean,
            Dialect::Sqlite => matches!(column.class, Class::Integer | Class::Bytes),
        }
    }

    /// The constant in the form in which it is compared, or why it does not fit.
    pub fn fit(
        self,
        constant: Constant,
        column: &Column,
        dialect: Dialect,
    ) -> Result<Constant, String> {
        let is_loose = !dialect.enforces_types();
        let fitted = match (self, &constant) {
            (_, Constant::Text(text)) if text.contains('\0') => None,
            (Self::Time, Constant::Text(text)) => in_utc(text).map(Constant::Time),
            (Self::Uuid, Constant::Text(text)) => {
                let key = Key::from(text.to_ascii_lowercase());
                matches!(key.repr(), KeyRepr::Uuid(_)).then(|| Constant::Text(key.to_string()))
            }
            (Self::Enum, Constant::Text(text)) => {
                column.labels.contains(text).then(|| constant.clone())
            }
            (Self::Boolean, Constant::Boolean(_))
            | (Self::Number, Constant::Number(_))
            | (Self::Text, Constant::Text(_))
            | (Self::Time, Constant::Now)
            | (Self::Anything, _) => Some(constant.clone()),
            // SQLite has no type of its own for a time or a boolean.
            (Self::Number | Self::Text, Constant::Now) | (Self::Number, Constant::Boolean(_)) => {
                is_loose.then(|| constant.clone())
            }
            _ => None,
        };
        fitted.ok_or_else(|| {
            format!("`{constant}` does not fit `{}`, which {}", column.name, self.takes(column))
        })
    }

    fn takes(self, column: &Column) -> String {
        let what = match self {
            Self::Boolean => "TRUE or FALSE",
            Self::Number => "a number",
            Self::Text | Self::Anything => "a string in single quotes",
            Self::Enum => &format!("one of '{}'", column.labels.join("', '")),
            Self::Uuid => "a UUID in single quotes",
            Self::Time => "`now()`, or a time such as '2030-01-31 12:00:00'",
            Self::Nothing => {
                return "can only be tested with `IS NULL` or `IS NOT NULL`".to_owned();
            }
        };
        format!("is compared with {what}")
    }
}

/// An ISO 8601 date or time, as `2030-01-31 12:00:00`. One with no zone is in UTC already.
fn in_utc(text: &str) -> Option<String> {
    let text = text.replacen(' ', "T", 1);
    let format = &Iso8601::DEFAULT;
    let time = OffsetDateTime::parse(&text, format)
        .or_else(|_| PrimitiveDateTime::parse(&text, format).map(PrimitiveDateTime::assume_utc))
        .or_else(|_| Date::parse(&text, format).map(|date| date.midnight().assume_utc()))
        .ok()?
        .checked_to_offset(UtcOffset::UTC)
        .filter(|time| time.year() > 0)?;
    let (hour, minute, second, micro) = time.to_hms_micro();
    let fraction = if micro == 0 { String::new() } else { format!(".{micro:06}") };
    Some(format!("{} {hour:02}:{minute:02}:{second:02}{fraction}", time.date()))
}
