//! Code as an sqlx application has it. `each` is compiled once for SQLite and once for PostgreSQL.
#![allow(clippy::duplicate_mod, clippy::panic, clippy::unwrap_used)]

extern crate lweb_sqlx as sqlx;

mod postgres;
mod sqlite;

use std::process::{Command, Output};

use sqlx::lweb::{Denial, Rule};

async fn as_user<F: Future>(id: i64, work: F) -> F::Output {
    sqlx::lweb::testing::run_as(&[&format!("user:{id}")], work).await.unwrap()
}

fn rule<T>(result: sqlx::Result<T>) -> Option<Rule> {
    result.err().map(|error| Denial::of(&error).unwrap_or_else(|| panic!("{error}")).rule())
}

/// Runs this program's ignored tests whose names have `filter`, with one more variable set.
fn run_ignored(filter: &str, (variable, value): (&str, &str)) -> Output {
    let mut tests = Command::new(std::env::current_exe().unwrap());
    tests.args([filter, "--ignored", "--nocapture"]).env(variable, value).output().unwrap()
}

/// The tests of `#[sqlx::test]`, which has to be written out for each database.
macro_rules! attribute_tests {
    ($(#[$extra:meta])*) => {
        mod attribute {
            use sqlx::pool::PoolConnection;

            use super::each::bodies;
            use super::{ConnectOptions, Db, PoolOptions};
            use crate::as_user;

            #[sqlx::test(migrations = "tests/migrations", fixtures("notes"))]
            $(#[$extra])*
            async fn the_body_is_unchecked_and_a_request_is_checked(pool: sqlx::Pool<Db>) -> sqlx::Result<()> {
                assert_eq!(bodies(&pool).await?, "mine theirs");
                assert_eq!(as_user(1, bodies(&pool)).await?, "mine");
                Ok(())
            }

            #[sqlx::test(migrator = "super::each::MIGRATOR", fixtures("notes"))]
            $(#[$extra])*
            async fn a_test_can_take_a_connection(mut connection: PoolConnection<Db>) {
                assert_eq!(as_user(2, bodies(&mut *connection)).await.unwrap(), "theirs");
            }

            #[sqlx::test(migrations = false)]
            $(#[$extra])*
            async fn a_test_can_make_its_own_pool(options: PoolOptions, connect: ConnectOptions) {
                let pool = options.connect_with(connect).await.unwrap();
                sqlx::raw_sql(include_str!("../migrations/1_notes.sql")).execute(&pool).await.unwrap();
                assert_eq!(bodies(&pool).await.unwrap(), "");
                pool.close().await;
            }
        }
    };
}
use attribute_tests;
