//! sqlx's migrations, with policies in them or beside them.

use axum::{Router, body::Body, http::Request, http::request::Parts, routing::get};
use lweb_testkit::Scratch;
use sqlx::lweb::{IfcLayer, Principal, Rule, tcb};
use sqlx::migrate::{Migrate, MigrateError, Migrator};
use sqlx::{Executor, Pool};
use tower::ServiceExt;

use super::{Db, MIGRATOR, PoolOptions, bodies, scratch, start};
use crate::{as_user, rule};

const PIN: &str = "SELECT pin FROM notes";

/// The first two migrations, and these.
async fn with(scratch: &Scratch, more: &[(&str, &str)]) -> Migrator {
    for own in MIGRATOR.iter() {
        let name = format!("{}_{}.sql", own.version, own.description);
        scratch.write_migration(&name, own.sql.as_str()).unwrap();
    }
    more.iter().for_each(|(name, sql)| scratch.write_migration(name, sql).unwrap());
    Migrator::new(scratch.migrations()).await.unwrap()
}

/// It does not poll, so only the migrator can have it reload. It has one connection.
fn unwatched() -> PoolOptions {
    PoolOptions::new().max_connections(1).lweb(|own| own.poll_interval(None))
}

async fn versions(pool: &Pool<Db>) -> usize {
    pool.acquire().await.unwrap().list_applied_migrations("_sqlx_migrations").await.unwrap().len()
}

#[tokio::test]
async fn a_new_database_starts_in_one_go_and_again() {
    let scratch = scratch();
    for _ in 0..2 {
        let pool = unwatched().connect_lazy(scratch.url()).unwrap();
        pool.execute("SELECT 1").await.unwrap();
        let migrating = pool.clone();
        tokio::spawn(async move { MIGRATOR.run(&migrating).await }).await.unwrap().unwrap();
        assert_eq!(as_user(1, bodies(&pool)).await.unwrap(), "");
    }
}

#[tokio::test]
async fn a_pool_enforces_what_it_has_migrated_at_once() {
    let (pool, scratch) = start(unwatched()).await;
    assert_eq!(as_user(1, bodies(&pool)).await.unwrap(), "mine");
    let add = ("3_pin.sql", "ALTER TABLE notes ADD COLUMN pin TEXT");
    with(&scratch, &[add]).await.run(&pool).await.unwrap();
    assert_eq!(rule(as_user(1, pool.execute(PIN)).await), None);

    let up = ("4_hide.up.sql", "INSERT INTO lweb_policy VALUES ('notes', 'pin', 'admin', 'admin')");
    let down = ("4_hide.down.sql", "DELETE FROM lweb_policy WHERE scope = 'pin'");
    let migrator = with(&scratch, &[up, down]).await;
    migrator.run(&pool).await.unwrap();
    assert_eq!(rule(as_user(1, pool.execute(PIN)).await), Some(Rule::Clearance));
    migrator.undo(&pool, 3).await.unwrap();
    assert_eq!((rule(as_user(1, pool.execute(PIN)).await), versions(&pool).await), (None, 3));
}

#[tokio::test]
async fn a_migration_with_a_wrong_policy_is_undone_and_can_be_put_right() {
    let (pool, scratch) = start(unwatched()).await;
    let entry = |readers| {
        format!(
            "ALTER TABLE notes ADD COLUMN pin TEXT;
            INSERT INTO lweb_policy VALUES ('notes', 'pin', '{readers}', 'user(owner)')"
        )
    };
    let error =
        with(&scratch, &[("3_pin.sql", &entry("user(onwer)"))]).await.run(&pool).await.unwrap_err();
    assert!(matches!(error, MigrateError::ExecuteMigration(_, 3)), "{error:?}");
    assert!(error.to_string().contains("onwer"), "{error}");
    assert_eq!(
        (versions(&pool).await, as_user(1, bodies(&pool)).await.unwrap()),
        (2, "mine".into())
    );

    // Another instance would wait for ever if the failed run had kept its lock.
    let other = unwatched().connect(scratch.url()).await.unwrap();
    with(&scratch, &[("3_pin.sql", &entry("user(owner)"))]).await.run(&other).await.unwrap();
    assert_eq!(rule(as_user(1, other.execute(PIN)).await), None);
}

#[tokio::test]
async fn a_run_that_fails_does_not_hand_out_the_column_that_it_was_to_protect() {
    let (pool, scratch) = start(unwatched()).await;
    let files = [
        ("3_pin.sql", "ALTER TABLE notes ADD COLUMN pin TEXT"),
        ("4_other.sql", "INSERT INTO lweb_trusted VALUES ('statement', 'SELECT 2', 'a test')"),
        ("5_hide.sql", "INSERT INTO lweb_policy VALUES ('notes', 'pin', 'admin &', 'admin')"),
    ];
    with(&scratch, &files).await.run(&pool).await.unwrap_err();
    pool.load_policies().await.unwrap();
    assert_eq!(rule(as_user(1, pool.execute(PIN)).await), Some(Rule::Unsupported));
    assert_eq!(rule(as_user(1, bodies(&pool)).await), None);
}

#[tokio::test]
async fn with_lwebs_own_migrations_a_new_column_waits_for_those() {
    let scratch = scratch();
    let policies = scratch.folder().join("policies");
    std::fs::create_dir(&policies).unwrap();
    std::fs::write(policies.join("V1__notes.sql"), include_str!("../../migrations/2_policies.sql"))
        .unwrap();
    let pool = unwatched().connect(scratch.url()).await.unwrap();
    let migrate = async |name, sql| {
        scratch.write_migration(name, sql).unwrap();
        Migrator::new(scratch.migrations()).await.unwrap().run(&pool).await.unwrap();
    };
    migrate("1_notes.sql", include_str!("../../migrations/1_notes.sql")).await;
    assert_eq!(rule(as_user(1, bodies(&pool)).await), Some(Rule::Stale));
    pool.migrate(&policies).await.unwrap();
    migrate("2_pin.sql", "ALTER TABLE notes ADD COLUMN pin TEXT").await;
    assert_eq!(rule(as_user(1, pool.execute(PIN)).await), Some(Rule::Unsupported));
    pool.migrate(&policies).await.unwrap();
    assert_eq!(rule(as_user(1, pool.execute(PIN)).await), None);
}

#[tokio::test]
async fn a_request_migrates_only_as_trusted_code() {
    async fn authenticate((): (), _: &mut Parts) -> sqlx::Result<Vec<Principal>> {
        Ok(Vec::new())
    }
    let (pool, _scratch) = start(unwatched()).await;
    let handler = async move || {
        let plain = MIGRATOR.run(&pool).await.unwrap_err().to_string();
        assert!(plain.contains("unsupported by lweb"), "{plain}");
        tcb::unchecked("a test", MIGRATOR.run(&pool)).await.unwrap();
    };
    let app = Router::new().route("/", get(handler)).layer(IfcLayer::new((), authenticate));
    assert_eq!(app.oneshot(Request::new(Body::empty())).await.unwrap().status(), 200);
}

const HIDE: &str = "INSERT INTO lweb_policy VALUES ('notes', 'pin', 'admin', 'admin')";

#[tokio::test]
async fn a_column_that_cannot_be_withheld_closes_its_table_until_its_policy_has_come() {
    let add = "ALTER TABLE notes ADD COLUMN pin TEXT";
    let other = "INSERT INTO lweb_trusted VALUES ('statement', 'SELECT 2', 'a test')";
    let rebuild = "CREATE TABLE old AS SELECT * FROM notes; DROP TABLE notes;
        CREATE TABLE notes (id BIGINT PRIMARY KEY, owner BIGINT NOT NULL, pin TEXT, body TEXT NOT NULL);
        INSERT INTO notes SELECT id, owner, '1234', body FROM old; DROP TABLE old";
    let rename = "ALTER TABLE notes RENAME TO memos; UPDATE lweb_policy SET table_name = 'memos'";
    for (third, fourth, table) in [(rebuild, other, "notes"), (add, rename, "memos")] {
        let (pool, scratch) = start(unwatched()).await;
        let read = async |column: &str| {
            pool.load_policies().await.unwrap();
            let sql = sqlx::AssertSqlSafe(format!("SELECT {column} FROM {table}"));
            rule(as_user(1, pool.execute(sql)).await)
        };
        let hide = HIDE.replace("notes", table);
        let files =
            [("3_a.sql", third), ("4_b.sql", fourth), ("5_c.sql", "no SQL"), ("6_d.sql", &hide)];
        let error = with(&scratch, &files).await.run(&pool).await.unwrap_err();
        assert!(matches!(error, MigrateError::ExecuteMigration(_, 5)), "{error}");
        assert_eq!(read("pin").await, Some(Rule::Clearance), "{table}");
        with(&scratch, &[("5_c.sql", "SELECT 1")]).await.run(&pool).await.unwrap();
        assert_eq!((read("pin").await, read("body").await), (Some(Rule::Clearance), None));
    }
}

#[tokio::test]
async fn only_a_run_that_has_every_migration_hands_out_a_new_column() {
    let (pool, scratch) = start(unwatched()).await;
    let pin = async || {
        pool.load_policies().await.unwrap();
        rule(as_user(1, pool.execute(PIN)).await)
    };
    let mut older = with(&scratch, &[]).await;
    let files =
        [("3_pin.sql", "ALTER TABLE notes ADD COLUMN pin TEXT"), ("4_other.sql", "SELECT 1")];
    let newer = with(&scratch, &files).await;
    newer.run_to(3, &pool).await.unwrap();
    older.set_ignore_missing(true).run(&pool).await.unwrap();
    newer.undo(&pool, 3).await.unwrap();
    newer.skip(&pool, Some(3)).await.unwrap();
    assert_eq!(pin().await, Some(Rule::Unsupported));
    newer.run(&pool).await.unwrap();
    assert_eq!(pin().await, None);
}

#[tokio::test]
async fn an_older_release_hands_out_no_column_of_a_lower_version() {
    let (pool, scratch) = start(unwatched()).await;
    let pin = async || {
        pool.load_policies().await.unwrap();
        rule(as_user(1, pool.execute(PIN)).await)
    };
    let mut older = with(&scratch, &[("9_last.sql", "SELECT 1")]).await;
    older.set_ignore_missing(true).run(&pool).await.unwrap();
    let files = [("3_pin.sql", "ALTER TABLE notes ADD COLUMN pin TEXT"), ("4_bad.sql", "no SQL")];
    with(&scratch, &files).await.run(&pool).await.unwrap_err();
    older.run(&pool).await.unwrap();
    assert_eq!(pin().await, Some(Rule::Unsupported));
    with(&scratch, &[("4_bad.sql", "SELECT 1")]).await.run(&pool).await.unwrap();
    assert_eq!(pin().await, None);
}

#[tokio::test]
async fn a_migrations_own_commit_keeps_no_policy_unchecked() {
    let (pool, scratch) = start(unwatched()).await;
    let add = "ALTER TABLE notes ADD COLUMN pin TEXT";
    for (sql, words) in [
        (format!("BEGIN; {add}; {}; COMMIT;", HIDE.replace("admin", "user(nope)")), "nope"),
        (format!("{add}; COMMIT; BEGIN; {HIDE}"), "cannot hold `COMMIT"),
    ] {
        let error = with(&scratch, &[("3_pin.sql", &sql)]).await.run(&pool).await.unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
        assert_eq!(versions(&pool).await, 2);
    }
    let migrator =
        with(&scratch, &[("3_pin.sql", &format!("begin;\n{add};\n{HIDE};\ncommit;\n"))]).await;
    for _ in 0..2 {
        migrator.run(&pool).await.unwrap();
    }
    assert_eq!(rule(as_user(1, pool.execute(PIN)).await), Some(Rule::Clearance));
}
