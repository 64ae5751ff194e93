//! A view, which lweb replaces by its query.

use super::{ColumnId, TableId};

/// A view.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct View {
    /// The schema that holds it.
    pub schema: String,
    /// Its name.
    pub name: String,
    /// The names of its columns.
    pub columns: Vec<String>,
    /// Its query.
    pub sql: String,
    /// The relation whose lock kept its query from being read.
    pub awaits: Option<String>,
    /// Whether PostgreSQL lets the role read it. It is set only if there are sources.
    pub is_granted: bool,
    /// The tables that its query names, on PostgreSQL.
    pub sources: Vec<ViewSource>,
}

/// A table that a view names.
#[derive(Clone, Debug, PartialEq)]
pub struct ViewSource {
    /// The table.
    pub table: TableId,
    /// The columns that the view reads.
    pub columns: Vec<ColumnId>,
    /// The view's owner, if the table's row-level security may give it other rows than the role.
    pub other_rows_of: Option<String>,
}
