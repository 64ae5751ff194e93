//! A pool that loads its policies late, and code that runs outside a request.

use lweb::{Denial, Mode, Pool, PoolOptions, Rule, tcb};
use sqlx::{AssertSqlSafe, Executor};

use super::world::{World, names};
use super::{Db, NAME, scratch};
use crate::{request, rule};

const NOTES: &str = "CREATE TABLE notes (id BIGINT PRIMARY KEY, owner BIGINT, body TEXT);
    INSERT INTO notes VALUES (1, 1, 'mine'), (2, 2, 'theirs');
    INSERT INTO lweb_policy VALUES
      ('notes', '@table', 'anyone', 'anyone'), ('notes', '@row', 'user(owner)', 'user(owner)')";

async fn bodies(executor: impl Executor<'_, Database = Db>) -> sqlx::Result<Vec<String>> {
    sqlx::query_scalar("SELECT body FROM notes ORDER BY id").fetch_all(executor).await
}

async fn lazy(url: &str, mode: Mode) -> Pool<Db> {
    let raw = sqlx::pool::PoolOptions::new().max_connections(1).connect(url).await.unwrap();
    PoolOptions::new().mode(mode).wrap_lazy(raw)
}

#[tokio::test]
async fn a_lazy_pool_refuses_tables_until_it_has_policies() {
    let scratch = scratch();
    let pool = lazy(scratch.url(), Mode::Enforce).await;
    pool.execute("SELECT 1").await.unwrap();
    assert_eq!(rule(bodies(&pool).await), Some(Rule::NoContext));
    let error = request("user:1", bodies(&pool)).await.unwrap_err();
    assert_eq!(Denial::of(&error).unwrap().rule(), Rule::Stale);
    assert!(error.to_string().contains("lweb migrate"), "{error}");
    assert!(pool.load_policies().await.is_err());

    scratch.write_migration("V1__notes.sql", NOTES).unwrap();
    lweb::migrate(tcb::raw_pool(&pool, "a test"), scratch.migrations()).await.unwrap();
    // The pool's only connection is in a transaction when they are first needed.
    let read = async { bodies(&mut *pool.begin().await.unwrap()).await.unwrap() };
    assert_eq!(request("user:1", read).await, ["mine"]);
}

#[tokio::test]
async fn a_transaction_that_began_before_the_policies_were_read_is_checked() {
    let scratch = scratch();
    scratch.write_migration("V1__notes.sql", NOTES).unwrap();
    let pool = lazy(scratch.url(), Mode::Enforce).await;
    lweb::migrate(tcb::raw_pool(&pool, "a test"), scratch.migrations()).await.unwrap();
    let mut transaction = pool.begin().await.unwrap();
    assert_eq!(request("user:2", bodies(&mut *transaction)).await.unwrap(), ["theirs"]);
}

#[tokio::test]
async fn audit_mode_serves_a_database_that_has_no_policies() {
    let scratch = scratch();
    let pool = lazy(scratch.url(), Mode::Audit).await;
    let create = AssertSqlSafe(NOTES.split_once("INSERT INTO lweb").unwrap().0);
    tcb::unchecked("a test", pool.execute(create)).await.unwrap();
    assert!(pool.findings().is_empty());
    assert_eq!(request("user:1", bodies(&pool)).await.unwrap(), ["mine", "theirs"]);
    assert_eq!(pool.findings()[0].denial().unwrap().rule(), Rule::Stale);
}

#[tokio::test]
async fn only_a_statement_on_which_no_policy_bears_needs_no_request() {
    let world = World::new(1).await;
    let mut cases = vec![
        ("SELECT 1", true),
        ("SELECT lower('A'), CURRENT_TIMESTAMP", true),
        ("SELECT count(*) FROM wall", false),
        ("SELECT 1 WHERE EXISTS (SELECT 1 FROM directory)", false),
        ("SELECT 1; DELETE FROM wall", false),
        ("CREATE TABLE more (id BIGINT)", false),
    ];
    if NAME == "postgres" {
        cases.extend([
            ("SELECT version()", true),
            ("SELECT pg_try_advisory_xact_lock(1)", true),
            ("NOTIFY news, 'a secret'", false),
            ("SELECT pg_notify('news', 'a secret')", false),
        ]);
    }
    for (sql, is_allowed) in cases {
        let expected = (!is_allowed).then_some(Rule::NoContext);
        assert_eq!(rule(world.pool.execute(sql).await), expected, "{sql}");
    }
}

#[tokio::test]
async fn a_statement_entry_needs_a_request_only_if_it_has_a_route() {
    let world = World::new(1).await;
    let entries =
        "INSERT INTO lweb_trusted VALUES ('statement', 'SELECT email FROM members', 'a test'),
        ('statement', 'GET /motto: SELECT motto FROM members', 'a test')";
    world.migrate("V9__entries.sql", entries).await.unwrap();
    world.pool.load_policies().await.unwrap();
    assert_eq!(world.pool.fetch_all("SELECT email FROM members").await.unwrap().len(), 3);
    assert_eq!(rule(world.pool.execute("SELECT motto FROM members").await), Some(Rule::NoContext));
}

#[tokio::test]
async fn unchecked_code_runs_as_written_and_what_it_acts_as_does_not() {
    let world = World::new(1).await;
    let emails = || world.pool.fetch_all("SELECT email FROM members");
    let (begun, later) = tcb::unchecked("a test", async {
        world.pool.execute("CREATE TABLE more (id BIGINT)").await.unwrap();
        assert_eq!(emails().await.unwrap().len(), 3);
        assert_eq!(rule(request("member:1", emails()).await), Some(Rule::Clearance));
        let mut begun = world.pool.fetch("SELECT email FROM members");
        assert!(futures_util::StreamExt::next(&mut begun).await.unwrap().is_ok());
        (begun, emails())
    })
    .await;
    // Neither a stream nor a future takes the exemption out with it.
    let rest = futures_util::TryStreamExt::try_collect::<Vec<_>>(begun);
    assert_eq!(rule(request("member:1", rest).await), Some(Rule::NoContext));
    assert_eq!(rule(request("member:1", later).await), Some(Rule::Clearance));
}

#[tokio::test]
async fn a_pool_can_keep_a_denials_details_to_the_log() {
    let world = World::new(1).await;
    let brief = PoolOptions::new().denial_details(false).wrap_lazy(world.raw.clone());
    for (pool, is_shown) in [(&world.pool, true), (&brief, false)] {
        let errors = request("member:1", async {
            let mut transaction = pool.begin().await.unwrap();
            let denied = transaction.execute("UPDATE members SET email = 'x'").await.err();
            [denied, transaction.commit().await.err()]
        });
        for error in errors.await.into_iter().flatten() {
            assert_eq!(format!("{error} {error:?}").contains("member(id)"), is_shown, "{error}");
            assert!(Denial::of(&error).unwrap().details().contains("member(id)"));
        }
    }
}

#[tokio::test]
async fn a_rows_columns_can_be_listed_without_lwebs() {
    let world = World::new(1).await;
    let sql = "SELECT title AS lweb_9 FROM docs WHERE id = 1";
    let row = request("org:1,org:2", world.pool.fetch_one(sql)).await.unwrap();
    assert!(sqlx::Row::len(&row) > 1);
    assert_eq!(names(&row), ["lweb_9"]);
}

#[tokio::test]
async fn a_write_beside_a_secret_read_is_told_to_come_first() {
    let world = World::new(2).await;
    let read = || world.pool.execute("SELECT email FROM members WHERE id = 1");
    let write = || world.pool.execute("UPDATE wall SET body = 'seen'");
    let (was_read, has_read) = tokio::sync::oneshot::channel();
    let quick = async { was_read.send(read().await.is_ok()).unwrap() };
    let slow = async { has_read.await.map(|_| write()).unwrap().await };
    let (_, written) = request("member:1", async { tokio::join!(quick, slow) }).await;
    assert!(
        written.unwrap_err().to_string().contains("`join!` runs the two, their order is chance")
    );
    request("member:1", async { write().await.and(read().await) }).await.unwrap();
}
