//! What the application asks to have run, and what it gets back.

use lweb_label::Label;
use sqlx::SqlStr;

use super::backend::Backend;

/// A string of SQL, which may hold several statements, and how to run it.
pub(super) struct Job<DB: Backend> {
    pub sql: SqlStr,
    /// `None` for SQL that is not prepared.
    pub arguments: sqlx::Result<Option<DB::Arguments>>,
    pub persistent: bool,
    pub first_row_only: bool,
    /// The label of each argument that has one, by its number.
    pub binds: Vec<(usize, Label)>,
    /// Whether cells are handed over under their labels, so that fetching does not read them.
    pub labeled_cells: bool,
}

/// One item of a job's result.
pub(super) enum Step<DB: Backend> {
    /// A row, with the label of each cell if those were asked for.
    Row(DB::Row, Vec<Label>),
    /// The end of one statement.
    Done(DB::QueryResult),
}
