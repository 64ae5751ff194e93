//! The paper's two labeled forms: binding a value without reading it, and fetching without reading.

use std::fmt;
use std::future::ready;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use lweb_label::Label;
use sqlx::{Arguments, Column, ColumnIndex, Decode, Encode, Row, SqlSafeStr, SqlStr, Type};

use super::backend::Backend;
use super::executor::Executor;
use super::job::{Job, Step};
use super::source::ConnectionSource;
use super::stream;
use crate::Labeled;

/// A query that can bind and fetch [`Labeled`] values.
///
/// ```
/// # #[cfg(feature = "sqlite")]
/// async fn back_up_email(pool: &lweb::SqlitePool, id: i64) -> sqlx::Result<()> {
///     let row = lweb::query("SELECT email FROM users WHERE id = $1").bind(id).fetch_one(pool).await?;
///     let email = row.try_get::<String, _>("email")?.ok();
///     // The request has not read the address, and its label has not risen.
///     let update = lweb::query("UPDATE users SET old_email = $1 WHERE id = $2");
///     update.bind_labeled(email).bind(id).execute(pool).await?;
///     Ok(())
/// }
/// ```
pub fn query<DB: Backend>(sql: impl SqlSafeStr) -> Query<DB> {
    Query { sql: sql.into_sql_str(), arguments: Ok(DB::Arguments::default()), binds: Vec::new() }
}

/// A query made by [`query`]. It runs on `&pool` or `&mut *connection`.
#[must_use = "a query does nothing until it is run"]
pub struct Query<DB: Backend> {
    sql: SqlStr,
    arguments: sqlx::Result<DB::Arguments>,
    binds: Vec<(usize, Label)>,
}

impl<DB: Backend> Query<DB> {
    /// Binds the next value.
    pub fn bind<'t, T: Encode<'t, DB> + Type<DB>>(mut self, value: T) -> Self {
        if let Ok(Err(error)) = self.arguments.as_mut().map(|arguments| arguments.add(value)) {
            self.arguments = Err(sqlx::Error::Encode(error));
        }
        self
    }

    /// Binds the next value without reading it.
    ///
    /// Its label must flow to any cell that it is stored in. If it decides anything, as it does in
    /// WHERE, in a dependency or in a column that it may be too long for, the statement reads it
    /// after all.
    pub fn bind_labeled<'t, T: Encode<'t, DB> + Type<DB>>(mut self, value: Labeled<T>) -> Self {
        let (label, value) = value.into_parts();
        match self
            .arguments
            .as_mut()
            .map(|arguments| arguments.add(value).map(|()| arguments.len()))
        {
            Ok(Ok(number)) => self.binds.push((number, label)),
            // The encoder's message could quote the value.
            Ok(Err(_)) => {
                self.arguments =
                    Err(sqlx::Error::Encode("a labeled value cannot be encoded".into()))
            }
            Err(_) => {}
        }
        self
    }

    /// Runs the query, and reads no cell that it returns.
    pub async fn execute<'c>(
        self,
        executor: impl Executor<'c, DB>,
    ) -> sqlx::Result<DB::QueryResult> {
        let result =
            |step| ready(Ok(if let Step::Done(result) = step { Some(result) } else { None }));
        stream::enforced::<DB, Step<DB>>(executor.into(), self.job(false))
            .try_filter_map(result)
            .try_collect()
            .await
    }

    /// Streams the rows. The current label rises by what decided which rows there are, and by no
    /// cell.
    pub fn fetch<'c>(
        self,
        executor: impl Executor<'c, DB>,
    ) -> BoxStream<'c, sqlx::Result<LabeledRow<DB>>> {
        rows(executor.into(), self.job(false))
    }

    /// All the rows of [`fetch`](Self::fetch).
    pub async fn fetch_all<'c>(
        self,
        executor: impl Executor<'c, DB>,
    ) -> sqlx::Result<Vec<LabeledRow<DB>>> {
        self.fetch(executor).try_collect().await
    }

    /// The first row of [`fetch`](Self::fetch), if there is one.
    pub async fn fetch_optional<'c>(
        self,
        executor: impl Executor<'c, DB>,
    ) -> sqlx::Result<Option<LabeledRow<DB>>> {
        let first = |first: Option<LabeledRow<DB>>, row| ready(Ok(first.or(Some(row))));
        rows(executor.into(), self.job(true)).try_fold(None, first).await
    }

    /// The first row of [`fetch`](Self::fetch), or [`sqlx::Error::RowNotFound`].
    pub async fn fetch_one<'c>(
        self,
        executor: impl Executor<'c, DB>,
    ) -> sqlx::Result<LabeledRow<DB>> {
        self.fetch_optional(executor).await?.ok_or(sqlx::Error::RowNotFound)
    }

    fn job(self, first_row_only: bool) -> Job<DB> {
        let Self { sql, arguments, binds } = self;
        Job {
            sql,
            arguments: arguments.map(Some),
            persistent: true,
            first_row_only,
            binds,
            labeled_cells: true,
        }
    }
}

fn rows<DB: Backend>(
    source: ConnectionSource<'_, DB>,
    job: Job<DB>,
) -> BoxStream<'_, sqlx::Result<LabeledRow<DB>>> {
    let row = |step| {
        ready(Ok(if let Step::Row(row, labels) = step {
            Some(LabeledRow { row, labels })
        } else {
            None
        }))
    };
    stream::enforced::<DB, Step<DB>>(source, job).try_filter_map(row).boxed()
}

impl<DB: Backend> fmt::Debug for Query<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Query").field("sql", &self.sql.as_str()).finish_non_exhaustive()
    }
}

/// A row whose cells have not been read.
pub struct LabeledRow<DB: Backend> {
    row: DB::Row,
    labels: Vec<Label>,
}

impl<DB: Backend> LabeledRow<DB> {
    /// A cell by name or position, under its label.
    ///
    /// It is an error if there is no such column. Whether the cell decodes as `T`, and so whether
    /// it is NULL, is a fact about the cell, and stays inside the label.
    pub fn try_get<T, I>(&self, index: I) -> sqlx::Result<Labeled<sqlx::Result<T>>>
    where
        T: for<'r> Decode<'r, DB> + Type<DB>,
        I: ColumnIndex<DB::Row>,
    {
        let position = self.row.try_column(&index)?.ordinal();
        let label = self.labels.get(position).ok_or(sqlx::Error::ColumnIndexOutOfBounds {
            index: position,
            len: self.labels.len(),
        })?;
        Ok(Labeled::new(label.clone(), self.row.try_get(index)))
    }
}

impl<DB: Backend> fmt::Debug for LabeledRow<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LabeledRow").field("labels", &self.labels).finish_non_exhaustive()
    }
}
