#[path = "declared.rs"]
mod declared;
#[path = "each/mod.rs"]
mod each;
#[path = "empty_tables.rs"]
mod empty_tables;
#[path = "journal.rs"]
mod journal;
#[path = "proposed.rs"]
mod proposed;
#[path = "replacing.rs"]
mod replacing;

use lweb::Rule;
use lweb_testkit::Scratch;
use sqlx::sqlite::{SqliteArguments, SqliteRow};
use sqlx::{Row, TypeInfo, ValueRef};

use crate::{request, rule};
use each::world::World;

type Db = sqlx::Sqlite;

const NAME: &str = "sqlite";
const OWN_TABLES: &[&str] =
    &["loose", "stamps", "passes", "tabs", "memos", "slips", "readings", "search"];
const OWN_ROWS: &str = include_str!("rows/sqlite.sql");
const EXPLAIN: &str = "EXPLAIN QUERY PLAN";

fn scratch() -> Scratch {
    Scratch::sqlite().unwrap()
}

/// Keeps the pool's one connection from answering before it is awaited.
async fn slow_down(world: &World) {
    let mut connection = world.raw.acquire().await.unwrap();
    connection.lock_handle().await.unwrap().set_progress_handler(3, || {
        std::thread::sleep(std::time::Duration::from_micros(20));
        true
    });
}

fn add_list(_: &mut SqliteArguments, _: Vec<i64>) {
    panic!("SQLite has no arrays");
}

/// The scan of a subquery's result does not count.
fn is_full_scan(step: &str, steps: &[String]) -> bool {
    let scanned = step
        .strip_prefix("SCAN ")
        .filter(|name| !name.contains("json_each") && *name != "CONSTANT ROW");
    let is_own = |name: &str| {
        ["CO-ROUTINE", "MATERIALIZE"].iter().any(|how| steps.contains(&format!("{how} {name}")))
    };
    scanned.is_some_and(|name| !is_own(name))
}

fn cell(row: &SqliteRow, column: usize) -> String {
    match row.try_get_raw(column).unwrap().type_info().name() {
        "BLOB" => format!("{:?}", row.get::<Vec<u8>, _>(column)),
        _ => row.get_unchecked(column),
    }
}

each::macros!(
    "SELECT handle, email FROM members WHERE id = ?",
    r#"SELECT count(*) AS "count!: i64" FROM docs"#,
    "UPDATE members SET motto = ? WHERE id = ?"
);

#[tokio::test]
async fn the_last_rowid_is_only_that_of_ones_own_readable_insert() {
    let world = World::new(1).await;
    let rowid = async |who, sql| {
        request(who, sqlx::query(sql).execute(&world.pool)).await.unwrap().last_insert_rowid()
    };
    assert_eq!(rowid("staff", "INSERT INTO tips (body) VALUES ('x')").await, 100);
    for sql in [
        "SELECT 1",
        "UPDATE wall SET body = 'x'",
        "INSERT INTO wall (body) SELECT 'x' WHERE FALSE",
        "INSERT OR IGNORE INTO wall (id) VALUES (1)",
        "INSERT INTO wall (id) VALUES (1) ON CONFLICT (id) DO UPDATE SET body = 'x'",
        "INSERT INTO tips (body) VALUES ('x')",
    ] {
        assert_eq!(rowid("", sql).await, 0, "{sql}");
    }
    assert_eq!(rowid("", "INSERT INTO wall (body) VALUES ('x')").await, 100);
}

#[tokio::test]
async fn placeholders_take_the_arguments_that_sqlx_gives_them() {
    let world = World::new(1).await;
    for sql in [
        "SELECT ?, ?, ?",
        "SELECT ?3, ?1, ?1",
        "SELECT $2, $1, $2",
        "SELECT ?2, ?, ?",
        "SELECT $3, ?, ?",
        "SELECT ?, ?5, ?4",
        "SELECT ?; SELECT ?, ?",
    ] {
        let query = || sqlx::query(sql).bind("a").bind("b").bind("c");
        let plain = each::world::texts(&query().fetch_all(&world.raw).await.unwrap());
        assert_eq!(
            each::world::texts(&request("", query().fetch_all(&world.pool)).await.unwrap()),
            plain,
            "{sql}"
        );
    }
    // A missing argument is NULL, and never the principal that lweb binds after it.
    let missing = sqlx::query_scalar::<_, Option<i64>>("SELECT ?1 FROM docs WHERE id = 1")
        .fetch_one(&world.pool);
    assert_eq!(request("org:1", missing).await.unwrap(), None);
}

#[tokio::test]
async fn a_migration_that_rebuilds_a_table_keeps_its_children() {
    let world = World::new(1).await;
    let rebuild = "CREATE TABLE new_shelves (id BIGINT PRIMARY KEY, name TEXT); INSERT INTO new_shelves SELECT * FROM shelves;
        DROP TABLE shelves; PRAGMA legacy_alter_table = ON; ALTER TABLE new_shelves RENAME TO shelves;";
    world.migrate("V5__rebuild.sql", rebuild).await.unwrap();
    assert_eq!(world.plain("SELECT count(*) FROM books; PRAGMA foreign_keys").await, "1; 1");

    let error =
        world.migrate("V6__orphan.sql", "DELETE FROM shelves").await.unwrap_err().to_string();
    assert!(error.contains("rows of `books` would refer to rows that do not exist"), "{error}");
    assert_eq!(world.plain("SELECT count(*) FROM shelves").await, "1");
}

#[tokio::test]
async fn a_dependency_that_lweb_has_read_as_text_can_still_be_read_as_a_number() {
    let world = World::new(1).await;
    let table = "CREATE TABLE files (owner TEXT NOT NULL, body TEXT); INSERT INTO files VALUES ('7', 'own');
        INSERT INTO lweb_policy VALUES
            ('files', '@table', 'anyone', 'anyone'), ('files', 'body', 'member(owner)', 'member(owner)')";
    world.migrate("V5__files.sql", table).await.unwrap();
    let pool = lweb::Pool::new(world.raw.clone()).await.unwrap();
    let row = request("member:7", sqlx::query("SELECT owner, body FROM files").fetch_one(&pool));
    assert_eq!(row.await.unwrap().try_get_unchecked::<i64, _>(0).unwrap(), 7);
}

#[tokio::test]
async fn a_blob_does_not_pass_for_the_text_of_earlier_rows() {
    let world = World::new(1).await;
    world
        .plain(
            "WITH RECURSIVE n (id) AS (SELECT 100 UNION ALL SELECT id + 1 FROM n WHERE id < 120)
            INSERT INTO loose (id, any_owner, b) SELECT id, char(97 + id % 2), 'own' FROM n;
            INSERT INTO loose (id, any_owner, b) VALUES (121, CAST('a' AS BLOB), 'other')",
        )
        .await;
    let read = |last: i64| {
        let find = sqlx::query("SELECT b FROM loose WHERE id BETWEEN 100 AND $1 ORDER BY id");
        request("name:a,name:b", find.bind(last).fetch_all(&world.pool))
    };
    assert_eq!(read(120).await.unwrap().len(), 21);
    assert_eq!(crate::rule(read(121).await), Some(lweb::Rule::Clearance));
}

#[tokio::test]
async fn a_null_in_an_added_not_null_column_does_not_pass_for_a_missing_row() {
    let world = World::new(1).await;
    let table = "CREATE TABLE files (owner INTEGER, body TEXT); INSERT INTO files VALUES (2, 'secret');
        ALTER TABLE files ADD title TEXT NOT NULL DEFAULT (CAST(NULL AS TEXT));
        INSERT INTO lweb_policy VALUES
            ('files', '@table', 'anyone', 'anyone'), ('files', 'body', 'member(owner)', 'member(owner)')";
    world.migrate("V5__files.sql", table).await.unwrap();
    let pool = lweb::Pool::new(world.raw.clone()).await.unwrap();
    for sql in [
        "SELECT f.body FROM (SELECT 1) LEFT JOIN files f ON TRUE",
        "SELECT f.body, f.title FROM (SELECT 1) LEFT JOIN files f ON TRUE",
    ] {
        let read = |caller| request(caller, sqlx::query(sql).fetch_all(&pool));
        assert_eq!(crate::rule(read("member:1").await), Some(lweb::Rule::Clearance), "{sql}");
        assert_eq!(read("member:2").await.unwrap()[0].get::<&str, _>(0), "secret");
    }
}

#[tokio::test]
async fn a_path_needs_foreign_keys_to_be_on_and_gives_no_row_to_a_new_parent() {
    let world = World::linked(1).await;
    world.plain("PRAGMA foreign_keys = OFF; INSERT INTO coins VALUES (9, 8, 'left behind')").await;
    let error = lweb::Pool::new(world.raw.clone()).await.unwrap_err().to_string();
    assert!(error.contains("switch `foreign_keys` on"), "{error}");
    world.plain("PRAGMA foreign_keys = ON").await;
    let pool = lweb::Pool::new(world.raw.clone()).await.unwrap();
    for upsert in ["", " ON CONFLICT (id) DO UPDATE SET owner = 1"] {
        for (id, denial) in [(8, Some(Rule::Relabel)), (7, None)] {
            let sql = sqlx::AssertSqlSafe(format!("INSERT INTO bags VALUES ({id}, 1){upsert}"));
            assert_eq!(rule(request("member:1", sqlx::query(sql).execute(&pool)).await), denial);
        }
    }
}

#[tokio::test]
async fn a_partial_index_like_and_the_samples_still_see_a_parameters_value() {
    let world = World::teams(1).await;
    let indexes = "CREATE INDEX of_done ON chores (title) WHERE position = 7;
        CREATE INDEX by_body ON square (body COLLATE NOCASE)";
    world.migrate("V9__indexes.sql", indexes).await.unwrap();
    let clearance = lweb::Formula::all_of(crate::parse("org:1"));
    let steps = async |sql: &str, value: &str| {
        world.pool.load_policies().await.unwrap();
        let policies = lweb::__private::policies(&world.pool).unwrap();
        let plans = lweb_sql::analyse(sql, &policies, Default::default()).unwrap();
        let sent =
            plans[0].preview(lweb_sql::Caller::new(&clearance), lweb_sql::Binding::Inline).sql;
        let query = sqlx::query(sqlx::AssertSqlSafe(format!("{EXPLAIN} {sent}"))).persistent(false);
        let query = match value.parse::<i64>() {
            Ok(number) => query.bind(number),
            Err(_) => query.bind(value),
        };
        let rows = query.fetch_all(&world.raw).await.unwrap();
        (sent, rows.iter().map(|row| row.get::<&str, _>(3)).collect::<String>())
    };
    let done = "SELECT id FROM chores WHERE position = $1 AND title = 'x'";
    assert!(steps(done, "7").await.1.contains("of_done"));
    assert!(!steps(done, "8").await.1.contains("of_done"));
    let like = steps("SELECT id FROM square WHERE body LIKE $1", "he%").await.1;
    assert!(like.starts_with("SEARCH") && like.contains("by_body"), "{like}");
    let (sent, by_key) = steps("SELECT title FROM chores WHERE id = $1", "1").await;
    assert!(sent.contains("= + ?1") && by_key.starts_with("SEARCH"), "{sent}: {by_key}");

    // With samples, the planner has a use for any value but that of a unique key.
    let both = "SELECT id FROM square WHERE id = $1 OR body = $2";
    assert!(steps(both, "1").await.0.contains("= + ?2"));
    world.plain("ANALYZE").await;
    let sent = steps(both, "1").await.0;
    assert!(sent.contains("= + ?1") && sent.contains("= ?2"), "{sent}");
}

#[tokio::test]
async fn sql_that_outgrows_one_of_sqlites_limits_is_refused_by_name() {
    let world = World::teams(1).await;
    let union = async |arms| {
        let sql = vec!["SELECT id FROM journal"; arms].join(" UNION ");
        request("org:1", sqlx::query(sqlx::AssertSqlSafe(sql)).fetch_all(&world.pool)).await
    };
    assert_eq!(union(500).await.unwrap().len(), 1);
    let error = union(501).await.unwrap_err();
    assert!(error.to_string().contains("too large for the database (too many terms"), "{error}");
    assert_eq!(rule::<()>(Err(error)), Some(Rule::Unsupported));
}
