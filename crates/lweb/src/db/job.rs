//! What the application asks to have run, and what it gets back.

use lweb_label::Label;
use sqlx::{Either, SqlStr};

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

/// The form in which a job's steps are handed over. A row is large, so it is made in that form at once.
pub(super) trait Item<DB: Backend>: Send {
    fn row(row: DB::Row, labels: impl FnOnce(&DB::Row) -> Vec<Label>) -> Self;

    fn done(result: DB::QueryResult) -> Self;

    fn of(step: Step<DB>) -> Self
    where
        Self: Sized,
    {
        match step {
            Step::Row(row, labels) => Self::row(row, |_| labels),
            Step::Done(result) => Self::done(result),
        }
    }
}

impl<DB: Backend> Item<DB> for Step<DB> {
    fn row(row: DB::Row, labels: impl FnOnce(&DB::Row) -> Vec<Label>) -> Self {
        let labels = labels(&row);
        Self::Row(row, labels)
    }

    fn done(result: DB::QueryResult) -> Self {
        Self::Done(result)
    }
}

/// sqlx's own form.
impl<DB: Backend> Item<DB> for Either<DB::QueryResult, DB::Row> {
    #[inline]
    fn row(row: DB::Row, _: impl FnOnce(&DB::Row) -> Vec<Label>) -> Self {
        Self::Right(row)
    }

    fn done(result: DB::QueryResult) -> Self {
        Self::Left(result)
    }
}
