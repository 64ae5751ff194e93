//! A column of a table.

use super::{ColumnId, Privileges};
use crate::catalogue::TypeId;

/// A column.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Column {
    /// Its name.
    pub name: String,
    /// Its place among its table's columns. PostgreSQL never gives that to another.
    pub number: i64,
    /// Its type as SQL, with no length, and with domains replaced by their base.
    pub sql_type: String,
    /// Its type as declared, with any length.
    pub declared_type: String,
    /// Its type as declared, in PostgreSQL's catalogue.
    pub type_id: TypeId,
    /// Its collation in PostgreSQL's catalogue, or 0 if it has none.
    pub collation: u32,
    /// The name of its collation, on SQLite.
    pub collation_name: String,
    /// How its values compare.
    pub class: Class,
    /// How its elements compare, if it is an array.
    pub element: Option<Class>,
    /// The values that it can hold, if it is an enum.
    pub labels: Vec<String>,
    /// Whether `=` holds only between identical values: no `NOCASE`, `citext` or the like.
    pub exact: bool,
    /// Whether storing a value can fail because of a length or precision, or on SQLite a type.
    pub limited: bool,
    /// Whether it is declared NOT NULL.
    pub not_null: bool,
    /// Whether a row could hold NULL in spite of that.
    pub is_unchecked: bool,
    /// Whether `*` leaves it out, as it does SQLite's implicit `rowid`.
    pub hidden: bool,
    /// Whether it is hidden because it appeared outside lweb.
    pub is_withheld: bool,
    /// Whether a label names it. A snapshot sets this.
    pub is_dependency: bool,
    /// Whether PostgreSQL could compare it by something of the application's. A snapshot sets this.
    pub has_rival: bool,
    /// Whether it has a default.
    pub has_default: bool,
    /// Whether its default is a new key each time.
    pub generates_keys: bool,
    /// If it is a generated column, the columns that it is computed from.
    pub inputs: Option<Vec<ColumnId>>,
    /// Whether it is generated each time that it is read.
    pub is_virtual: bool,
    /// The privileges that the role has neither on it nor on its table.
    pub missing: Privileges,
}

impl Column {
    /// The number of PostgreSQL's default collation.
    pub const DEFAULT_COLLATION: u32 = 100;

    /// Whether no row holds NULL in it.
    pub fn is_never_null(&self) -> bool {
        self.not_null && !self.is_unchecked
    }

    /// Whether it has PostgreSQL's type of this name, such as `timestamptz`, or a domain over it.
    pub fn has_builtin_type(&self, name: &str) -> bool {
        self.sql_type == format!("\"pg_catalog\".\"{name}\"")
    }
}

/// How a column's values compare: by type on PostgreSQL, by affinity on SQLite.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Class {
    /// Integers; on SQLite, INTEGER or NUMERIC affinity.
    Integer,
    /// UUIDs.
    Uuid,
    /// Text.
    Text,
    /// The labels of an enum, which name principals as text does.
    Enum,
    /// Bytes; on SQLite, no affinity.
    Bytes,
    /// Booleans.
    Boolean,
    /// Anything that cannot name a principal.
    #[default]
    Other,
}

impl Class {
    /// Whether such a value can be the key of a principal.
    pub fn holds_keys(self) -> bool {
        !matches!(self, Self::Boolean | Self::Other)
    }
}
