//! The forms in which a job's steps are handed over. A row is large, so it is made in its form at once.

use lweb_label::Label;
use sqlx::Either;

use super::backend::Backend;
use super::job::Step;

pub(super) trait Item<DB: Backend>: Send + Sized {
    /// Whether one item takes all of a statement's rows.
    const GATHERS: bool = false;

    fn row(row: DB::Row, labels: impl FnOnce(&DB::Row) -> Vec<Label>) -> Self;

    /// `None` if the form has only rows.
    fn done(result: DB::QueryResult) -> Option<Self>;

    /// The rows so far, in a form that gathers them.
    fn gathered(&mut self) -> Option<&mut Vec<DB::Row>> {
        None
    }

    fn of(step: Step<DB>) -> Option<Self> {
        match step {
            Step::Row(row, labels) => Some(Self::row(row, |_| labels)),
            Step::Done(result) => Self::done(result),
        }
    }
}

impl<DB: Backend> Item<DB> for Step<DB> {
    fn row(row: DB::Row, labels: impl FnOnce(&DB::Row) -> Vec<Label>) -> Self {
        let labels = labels(&row);
        Self::Row(row, labels)
    }

    fn done(result: DB::QueryResult) -> Option<Self> {
        Some(Self::Done(result))
    }
}

/// That of `fetch_many`.
impl<DB: Backend> Item<DB> for Either<DB::QueryResult, DB::Row> {
    #[inline]
    fn row(row: DB::Row, _: impl FnOnce(&DB::Row) -> Vec<Label>) -> Self {
        Self::Right(row)
    }

    fn done(result: DB::QueryResult) -> Option<Self> {
        Some(Self::Left(result))
    }
}

/// That of `fetch_all`.
impl<DB: Backend> Item<DB> for Vec<DB::Row> {
    const GATHERS: bool = true;

    fn row(row: DB::Row, _: impl FnOnce(&DB::Row) -> Vec<Label>) -> Self {
        vec![row]
    }

    fn done(_: DB::QueryResult) -> Option<Self> {
        None
    }

    #[inline]
    fn gathered(&mut self) -> Option<&mut Vec<DB::Row>> {
        Some(self)
    }
}
