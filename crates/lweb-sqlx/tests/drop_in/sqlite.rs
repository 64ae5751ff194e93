#[path = "each/mod.rs"]
mod each;

use lweb_testkit::Scratch;
use sqlx::lweb::{Rule, tcb};
use sqlx::sqlite::{
    SqliteConnectOptions as ConnectOptions, SqliteError as DriverError,
    SqlitePoolOptions as PoolOptions,
};
use sqlx::{Executor, Sqlite as Db, SqliteConnection as Connection, SqlitePool};

use crate::{as_user, rule, run_ignored};

const SET: &str = "PRAGMA busy_timeout = 4321";

fn scratch() -> Scratch {
    Scratch::sqlite().unwrap()
}

async fn setting(connection: &mut Connection) -> sqlx::Result<String> {
    Ok(sqlx::query_scalar::<_, i64>("PRAGMA busy_timeout").fetch_one(connection).await?.to_string())
}

crate::attribute_tests!();

async fn in_memory(options: PoolOptions) -> sqlx::Result<SqlitePool> {
    let pool = options.connect("sqlite::memory:").await?;
    each::MIGRATOR.run(&pool).await?;
    tcb::unchecked("a test", pool.execute(include_str!("fixtures/notes.sql"))).await?;
    Ok(pool)
}

#[tokio::test]
async fn the_macros_and_derives_compile_and_are_checked() {
    #[derive(Debug, PartialEq, sqlx::Type)]
    #[sqlx(rename_all = "lowercase")]
    enum Body {
        Mine,
    }
    #[derive(sqlx::FromRow)]
    struct Note {
        body: Body,
    }
    let pool = in_memory(PoolOptions::new()).await.unwrap();
    let derived = sqlx::query_as::<_, Note>("SELECT body FROM notes").fetch_all(&pool);
    let notes = as_user(1, derived).await.unwrap();
    assert_eq!(notes.iter().map(|note| &note.body).collect::<Vec<_>>(), [&Body::Mine]);
    for (user, is_found) in [(1, false), (2, true)] {
        let checked = sqlx::query!("SELECT body FROM notes WHERE id = $1", 2).fetch_optional(&pool);
        assert_eq!(
            as_user(user, checked).await.unwrap().is_some_and(|note| note.body == "theirs"),
            is_found
        );
    }
}

#[tokio::test]
async fn sqlites_handle_is_for_a_new_connections_hook_and_for_trusted_code() {
    let options = PoolOptions::new().max_connections(1).after_connect(|connection, _| {
        Box::pin(async move {
            connection.lock_handle().await?.create_collation("backwards", |a, b| b.cmp(a))
        })
    });
    let pool = in_memory(options).await.unwrap();
    let sorted =
        sqlx::query_scalar::<_, String>("SELECT body FROM notes ORDER BY body COLLATE backwards");
    assert_eq!(tcb::unchecked("a test", sorted.fetch_one(&pool)).await.unwrap(), "theirs");

    let mut connection = pool.acquire().await.unwrap();
    assert_eq!(rule(as_user(1, connection.lock_handle()).await), Some(Rule::Unsupported));
    assert_eq!(rule(as_user(1, connection.serialize(None)).await), Some(Rule::Unsupported));
    assert!(!tcb::unchecked("a test", connection.serialize(None)).await.unwrap().is_empty());
}

#[tokio::test]
#[ignore = "another test runs it, with LWEB_MODE set"]
async fn prints_what_a_user_sees() {
    match in_memory(PoolOptions::new()).await {
        Ok(pool) => {
            println!("sees [{}]", as_user(1, each::bodies(&pool)).await.unwrap());
            let _ = as_user(1, pool.execute("INSERT INTO notes VALUES (3, 2, 'forged')")).await;
        }
        Err(error) => println!("{error}"),
    }
}

#[test]
fn the_environment_sets_the_mode_and_any_but_enforcement_is_announced() {
    for (mode, seen, told) in [
        ("", "sees [mine]", "whose writers are `user(owner)`"),
        ("enforce", "sees [mine]", "whose writers are `user(owner)`"),
        ("access", "sees [mine]", "warning: lweb is in access mode"),
        (" Audit", "sees [mine theirs]", "warning: lweb is in audit mode"),
        ("off", "LWEB_MODE: `off` is not a mode", ""),
    ] {
        let output = run_ignored("prints_what_a_user_sees", ("LWEB_MODE", mode));
        let (out, err) =
            (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
        assert!(out.contains(seen) && err.contains(told), "{mode}: {out}{err}");
        assert_eq!(err.contains("warning"), told.contains("warning"), "{mode}: {err}");
    }
}
