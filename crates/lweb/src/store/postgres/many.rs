//! Reads a result of thousands of rows. sqlx's `FromRow` would find each column by its name, and
//! check its type, again for every row.

use futures_util::TryStreamExt;
use sqlx::postgres::PgRow;
use sqlx::{Column, Either, Executor, PgConnection, Row, Type, TypeInfo};

/// A struct whose fields are columns of the same names.
pub(super) trait ManyRows: Sized {
    /// Where each field's column is, given that its type fits.
    fn places(row: &PgRow) -> sqlx::Result<Vec<usize>>;

    fn decode(row: &PgRow, places: &[usize]) -> sqlx::Result<Self>;
}

macro_rules! many_rows {
    ($(struct $name:ident { $($(#[$doc:meta])* $field:ident: $kind:ty,)* })*) => {$(
        struct $name { $($(#[$doc])* $field: $kind,)* }

        impl $crate::store::postgres::many::ManyRows for $name {
            fn places(row: &sqlx::postgres::PgRow) -> sqlx::Result<Vec<usize>> {
                Ok(vec![$($crate::store::postgres::many::place::<$kind>(row, stringify!($field))?),*])
            }

            fn decode(row: &sqlx::postgres::PgRow, places: &[usize]) -> sqlx::Result<Self> {
                let &[$($field),*] = places else { return Err(sqlx::Error::RowNotFound) };
                Ok(Self { $($field: sqlx::Row::try_get_unchecked(row, $field)?,)* })
            }
        }
    )*};
}
pub(super) use many_rows;

pub(super) fn place<T: Type<sqlx::Postgres>>(row: &PgRow, name: &str) -> sqlx::Result<usize> {
    let column = row.try_column(name)?;
    if !T::compatible(column.type_info()) {
        let source = format!("its type is {}", column.type_info().name()).into();
        return Err(sqlx::Error::ColumnDecode { index: name.to_owned(), source });
    }
    Ok(column.ordinal())
}

/// Like [`read`](super::read), it leaves no prepared statement.
pub(super) async fn read_many<T: ManyRows>(
    connection: &mut PgConnection,
    sql: &'static str,
) -> sqlx::Result<Vec<T>> {
    let mut results = connection.fetch_many(sqlx::query(sql).persistent(false));
    let (mut all, mut places) = (Vec::new(), Vec::new());
    while let Some(result) = results.try_next().await? {
        let Either::Right(row) = result else { continue };
        if all.is_empty() {
            places = T::places(&row)?;
        }
        all.push(T::decode(&row, &places)?);
    }
    Ok(all)
}
