//! A table that lweb cannot protect is refused: by a migration that would make it so, and by a pool.

use lweb::__private::{Ending, migrate_to};
use lweb_testkit::Scratch;
use sqlx::AssertSqlSafe;

use super::reload::ask;
use super::{Db, NAME, scratch};
use crate::log;

/// An empty database, with a folder of migrations.
pub struct Site {
    pub scratch: Scratch,
    pub raw: sqlx::Pool<Db>,
}

impl Site {
    pub async fn new() -> Self {
        let scratch = scratch();
        Self { raw: sqlx::Pool::connect(scratch.url()).await.unwrap(), scratch }
    }

    pub async fn plain(&self, sql: &str) {
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&self.raw).await.unwrap();
    }

    pub async fn migrate(&self, name: &str, sql: &str) -> Result<Vec<String>, String> {
        self.scratch.write_migration(name, sql).unwrap();
        lweb::migrate(&self.raw, self.scratch.migrations()).await.map_err(|error| error.to_string())
    }

    /// Every reason for refusing a table, once `sql` has run as a migration that is then undone.
    pub async fn refusals(&self, sql: &str) -> String {
        self.scratch.write_migration("V9__trial.sql", sql).unwrap();
        match migrate_to(&self.raw, &self.scratch.migrations(), Ending::Undo).await {
            Ok(outcome) => outcome.after.refusals().map(|(_, own)| own.message.as_str()).collect(),
            Err(error) => error.to_string(),
        }
    }

    /// Each case is SQL, entries, and a part of the one refusal that it earns, or `ALLOWED`.
    pub async fn judge(&self, cases: &[(&str, &str, &str)]) {
        for &(sql, entries, expected) in cases {
            let found = self.refusals(&format!("{sql}; {}", policy(entries))).await;
            let is_right = match expected {
                ALLOWED => found.is_empty(),
                _ => found.contains(expected) && found.matches("is refused, because").count() == 1,
            };
            assert!(is_right, "{sql}\n{entries}\nexpected: {expected}\nfound: {found}");
        }
    }
}

pub const ALLOWED: &str = "";

/// Entries as SQL. Each is `table` for a public one, or `table, scope, readers, writers`.
pub fn policy(entries: &str) -> String {
    let row = |entry: &str| match entry.contains(',') {
        true => format!("('{}')", entry.trim().replace(", ", "', '")),
        false => format!("('{}', '@table', 'anyone', 'anyone')", entry.trim()),
    };
    let rows: Vec<String> = entries.split(';').map(row).collect();
    format!("INSERT INTO lweb_policy VALUES {};", rows.join(", "))
}

#[tokio::test]
async fn an_unsafe_policy_that_is_stored_loads_and_blocks_no_migration() {
    let log = log::start();
    let site = Site::new().await;
    let table = format!("negated_{NAME}");
    let tables = format!(
        "CREATE TABLE {table} (gone INTEGER); CREATE TABLE open (n INTEGER);
        INSERT INTO open VALUES (7); {}",
        policy(&format!("open; {table}"))
    );
    site.migrate("V1__tables.sql", &tables).await.unwrap();
    let negated =
        |table: &str, column: &str| policy(&format!("{table}, @row, not({column}), anyone"));
    site.plain(&negated(&table, "gone")).await;

    let pool = lweb::Pool::new(site.raw.clone()).await.unwrap();
    assert_eq!(ask(&pool, &format!("SELECT gone FROM {table}")).await, "Unsupported");
    assert_eq!(ask(&pool, "SELECT n FROM open").await, "7");
    let warnings = log[0].lines(&format!("the table `{table}` is refused"));
    assert!(warnings.iter().any(|line| line.contains("WARN")), "{warnings:?}");

    site.migrate("V2__unrelated.sql", "CREATE TABLE later (n INTEGER)").await.unwrap();
    let error = site.migrate("V3__next.sql", &negated("open", "n")).await.unwrap_err();
    assert!(error.contains("`open` is refused") && !error.contains(&table), "{error}");
    assert_eq!(
        ask(&lweb::Pool::new(site.raw.clone()).await.unwrap(), "SELECT n FROM open").await,
        "7"
    );

    // Nor does it block the migration that mends policies which have become invalid.
    site.plain("DROP TABLE open").await;
    let mend = "DELETE FROM lweb_policy WHERE table_name = 'open'";
    site.migrate("V3__next.sql", mend).await.unwrap();
}

#[tokio::test]
async fn only_a_test_can_be_negated() {
    let site = Site::new().await;
    let table = "CREATE TABLE t (deleted BOOLEAN)";
    let found =
        site.refusals(&format!("{table}; {}", policy("t; t, @row, not(deleted), anyone"))).await;
    assert!(
        found.contains("write `when(NOT deleted)`") && found.contains("No migration"),
        "{found}"
    );
    site.judge(&[(table, "t; t, @row, when(NOT deleted), anyone", ALLOWED)]).await;
}

#[tokio::test]
async fn a_cascade_into_a_refused_table_gives_that_tables_reason() {
    let site = Site::new().await;
    let tables = "CREATE TABLE users (id INTEGER PRIMARY KEY);
        CREATE TABLE events (owner INTEGER REFERENCES users (id) ON DELETE CASCADE);";
    site.migrate("V1__tables.sql", &format!("{tables} {}", policy("users; events"))).await.unwrap();
    let delete = async || {
        let pool = lweb::Pool::new(site.raw.clone()).await.unwrap();
        crate::request("", sqlx::query("DELETE FROM users").execute(&pool)).await
    };
    delete().await.unwrap();
    site.plain(&policy("events, @row, not(owner), anyone")).await;
    let error = delete().await.unwrap_err().to_string();
    assert!(error.contains("`events` is refused") && !error.contains("lweb_trusted"), "{error}");
}
