//! A schema change that is made outside lweb exposes nothing, to a running pool or a new one.

use std::time::Duration;

use lweb::{Pool, PoolOptions};

use super::refusals::{Site, policy};
use super::reload::{MOTTO, QUICK, ask, eventually, pool, settle};
use super::world::World;
use super::{Db, NAME};

async fn watching(world: &World) -> Pool<Db> {
    pool(world, PoolOptions::new().poll_interval(QUICK).max_staleness(Duration::MAX)).await
}

#[tokio::test]
async fn a_new_column_is_withheld_until_lweb_migrates() {
    let world = World::new(2).await;
    let running = watching(&world).await;
    world.migrate("V8__view.sql", "CREATE VIEW posts AS SELECT * FROM wall").await.unwrap();
    world.plain("ALTER TABLE wall ADD COLUMN title TEXT DEFAULT 'private'").await;
    settle(&world, &running).await;
    for pool in [&running, &watching(&world).await] {
        for (sql, expected) in [
            ("SELECT * FROM wall WHERE id = 1", "1|hello"),
            ("SELECT * FROM posts WHERE id = 1", "1|hello"),
            ("UPDATE wall SET body = body WHERE id = 1 RETURNING *", "1|hello"),
            ("SELECT title FROM wall", "Unsupported"),
            ("INSERT INTO wall VALUES (9, 'a', 'b')", "Unsupported"),
            ("SELECT title FROM bulletins WHERE id IN (SELECT id FROM wall)", "Open"),
            // This `title` is the new column, and not that of `bulletins`.
            (
                "SELECT 1 FROM bulletins WHERE id IN (SELECT id FROM wall WHERE title = 'Open')",
                "Unsupported",
            ),
        ] {
            assert_eq!(ask(pool, sql).await, expected, "{sql}");
        }
    }
    if NAME == "postgres" {
        let row = ask(&running, "SELECT to_jsonb(w)::text FROM wall w WHERE id = 1").await;
        assert!(row.contains("hello") && !row.contains("private"), "{row}");
    }
    lweb::migrate(&world.raw, world.scratch.migrations()).await.unwrap();
    eventually(&running, "SELECT * FROM wall WHERE id = 1", "1|hello|private").await;
}

#[tokio::test]
async fn a_protected_column_cannot_be_renamed_out_of_its_policy() {
    let add = "ALTER TABLE details ADD COLUMN city TEXT";
    for (renames, holder) in [
        (format!("ALTER TABLE details RENAME city TO place; {add}"), "place"),
        (
            "ALTER TABLE details RENAME id TO place; ALTER TABLE details RENAME city TO id;
            ALTER TABLE details RENAME place TO city"
                .to_owned(),
            "id",
        ),
    ] {
        let world = World::new(2).await;
        let (running, count) = (watching(&world).await, "SELECT count(*) FROM details");
        assert_eq!(ask(&running, count).await, "3");
        world.plain(&format!("BEGIN; {renames}; COMMIT")).await;
        eventually(&running, count, "Unsupported").await;
        assert_eq!(ask(&running, MOTTO).await, "upward");
        assert_eq!(ask(&watching(&world).await, count).await, "Unsupported");

        let error = world.migrate("V9__fix.sql", "SELECT 1").await.unwrap_err().to_string();
        assert!(
            error.contains(&format!("`{holder}`")) && error.contains("the protected"),
            "{error}"
        );
        let entry =
            format!("INSERT INTO lweb_policy VALUES ('details', '{holder}', 'staff', 'staff')");
        world.migrate("V9__fix.sql", &entry).await.unwrap();
        eventually(&running, count, "3").await;
        assert_eq!(ask(&running, &format!("SELECT {holder} FROM details")).await, "Clearance");
    }
}

#[tokio::test]
async fn two_columns_with_entries_cannot_swap_names_until_the_record_is_cleared() {
    let world = World::new(2).await;
    let swap =
        "ALTER TABLE members RENAME email TO aside; ALTER TABLE members RENAME motto TO email;
        ALTER TABLE members RENAME aside TO motto";
    world.plain(swap).await;
    assert_eq!(ask(&watching(&world).await, MOTTO).await, "Unsupported");
    let clear = "DELETE FROM lweb_known_columns WHERE table_name = 'members'";
    world.migrate("V9__meant.sql", clear).await.unwrap();
    assert_eq!(ask(&watching(&world).await, MOTTO).await, "ben@example.test");
}

#[tokio::test]
async fn renaming_an_open_column_withholds_only_that() {
    let world = World::new(2).await;
    world.plain("ALTER TABLE members RENAME handle TO nick").await;
    let pool = watching(&world).await;
    assert_eq!(
        [ask(&pool, MOTTO).await, ask(&pool, "SELECT nick FROM members").await],
        ["upward", "Unsupported"]
    );
    lweb::migrate(&world.raw, world.scratch.migrations()).await.unwrap();
    eventually(&pool, "SELECT nick FROM members WHERE id = 1", "ann").await;
}

#[tokio::test]
async fn a_table_that_changes_under_the_last_good_policies_is_refused() {
    let swap = "ALTER TABLE wall RENAME TO aside; ALTER TABLE tips RENAME TO wall";
    let mut changes = vec![
        ("ALTER TABLE details RENAME city TO place".to_owned(), "SELECT count(*) FROM details"),
        (swap.to_owned(), "SELECT body FROM wall"),
    ];
    if NAME == "postgres" {
        let copy = "ALTER TABLE members DROP motto;
            ALTER TABLE members ADD motto TEXT GENERATED ALWAYS AS (email) STORED";
        let shift = "ALTER TABLE lockers DROP id; ALTER TABLE lockers RENAME secret TO id;
            ALTER TABLE lockers ADD secret TEXT";
        changes.extend([
            (format!("{swap}; ALTER TABLE aside RENAME TO tips"), "SELECT body FROM wall"),
            ("ALTER TABLE tips INHERIT wall".to_owned(), "SELECT body FROM wall"),
            (copy.to_owned(), "SELECT motto FROM members"),
            (shift.to_owned(), "SELECT id FROM lockers"),
        ]);
    }
    for (change, sql) in changes {
        let world = World::new(2).await;
        let pool = watching(&world).await;
        assert_ne!(ask(&pool, sql).await, "Unsupported");
        world.plain(&format!("BEGIN; {change}; COMMIT")).await;
        eventually(&pool, sql, "Unsupported").await;
        assert_eq!(ask(&pool, "SELECT title FROM bulletins").await, "Open");
    }
}

#[tokio::test]
async fn two_tables_that_swap_names_are_refused_until_the_record_is_cleared() {
    let site = Site::new().await;
    let tables =
        "CREATE TABLE open (id INTEGER, title TEXT); CREATE TABLE shut (id INTEGER, plan TEXT);
        INSERT INTO shut VALUES (1, 'merger');";
    let entries = policy("open; shut, @table, staff, staff");
    site.migrate("V1__tables.sql", &format!("{tables} {entries}")).await.unwrap();
    site.plain(
        "ALTER TABLE open RENAME TO aside; ALTER TABLE shut RENAME TO open; ALTER TABLE aside RENAME TO shut",
    )
    .await;
    let answer = async |sql| ask(&Pool::new(site.raw.clone()).await.unwrap(), sql).await;
    assert_eq!(answer("SELECT count(*) FROM open").await, "Unsupported");
    assert_eq!(answer("DELETE FROM open").await, "Unsupported");
    let error = site.migrate("V2__meant.sql", "SELECT 1").await.unwrap_err();
    assert!(error.contains("written for another table"), "{error}");
    let clear = "DELETE FROM lweb_known_columns WHERE table_name IN ('open', 'shut')";
    site.migrate("V2__meant.sql", clear).await.unwrap();
    assert_eq!(answer("SELECT plan FROM open").await, "merger");
}
