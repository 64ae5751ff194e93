use sqlx::{Column, Database, Row};

/// A row's columns, without those that lweb has added.
///
/// lweb can add columns to a query, for the values that decide a row's label. They come last, and
/// each is named for its place, as `lweb_4` is the fourth. Code that takes columns by name or by
/// position never meets them. Code that lists them, as to turn any row into JSON, wants this.
///
/// ```
/// # #[cfg(feature = "sqlite")]
/// fn names(row: &sqlx::sqlite::SqliteRow) -> Vec<&str> {
///     lweb::db::columns(row).iter().map(sqlx::Column::name).collect()
/// }
/// ```
pub fn columns<R: Row>(row: &R) -> &[<R::Database as Database>::Column] {
    let mut columns = row.columns();
    while let [before @ .., last] = columns
        && last.name().strip_prefix("lweb_").is_some_and(|place| place.parse() == Ok(columns.len()))
    {
        columns = before;
    }
    columns
}
