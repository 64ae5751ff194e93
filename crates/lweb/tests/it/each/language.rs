//! Policy text with paths and tests: what loads, and what a fault says.

use std::time::Duration;

use lweb::{Pool, PoolOptions};

use super::refusals::Site;
use super::reload::{QUICK, ask, eventually};
use super::world::World;
use super::{Db, NAME};
use crate::request;

fn entries(rows: &[[&str; 4]]) -> String {
    let row = |row: &[&str; 4]| row.map(|text| text.replace('\'', "''")).join("', '");
    let rows: Vec<String> = rows.iter().map(row).collect();
    format!("INSERT INTO lweb_policy VALUES ('{}');", rows.join("'), ('"))
}

/// The error of a migration that gives a new table these entries, which must then be missing.
async fn fault(world: &World, rows: &[[&str; 4]]) -> String {
    let table = "CREATE TABLE t (
        id BIGINT PRIMARY KEY, page_id BIGINT REFERENCES pages (id), up BIGINT REFERENCES t (id),
        n BIGINT, word TEXT, flag BOOLEAN, at TIMESTAMP);";
    let sql =
        format!("{table} {}", entries(&[&[["t", "@table", "anyone", "anyone"]], rows].concat()));
    let error = world.migrate("V9__trial.sql", &sql).await.unwrap_err().to_string();
    assert_eq!(world.plain("SELECT scope FROM lweb_policy WHERE table_name = 't'").await, "");
    error
}

#[tokio::test]
async fn a_wrong_path_or_test_names_its_place_and_what_would_do() {
    let world = World::linked(1).await;
    let links = "the links of `t` are ";
    let deep = format!("member({}n)", "up.".repeat(9));
    for (readers, position, message) in [
        ("org(page.org_id)", 5, "the table has no column `page`; the links of `t` are "),
        ("org(n.org_id)", 5, "`t.n` is in no foreign key"),
        ("org(n.org_id)", 5, "`page_id` (to `pages`)"),
        ("org(page_id.folder.org_id)", 13, "`pages` has no column `folder`"),
        ("org(page_id.folder_id.org)", 23, "did you mean `org_id`?"),
        ("org(seats[person_id].org_id)", 5, "no foreign key of `seats` refers to this table"),
        ("org(seat[person_id].org_id)", 5, links),
        ("org(t[n].id)", 5, "`t[up]`"),
        ("org(t[up])", 10, "expected `.`"),
        ("org(t[up, flag AND flag].id)", 16, "a test has no AND or OR"),
        ("page_id.title", 9, "expected `@readers` or `@writers`"),
        ("org(page_id.@readers)", 13, "stands alone"),
        ("up.@readers", 4, "in a cycle, through the readers of `t`"),
        (&deep, 32, "more than 8 links"),
        ("up.up.up.up.up.up.up.page_id.@readers", 30, "more than 8 links"),
        ("page_id.remarks[page_id].@writers", 26, "joins columns with `&`"),
        ("when(t[up].flag)", 6, "only this row's own foreign keys"),
        ("when(n = 'x')", 10, "`'x'` does not fit `n`"),
        ("when(word > 1)", 13, "`1` does not fit `word`"),
        ("when(flag = 'yes')", 13, "TRUE or FALSE"),
        ("when(at < 'soon')", 11, "a time such as"),
        ("when(flag <= now())", 14, "does not fit `flag`"),
        ("when(flag = 1)", 13, "TRUE or FALSE"),
        ("when(word LIKE 'a')", 11, "one of `= <> < <= > >=`"),
        ("when(n = NULL)", 10, "write `IS NULL`"),
        ("when(n = id)", 10, "expected a number"),
        ("when(n IN ())", 12, "expected a number"),
        ("when(NOT word)", 10, "needs a boolean column"),
        ("admin | when(at <= now())", 14, "a `relabel` entry for `t.at`"),
        ("admin else null", 7, "only a column's readers"),
    ] {
        let error = fault(&world, &[["t", "@row", readers, "anyone"]]).await;
        let place = format!("table `t`, scope `@row`, readers, position {position}: ");
        assert!(error.contains(&place) && error.contains(message), "{readers}: {error}");
    }
    for (entry, message) in [
        (["t", "word", "admin", "admin else null"], "only a column's readers"),
        (["t", "word", "admin else null | boss", "admin"], "has to come last"),
        (["t", "@update", "admin", "admin"], "have to be `nobody`"),
        (["t", "@delet", "nobody", "admin"], "did you mean `@delete`?"),
        (["pages", "folder_id", "admin", "anyone"], "must flow to `@table`"),
        (["folders", "id", "org(org_id)", "anyone"], "its own label must be constant"),
    ] {
        let error = fault(&world, &[entry]).await;
        assert!(error.contains(message), "{entry:?}: {error}");
    }
}

#[tokio::test]
async fn an_entry_loads_even_if_the_formula_comes_to_the_same_without_its_column() {
    let site = Site::new().await;
    let row = ["t", "@row", "admin | (admin & when(at <= now()))", "anyone | user(up.owner)"];
    let sql = "CREATE TABLE t (id INT PRIMARY KEY, up INT REFERENCES t, owner INT, at TIMESTAMP);"
        .to_owned()
        + &entries(&[["t", "@table", "anyone", "anyone"], row]);
    let error = site.migrate("V1__clock.sql", &sql).await.unwrap_err();
    assert!(error.contains("a `relabel` entry for `t.at`"), "{error}");
    let entry =
        |column| format!("INSERT INTO lweb_trusted VALUES ('relabel', 't.{column}', 'a test');");
    site.migrate("V1__clock.sql", &(sql + &entry("at") + &entry("owner"))).await.unwrap();
}

#[tokio::test]
async fn references_that_multiply_or_go_round_are_refused() {
    let site = Site::new().await;
    let mut sql = "CREATE TABLE t0 (id BIGINT PRIMARY KEY, owner BIGINT);".to_owned();
    sql +=
        &entries(&[["t0", "@table", "anyone", "anyone"], ["t0", "@row", "user(owner)", "anyone"]]);
    for level in 1..=30 {
        let keys =
            ["a", "b", "c", "d"].map(|key| format!("{key} BIGINT REFERENCES t{}", level - 1));
        let name = format!("t{level}");
        let readers = "a.@readers | b.@readers | c.@readers | d.@readers";
        sql += &format!("CREATE TABLE {name} (id BIGINT PRIMARY KEY, {});", keys.join(", "));
        sql +=
            &entries(&[[&name, "@table", "anyone", "anyone"], [&name, "@row", readers, "anyone"]]);
    }
    let error = site.migrate("V1__wide.sql", &sql).await.unwrap_err();
    assert!(
        error.contains("more than 512 paths") && error.contains("more than 8 links"),
        "{error}"
    );

    let pair = |readers| {
        "CREATE TABLE a (id BIGINT PRIMARY KEY, owner BIGINT); CREATE TABLE b (a_id BIGINT REFERENCES a);".to_owned()
            + &entries(&[
                ["a", "@table", "anyone", "anyone"],
                ["b", "@table", "anyone", "anyone"],
                ["a", "@row", "b[a_id].@readers", "user(owner)"],
                ["b", "@row", readers, "anyone"],
            ])
    };
    let error = site.migrate("V1__wide.sql", &pair("a_id.@readers")).await.unwrap_err();
    assert!(error.contains("the readers of `b` and the readers of `a`"), "{error}");
    site.migrate("V1__wide.sql", &pair("a_id.@writers")).await.unwrap();
}

/// `kids` follows a link to `open`, where a visitor sees the second row. In `shut` it is the first.
async fn linked_site() -> Site {
    let site = Site::new().await;
    let tables = "CREATE TABLE open (id BIGINT PRIMARY KEY, is_shown BOOLEAN);
        CREATE TABLE shut (id BIGINT PRIMARY KEY, is_shown BOOLEAN);
        CREATE TABLE kids (id BIGINT PRIMARY KEY, parent BIGINT CONSTRAINT link REFERENCES open (id));
        INSERT INTO open VALUES (1, FALSE), (2, TRUE); INSERT INTO shut VALUES (1, TRUE), (2, FALSE);
        INSERT INTO kids VALUES (1, 1), (2, 2);";
    let policies = entries(&[
        ["shut", "@table", "anyone", "anyone"],
        ["kids", "@table", "anyone", "anyone"],
        ["kids", "@row", "when(parent.is_shown)", "nobody"],
    ]);
    site.migrate("V1__tables.sql", &format!("{tables} {policies}")).await.unwrap();
    site
}

/// SQL that gives the link's column another constraint, or none.
fn relink(parent: Option<&str>) -> String {
    match (NAME, parent) {
        ("postgres", None) => "ALTER TABLE kids DROP CONSTRAINT link".to_owned(),
        ("postgres", Some(parent)) => format!(
            "ALTER TABLE kids DROP CONSTRAINT link, ADD CONSTRAINT link FOREIGN KEY (parent) REFERENCES {parent}"
        ),
        _ => format!(
            "CREATE TABLE new (id BIGINT PRIMARY KEY, parent BIGINT {}); INSERT INTO new SELECT * FROM kids;
            DROP TABLE kids; ALTER TABLE new RENAME TO kids",
            parent.map(|parent| format!("REFERENCES {parent} (id)")).unwrap_or_default()
        ),
    }
}

const KIDS: &str = "SELECT id FROM kids";

#[tokio::test]
async fn a_key_that_a_path_uses_is_not_dropped_or_altered_unnoticed() {
    for parent in [None, Some("shut")] {
        let site = linked_site().await;
        let options = || PoolOptions::new().poll_interval(QUICK).max_staleness(Duration::MAX);
        let running: Pool<Db> = options().wrap(site.raw.clone()).await.unwrap();
        assert_eq!(ask(&running, KIDS).await, "2");
        site.plain(&format!("BEGIN; {}; COMMIT", relink(parent))).await;
        eventually(&running, KIDS, "Unsupported").await;
        assert_eq!(ask(&running, "SELECT count(*) FROM shut").await, "2");
        match options().wrap(site.raw.clone()).await {
            Ok(started) => assert_eq!(ask(&started, KIDS).await, "Unsupported"),
            Err(error) => assert!(error.to_string().contains("is in no foreign key"), "{error}"),
        }
        let error = site.migrate("V2__nothing.sql", "SELECT 1").await.unwrap_err();
        assert!(error.contains("foreign key"), "{error}");
    }
}

#[tokio::test]
async fn a_migration_may_point_a_link_elsewhere_but_not_drop_it() {
    let site = linked_site().await;
    let running: Pool<Db> =
        PoolOptions::new().poll_interval(QUICK).wrap(site.raw.clone()).await.unwrap();
    let error = site.migrate("V2__change.sql", &relink(None)).await.unwrap_err();
    assert!(error.contains("`kids.parent` is in no foreign key"), "{error}");
    assert_eq!(ask(&running, KIDS).await, "2");
    site.migrate("V2__change.sql", &relink(Some("shut"))).await.unwrap();
    eventually(&running, KIDS, "1").await;
}

#[tokio::test]
async fn a_labeled_fetch_gives_the_real_cell_of_a_masked_column() {
    let world = World::linked(1).await;
    let fetch = async |id: i64| {
        let query = lweb::query("SELECT mail FROM people WHERE id = $1").bind(id);
        let mail = query.fetch_one(&world.pool).await.unwrap().try_get::<String, _>(0).unwrap();
        (mail.label().readers().to_string(), mail)
    };
    let (own, other) = request("member:1,org:1", async { (fetch(1).await, fetch(3).await) }).await;
    assert_eq!((&*own.0, &*other.0), ("member:1", "member:3"));
    assert!(request("member:1", async { lweb::unlabel(other.1).is_err() }).await);
    let again = request("org:1", fetch(3)).await.1;
    assert_eq!(
        request("member:3", async { lweb::unlabel(again) }).await.unwrap().unwrap(),
        "cat@example.test"
    );
}

#[tokio::test]
async fn audit_mode_runs_what_a_path_or_a_mask_would_change_and_finds_it() {
    let world = World::linked(1).await;
    for (sql, rows, finding) in [
        ("SELECT title FROM pages WHERE id = 100", "1", None),
        ("SELECT title FROM pages WHERE id = 200", "5", Some("filtered")),
        ("SELECT mail FROM people WHERE id = 1", "ann@example.test", None),
        ("SELECT mail FROM people WHERE id = 3", "cat@example.test", Some("filtered")),
        ("UPDATE bags SET owner = 3 WHERE id = 1 RETURNING owner", "3", Some("Relabel")),
    ] {
        let pool =
            PoolOptions::new().mode(lweb::Mode::Audit).wrap(world.raw.clone()).await.unwrap();
        let found = request("member:1,org:1", sqlx::query(sql).fetch_all(&pool)).await.unwrap();
        let rule = |own: &lweb::db::Finding| {
            own.denial().map_or("filtered".into(), |own| format!("{:?}", own.rule()))
        };
        let findings: Vec<String> = pool.findings().iter().map(rule).collect();
        assert_eq!(
            (&*super::world::texts(&found), findings.first().map(String::as_str)),
            (rows, finding),
            "{sql}"
        );
    }
}
