#[path = "each/mod.rs"]
mod each;

use futures_util::TryStreamExt;
use lweb_testkit::Scratch;
use sqlx::lweb::{Rule, tcb};
use sqlx::postgres::{
    PgAdvisoryLock, PgConnectOptions as ConnectOptions, PgDatabaseError as DriverError, PgListener,
    PgPoolCopyExt, PgPoolOptions as PoolOptions,
};
use sqlx::{Executor, PgConnection as Connection, Postgres as Db};

use crate::{as_user, rule, run_ignored};

const SET: &str = "SET application_name = '4321'";

fn scratch() -> Scratch {
    Scratch::postgres().unwrap()
}

async fn setting(connection: &mut Connection) -> sqlx::Result<String> {
    sqlx::query_scalar("SHOW application_name").fetch_one(connection).await
}

crate::attribute_tests!(#[ignore = "another test runs it, with DATABASE_URL set"]);

#[test]
fn the_attribute_makes_a_database_on_the_server_that_the_environment_names() {
    let output = run_ignored("postgres::attribute::", ("DATABASE_URL", scratch().url()));
    assert!(String::from_utf8_lossy(&output.stdout).contains("ok. 3 passed"), "{output:?}");
}

#[tokio::test]
async fn copy_is_for_trusted_code() {
    const COPY: &str = "COPY (SELECT body FROM notes ORDER BY id) TO STDOUT";
    let (pool, _scratch) = each::start(PoolOptions::new()).await;
    let mut connection = pool.acquire().await.unwrap();
    assert!(connection.server_version_num().unwrap() >= 150_000);
    assert_eq!(rule(as_user(1, pool.copy_out_raw(COPY)).await), Some(Rule::Unsupported));
    assert_eq!(rule(as_user(1, connection.copy_out_raw(COPY)).await), Some(Rule::Unsupported));
    assert_eq!(
        rule(connection.copy_in_raw("COPY notes FROM STDIN").await),
        Some(Rule::Unsupported)
    );
    let lines = tcb::unchecked("a test", pool.copy_out_raw(COPY)).await.unwrap();
    assert_eq!(lines.try_collect::<Vec<_>>().await.unwrap().concat(), b"mine\ntheirs\n");
}

#[tokio::test]
async fn a_listener_hears_only_what_anybody_may_read() {
    let (pool, _scratch) = each::start(PoolOptions::new()).await;
    let mut listener = PgListener::connect_with(&pool).await.unwrap();
    listener.listen("news").await.unwrap();
    let after_reading =
        async { each::bodies(&pool).await.and(pool.execute("NOTIFY news, 'mine'").await) };
    assert_eq!(rule(as_user(1, after_reading).await), Some(Rule::Secrecy));
    as_user(1, pool.execute("NOTIFY news, 'hello'")).await.unwrap();
    assert_eq!(listener.recv().await.unwrap().payload(), "hello");
}

#[tokio::test]
async fn an_advisory_lock_is_freed_however_its_guard_ends() {
    let (pool, _scratch) = each::start(PoolOptions::new()).await;
    let (lock, mut rival) = (PgAdvisoryLock::new("jobs"), pool.acquire().await.unwrap());
    let mut is_free = async || match lock.try_acquire(&mut rival).await.unwrap().left() {
        Some(guard) => guard.release_now().await.is_ok(),
        None => false,
    };
    let mut guard = lock.acquire(pool.acquire().await.unwrap()).await.unwrap();
    assert_eq!(rule(each::bodies(&mut *guard).await), Some(Rule::NoContext));
    assert!(!is_free().await);
    let mut connection = guard.release_now().await.unwrap();
    assert!(is_free().await);

    drop(lock.acquire(&mut connection).await.unwrap());
    connection.execute("SELECT 1").await.unwrap();
    assert!(is_free().await);
    drop(lock.acquire(connection).await.unwrap());
    // This waits until the dropped connection has closed.
    drop(lock.acquire(rival).await.unwrap());
}

#[tokio::test]
async fn an_error_has_its_details_only_in_trusted_code() {
    let (pool, _scratch) = each::start(PoolOptions::new()).await;
    let repeat = || pool.execute("INSERT INTO notes VALUES (3, 1, 'mine')");
    let errors =
        [(as_user(1, repeat()).await, false), (tcb::unchecked("a test", repeat()).await, true)];
    for (result, has_details) in errors {
        let error: Box<DriverError> = result.unwrap_err().into_database_error().unwrap().downcast();
        assert_eq!((error.code(), error.constraint()), ("23505", Some("notes_body_key")));
        assert_eq!(error.detail().is_some(), has_details);
    }
}
