//! A SeaORM 2 connection and transaction that check every statement against lweb's policies.
//!
//! A [`Connection`] stands where a `DatabaseConnection` did, and entities are used as before:
//!
//! ```
//! use sea_orm::entity::prelude::*;
//!
//! #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
//! #[sea_orm(table_name = "notes")]
//! pub struct Model {
//!     #[sea_orm(primary_key)]
//!     pub id: i64,
//!     pub body: String,
//! }
//! # #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)] pub enum Relation {}
//! # impl ActiveModelBehavior for ActiveModel {}
//!
//! /// It has no filter, and still gives only the caller's notes.
//! async fn notes(pool: &lweb::SqlitePool) -> Result<Vec<Model>, DbErr> {
//!     let db = lweb_sea_orm::Connection::new(pool).await?;
//!     Entity::find().all(&db).await
//! }
//! # fn main() {}
//! ```
//!
//! `DbErr::sql_err` recognises a broken unique or foreign key, and [`denial`] finds a denial.
//! SeaORM's streams and its schema migrations take its own connection, which lweb does not check.

mod connection;
mod driver;
mod error;
mod statements;
mod transaction;

pub use connection::Connection;
pub use driver::Driver;
pub use error::denial;
pub use transaction::Transaction;
