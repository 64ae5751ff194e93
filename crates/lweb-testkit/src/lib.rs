//! Throw-away databases, for tests and tasks.

mod pgbouncer;
mod sample;
mod scratch;
mod server;

pub use pgbouncer::{PgBouncer, pgbouncer_binary};
pub use sample::{schema, snapshot};
pub use scratch::Scratch;
pub use server::{Server, postgres_binaries};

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
