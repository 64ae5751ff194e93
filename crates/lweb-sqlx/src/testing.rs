//! What `#[sqlx::test]` expands to: a new database with the migrations and fixtures, for each test.

// A test's set-up has no way to fail but a panic.
#![allow(clippy::expect_used, clippy::panic)]

use std::time::Duration;

use lweb::db::Backend;
pub use real::testing::{TestFixture, TestSupport, TestTermination};

use crate::connection::OptionsOf;
use crate::migrate::{Migrate, Migrator};
use crate::pool::{PoolConnection, PoolOptions};
use crate::{Executor, Pool, settings, test_block_on};

/// How long a test's pool may take to close. A task of the test can hold a connection for ever.
const CLOSING: Duration = Duration::from_secs(10);

/// What the attribute says.
pub struct TestArgs {
    path: &'static str,
    migrator: Option<&'static Migrator>,
    fixtures: &'static [TestFixture],
}

/// A function that can be a test.
pub trait TestFn {
    type Output;

    fn run_test(self, args: TestArgs) -> Self::Output;
}

impl TestArgs {
    pub fn new(path: &'static str) -> Self {
        Self { path, migrator: None, fixtures: &[] }
    }

    pub fn migrator(&mut self, migrator: &'static Migrator) {
        self.migrator = Some(migrator);
    }

    pub fn fixtures(&mut self, fixtures: &'static [TestFixture]) {
        self.fixtures = fixtures;
    }

    /// Gives `test` a new database, and removes that if the test passes.
    fn run<DB, T>(self, test: impl AsyncFnOnce(PoolOptions<DB>, OptionsOf<DB>) -> T) -> T
    where
        DB: Backend<Connection: Migrate> + TestSupport,
        T: TestTermination,
    {
        test_block_on(async move {
            let named = real::testing::TestArgs::new(self.path);
            let database = DB::test_context(&named).await.expect("cannot make the test's database");
            self.fill::<DB>(database.connect_opts.clone()).await;
            let outcome = test(PoolOptions::over(database.pool_opts), database.connect_opts).await;
            if outcome.is_success()
                && let Err(error) = DB::cleanup_test(&DB::db_name(&named)).await
            {
                eprintln!("cannot remove the database `{}`: {error}", database.db_name);
            }
            outcome
        })
    }

    fn run_with_pool<DB, T>(self, test: impl AsyncFnOnce(Pool<DB>) -> T) -> T
    where
        DB: Backend<Connection: Migrate> + TestSupport,
        T: TestTermination,
    {
        let path = self.path;
        self.run::<DB, T>(async move |options, connect| {
            let pool = options.connect_with(connect).await.expect("cannot make the test's pool");
            let outcome = test(pool.clone()).await;
            if tokio::time::timeout(CLOSING, pool.close()).await.is_err() {
                eprintln!("`{path}` has ended, and still holds a connection");
            }
            outcome
        })
    }

    async fn fill<DB: Backend<Connection: Migrate>>(&self, connect: OptionsOf<DB>) {
        let opened = lweb::db::open::<DB>(connect, settings::defaults::<DB>()).await;
        let mut connection = opened.expect("cannot connect to the test's database");
        if let Some(migrator) = self.migrator
            && let Err(error) = migrator.run(&mut connection).await
        {
            panic!("cannot migrate the test's database: {error}");
        }
        for TestFixture { path, contents } in self.fixtures {
            if let Err(error) = connection.execute(*contents).await {
                panic!("cannot apply the fixture `{path}`: {error}");
            }
        }
        connection.close().await.expect("cannot close the connection that filled the database");
    }
}

impl<DB, F> TestFn for fn(Pool<DB>) -> F
where
    DB: Backend<Connection: Migrate> + TestSupport,
    F: Future<Output: TestTermination>,
{
    type Output = F::Output;

    fn run_test(self, args: TestArgs) -> F::Output {
        args.run_with_pool(self)
    }
}

impl<DB, F> TestFn for fn(PoolConnection<DB>) -> F
where
    DB: Backend<Connection: Migrate> + TestSupport,
    F: Future<Output: TestTermination>,
{
    type Output = F::Output;

    fn run_test(self, args: TestArgs) -> F::Output {
        args.run_with_pool::<DB, _>(async |pool| {
            self(pool.acquire().await.expect("cannot take a connection for the test")).await
        })
    }
}

impl<DB, F> TestFn for fn(PoolOptions<DB>, OptionsOf<DB>) -> F
where
    DB: Backend<Connection: Migrate> + TestSupport,
    F: Future<Output: TestTermination>,
{
    type Output = F::Output;

    fn run_test(self, args: TestArgs) -> F::Output {
        args.run(self)
    }
}

impl<F: Future> TestFn for fn() -> F {
    type Output = F::Output;

    fn run_test(self, args: TestArgs) -> F::Output {
        assert!(
            args.fixtures.is_empty(),
            "a test with fixtures has to take a pool or a connection"
        );
        test_block_on(self())
    }
}
