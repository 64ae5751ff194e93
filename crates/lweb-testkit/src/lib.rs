//! Throw-away databases, for tests and tasks.
//!
//! A test that uses PostgreSQL must be inside a module named `postgres`, and one that uses PgBouncer
//! inside one named `pgbouncer` too: see [`Need`].

mod needs;
mod pgbouncer;
mod programs;
mod sample;
mod scratch;
mod server;

pub use needs::{HIDDEN_VARIABLE, Need};
pub use pgbouncer::PgBouncer;
pub use programs::PATH_VARIABLE;
pub use sample::{schema, snapshot};
pub use scratch::Scratch;
pub use server::Server;

/// Names a server for tests to make their databases on. Without it, each test program starts one.
pub const SERVER_VARIABLE: &str = "LWEB_TEST_POSTGRES";

/// Makes a test for each database of each function that takes a [`Scratch`].
#[macro_export]
macro_rules! on_both_databases {
    (@module $database:ident async $($name:ident)*) => {
        mod $database {$(
            #[tokio::test]
            async fn $name() {
                super::$name($crate::Scratch::$database().unwrap()).await;
            }
        )*}
    };
    (@module $database:ident $($name:ident)*) => {
        mod $database {$(
            #[test]
            fn $name() {
                super::$name($crate::Scratch::$database().unwrap());
            }
        )*}
    };
    (async $($name:ident),* $(,)?) => {
        $crate::on_both_databases!(@module sqlite async $($name)*);
        $crate::on_both_databases!(@module postgres async $($name)*);
    };
    ($($name:ident),* $(,)?) => {
        $crate::on_both_databases!(@module sqlite $($name)*);
        $crate::on_both_databases!(@module postgres $($name)*);
    };
}
