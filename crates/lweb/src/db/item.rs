//! The types in which a job's steps are handed over. A row is large, so it goes straight into its item.

use lweb_label::Label;
use sqlx::Either;

use super::backend::Backend;
use super::job::Step;

pub(super) trait Item<DB: Backend>: Send + Sized {
    /// Adds a row to an item, if one item takes all of a statement's rows.
    const GATHER: Option<fn(&mut Self, DB::Row)> = None;

    fn row(row: DB::Row, labels: impl FnOnce(&DB::Row) -> Vec<Label>) -> Self;

    /// `None` if the type holds only rows.
    fn done(result: DB::QueryResult) -> Option<Self>;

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
    const GATHER: Option<fn(&mut Self, DB::Row)> = Some(Self::push);

    fn row(row: DB::Row, _: impl FnOnce(&DB::Row) -> Vec<Label>) -> Self {
        vec![row]
    }

    fn done(_: DB::QueryResult) -> Option<Self> {
        None
    }
}
