//! SQLite judges the rows of a bulk INSERT before it stores them. The verdict must be the one that
//! the stored rows would get, whatever SQLite converts on the way.

use std::collections::BTreeSet;

use lweb::{Denial, Pool};
use sqlx::{AssertSqlSafe, Sqlite};

use super::each::refusals::{Site, policy};

const TYPES: [&str; 6] = ["INTEGER", "TEXT", "TEXT COLLATE NOCASE", "REAL", "NUMERIC", "BLOB"];
const BY_OWN: &str = "items; items, @row, org(own), org(own)";
const VALUES: [&str; 10] =
    ["1", "2", "'1'", "'01'", "' 1'", "1.0", "'1.0'", "X'31'", "'A'", "NULL"];
/// With this ending, the rows are judged as they are stored.
const AS_STORED: &str = " ON CONFLICT DO NOTHING";

async fn site(tables: &str, entries: &str) -> (Site, Pool<Sqlite>) {
    let site = Site::new().await;
    let secrets = "CREATE TABLE secrets (body TEXT)";
    let entries = policy(&format!("secrets, @table, org:1, nobody; {entries}"));
    site.migrate("V1__rows.sql", &format!("{secrets}; {tables}; {entries}")).await.unwrap();
    let pool = Pool::new(site.raw.clone()).await.unwrap();
    (site, pool)
}

/// The verdict on `insert` after `read`, and how many rows it leaves in `items`.
async fn verdict(
    (site, pool): &(Site, Pool<Sqlite>),
    caller: &str,
    (read, insert): (&'static str, &str),
) -> (String, u64) {
    let work = async {
        sqlx::query(read).execute(pool).await?;
        sqlx::query(AssertSqlSafe(insert)).execute(pool).await
    };
    let verdict = match crate::request(caller, work).await {
        Ok(done) => format!("{} rows", done.rows_affected()),
        Err(error) => Denial::of(&error).map_or("error".into(), |own| format!("{:?}", own.rule())),
    };
    let left = sqlx::query("DELETE FROM items").execute(&site.raw).await.unwrap();
    (verdict, left.rows_affected())
}

fn is_judged_early(pool: &Pool<Sqlite>, sql: &str) -> bool {
    let policies = lweb::__private::policies(pool).unwrap();
    let plans = lweb_sql::analyse(sql, &policies, lweb_sql::Options::default()).unwrap();
    format!("{plans:?}").contains(" AS proposed WHERE ")
}

#[tokio::test]
async fn a_proposed_row_gets_the_verdict_of_the_stored_one() {
    let mut verdicts = BTreeSet::new();
    for kind in TYPES {
        let tables = format!(
            "CREATE TABLE boards (id {kind} UNIQUE, org INTEGER);
            INSERT INTO boards VALUES (1, 1), (2, 2), ('a', 1);
            CREATE TABLE items (body TEXT, own {kind} REFERENCES boards (id))"
        );
        // A REAL column cannot hold a key.
        let labels = ["org(own)", "org(own.org)", "org:1 | when(own IS NULL)"];
        for label in &labels[usize::from(kind == "REAL")..] {
            let entries = format!("boards; items; items, @row, {label}, {label}");
            let site = site(&tables, &entries).await;
            for value in VALUES {
                // Rows of literals are judged in Rust as well, but only the first eight.
                let rows = format!("{}('b', {value})", "('a', 1), ".repeat(8));
                let insert = format!("INSERT INTO items VALUES {rows}");
                let stored = format!("{insert}{AS_STORED}");
                assert!(is_judged_early(&site.1, &insert) && !is_judged_early(&site.1, &stored));
                for (caller, read) in
                    [("org:1,org:a", "SELECT 1"), ("org:1,org:2,org:A", "SELECT * FROM secrets")]
                {
                    let found = verdict(&site, caller, (read, &insert)).await;
                    let expected = verdict(&site, caller, (read, &stored)).await;
                    assert_eq!(found, expected, "{kind}, {label}, {value}, {caller}");
                    verdicts.insert(found);
                }
            }
        }
    }
    for expected in [("9 rows", 9), ("Integrity", 0), ("Secrecy", 0)] {
        assert!(verdicts.contains(&(expected.0.to_owned(), expected.1)), "{verdicts:?}");
    }
}

#[tokio::test]
async fn a_label_that_the_values_do_not_settle_is_judged_as_stored() {
    // In each, the second row comes to belong to org 2, though its values do not say so.
    for (columns, rows) in [
        ("own INTEGER PRIMARY KEY, n", "(own) VALUES (1), (NULL)"),
        ("own INTEGER DEFAULT 2, n", "(n) VALUES (1), (1)"),
        ("own INTEGER NOT NULL ON CONFLICT REPLACE DEFAULT 2, n", "(own) VALUES (1), (NULL)"),
        ("n INTEGER, own INTEGER AS (n + 1) STORED", "(n) VALUES (0), (1)"),
    ] {
        let entries = "items, @table, org:1, anyone; items, @row, org:1 & org(own), org(own)";
        let tables =
            format!("CREATE TABLE items ({columns}); CREATE TABLE orgs (id INTEGER PRIMARY KEY)");
        let site = site(&tables, &format!("{entries}; orgs; orgs, @row, org(id), org(id)")).await;
        let insert = format!("INSERT INTO items {rows}");
        assert!(!is_judged_early(&site.1, &insert), "{columns}");
        let ask = async |caller| verdict(&site, caller, ("SELECT 1", &insert)).await;
        assert_eq!(ask("org:1").await, ("Integrity".into(), 0), "{columns}");
        assert_eq!(ask("org:1,org:2").await, ("2 rows".into(), 2), "{columns}");
    }
}

#[tokio::test]
async fn a_founders_rows_and_those_on_their_own_path_are_judged_as_stored() {
    let tables = "CREATE TABLE items (own TEXT PRIMARY KEY);
        INSERT INTO lweb_trusted VALUES ('founder', 'items', 'a test')";
    let founded = site(tables, "items; items, @row, anyone, org(own)").await;
    let insert = "INSERT INTO items VALUES ('a'), ('b')";
    assert!(!is_judged_early(&founded.1, insert));
    assert_eq!(verdict(&founded, "", ("SELECT 1", insert)).await, ("2 rows".into(), 2));

    let tables = "CREATE TABLE items (id INT UNIQUE, up INT REFERENCES items (id), own INT)";
    let tree = site(tables, "items; items, @row, anyone, when(up IS NULL) | org(up.own)").await;
    let insert = "INSERT INTO items VALUES (1, NULL, 1), (2, 1, 1)";
    let ask = async |caller| verdict(&tree, caller, ("SELECT 1", insert)).await;
    assert_eq!(ask("org:1").await, ("2 rows".into(), 2));
    assert_eq!(ask("org:2").await, ("Integrity".into(), 0));
}

#[tokio::test]
async fn an_insert_that_returns_its_rows_is_judged_as_stored() {
    let (_site, pool) = site("CREATE TABLE items (own INTEGER)", BY_OWN).await;
    let insert = "INSERT INTO items VALUES (1), (2)";
    assert!(is_judged_early(&pool, insert));
    assert!(!is_judged_early(&pool, &format!("{insert} RETURNING own")));
}

#[tokio::test]
async fn a_row_that_a_constraint_skips_is_not_judged() {
    let site = site("CREATE TABLE items (own INTEGER NOT NULL ON CONFLICT IGNORE)", BY_OWN).await;
    let ask = async |insert| verdict(&site, "org:1", ("SELECT 1", insert)).await;
    assert_eq!(ask("INSERT INTO items VALUES (1), (NULL)").await, ("1 rows".into(), 1));
    assert_eq!(ask("INSERT INTO items VALUES (1), (2)").await, ("Integrity".into(), 0));
}

#[tokio::test]
async fn an_empty_type_converts_text_as_a_numeric_one_does() {
    for kind in ["NUMERIC", "\"\"", "''", "[]"] {
        let site = site(&format!("CREATE TABLE items (own {kind})"), BY_OWN).await;
        for insert in ["INSERT INTO items VALUES ('02')", "INSERT INTO items VALUES (2), ('02')"] {
            let ask = async |caller| verdict(&site, caller, ("SELECT 1", insert)).await.1;
            assert!(ask("org:02").await == 0 && ask("org:2").await > 0, "{kind}: {insert}");
        }
    }
}

#[tokio::test]
async fn a_compound_query_with_a_collation_checks_its_long_list() {
    let tables = "CREATE TABLE items (id INTEGER PRIMARY KEY, own INTEGER, pin INTEGER);
        INSERT INTO items VALUES (1, 1, 1), (2, 2, 1)";
    let (_site, pool) = site(tables, "items; items, pin, org(own), org(own)").await;
    let sql = format!(
        "SELECT id FROM items WHERE id IN ({}) AND pin > 0 UNION SELECT 9 ORDER BY 1 COLLATE NOCASE",
        ["?"; 100].join(", ")
    );
    let ask = async |last: i64| {
        let query = sqlx::query_scalar::<_, i64>(AssertSqlSafe(&*sql));
        let query = (0..99).fold(query, |all, _| all.bind(1)).bind(last);
        crate::request("org:1", query.fetch_all(&pool)).await
    };
    assert_eq!(ask(1).await.unwrap(), [1, 9]);
    assert_eq!(crate::rule(ask(2).await), Some(lweb::Rule::Clearance));
}

#[tokio::test]
async fn a_denied_row_undoes_those_before_it_and_nothing_else() {
    let (site, pool) = site("CREATE TABLE items (own INTEGER)", BY_OWN).await;
    let insert = |last: i64| sqlx::query("INSERT INTO items VALUES (?), (?)").bind(1).bind(last);
    let work = async {
        let mut transaction = pool.begin().await.unwrap();
        let allowed = insert(1).execute(&mut *transaction).await.unwrap();
        assert_eq!((allowed.rows_affected(), allowed.last_insert_rowid()), (2, 2));
        let denied = insert(2).execute(&mut *transaction).await;
        assert_eq!(crate::rule(denied), Some(lweb::Rule::Integrity));
        transaction.commit().await.unwrap();
    };
    crate::request("org:1", work).await;
    let count = sqlx::query_scalar::<_, i64>("SELECT count(*) FROM items").fetch_one(&site.raw);
    assert_eq!(count.await.unwrap(), 2);
}
