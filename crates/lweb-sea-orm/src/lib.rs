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
//! const MIGRATION: &str = "
//!     CREATE TABLE notes (id BIGINT PRIMARY KEY, owner BIGINT NOT NULL, body TEXT NOT NULL);
//!     INSERT INTO notes VALUES (1, 1, 'mine'), (2, 2, 'theirs');
//!     INSERT INTO lweb_policy (table_name, scope, readers, writers) VALUES
//!       ('notes', '@table', 'anyone',      'anyone'),
//!       ('notes', '@row',   'user(owner)', 'user(owner)');";
//!
//! # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let scratch = lweb_testkit::Scratch::sqlite()?;
//! # scratch.write_migration("V1__notes.sql", MIGRATION)?;
//! # let (url, folder) = (scratch.url(), scratch.migrations());
//! // `folder` holds the migration, as `V1__notes.sql`.
//! let pool = sqlx::SqlitePool::connect(url).await?;
//! lweb::migrate(&pool, &folder).await?;
//! let pool = lweb::SqlitePool::new(pool).await?;
//! let db = lweb_sea_orm::Connection::new(&pool).await?;
//!
//! // It has no filter, and still gives only the caller's notes. In a server, the layer names the caller.
//! let notes = lweb::testing::run_as(&["user:1"], Entity::find().all(&db)).await??;
//! assert_eq!(notes, [Model { id: 1, body: "mine".to_owned() }]);
//! # Ok(()) }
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
