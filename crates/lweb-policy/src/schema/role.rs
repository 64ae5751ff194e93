//! What the database role may not do. On SQLite, all of this is empty.

use crate::catalogue::FunctionName;

/// The PostgreSQL role of a connection.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Role {
    /// Its name.
    pub name: String,
    /// The schemas on which it lacks USAGE.
    pub closed_schemas: Vec<String>,
    /// Those of lweb's functions on which it lacks EXECUTE.
    pub closed_functions: Vec<FunctionName>,
}

/// Some of the privileges on a table or a column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Privileges {
    /// SELECT.
    pub select: bool,
    /// INSERT.
    pub insert: bool,
    /// UPDATE.
    pub update: bool,
    /// DELETE, which no column has.
    pub delete: bool,
}

impl Privileges {
    /// Each privilege's name in SQL, and whether it is among these.
    pub fn each(self) -> [(&'static str, bool); 4] {
        let Self { select, insert, update, delete } = self;
        [("SELECT", select), ("INSERT", insert), ("UPDATE", update), ("DELETE", delete)]
    }
}
