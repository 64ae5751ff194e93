//! MySQL's values, for sqlx's derives. There is no pool or connection, since lweb cannot check one.

#[doc(no_inline)]
pub use real::mysql::{
    MySql, MySqlArguments, MySqlColumn, MySqlDatabaseError, MySqlQueryResult, MySqlRow,
    MySqlStatement, MySqlTypeInfo, MySqlValue, MySqlValueFormat, MySqlValueRef, types,
};
