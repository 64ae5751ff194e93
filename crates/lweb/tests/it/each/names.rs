//! Names mean what the database makes of them, and what the database refuses is not answered.

use lweb::{Denial, Rule};
use lweb_testkit::Scratch;
use sqlx::Executor;
use sqlx::pool::PoolOptions;

use super::transparency::{lines_for_this_database, outcome};
use super::{Db, NAME, scratch};

const CALLER: &str = "reader,key:1,key:2,key:3,key:4";
/// Each table, with a column that names a `key`, and another.
const TABLES: [(&str, &str, &str); 5] = [
    ("pets", "id", "age"),
    ("vets", "no", "town"),
    ("bills", "code", "amount"),
    ("chips", "id", "tag"),
    ("signs", "no", "town"),
];
/// Under `@row`, the caller does not see the rows that have this key.
const HIDDEN: i32 = 9;

const SHARED_TABLES: &str = "
    CREATE TABLE pets (id integer PRIMARY KEY, age integer, tag varchar(8));
    CREATE TABLE vets (no integer, town text);
    CREATE TABLE bills (code integer, id numeric, amount double precision);
    CREATE TABLE chips (id bigint, tag varchar(4));
    INSERT INTO pets VALUES (1, 12, 'rex'), (2, 4, 'tom'), (3, 8, NULL), (9, 1, 'gone');
    INSERT INTO vets VALUES (1, 'ely'), (3, 'Rye'), (9, 'ely');
    INSERT INTO bills VALUES (1, 1.0, 1), (2, 3.00, 2.25), (9, 2, 0);
    INSERT INTO chips VALUES (1, 'rex'), (4, 'kit'), (9, 'tom');
    CREATE VIEW ages AS SELECT id, age AS Years FROM pets;
    CREATE VIEW chipped AS SELECT * FROM pets FULL JOIN chips USING (id, tag);";
const SQLITE_TABLES: &str = "
    CREATE TABLE signs (no integer, town text COLLATE NOCASE);
    INSERT INTO signs VALUES (1, 'ELY'), (2, 'rye'), (9, 'ely');";
const POSTGRES_TABLES: &str = "
    CREATE TYPE spot AS (x integer, y integer);
    CREATE TABLE signs (no integer, town text, spots spot[]);
    INSERT INTO signs VALUES (1, 'ely', '{\"(3,4)\"}'), (9, 'ely', '{}');
    CREATE SCHEMA annex;
    CREATE TABLE annex.pets (id integer, kind text);
    CREATE FUNCTION pair(integer) RETURNS TABLE (a integer, b integer) LANGUAGE sql IMMUTABLE AS 'SELECT 1, 2';
    CREATE FUNCTION pair(text) RETURNS TABLE (b integer, a integer, c integer) LANGUAGE sql IMMUTABLE AS 'SELECT 3, 4, 5';
    CREATE FUNCTION half_named(OUT a integer, OUT integer) LANGUAGE sql IMMUTABLE AS 'SELECT 1, 2';
    INSERT INTO lweb_policy VALUES ('annex.pets', '@table', 'anyone', 'anyone');
    INSERT INTO lweb_trusted (kind, name, reason)
    VALUES ('function', 'pair', 'it reads no table'), ('function', 'half_named', 'it reads no table');";

#[derive(Clone, Copy, PartialEq)]
enum Labels {
    OnRows,
    OnColumns,
}

struct Clinic {
    raw: sqlx::Pool<Db>,
    pool: lweb::Pool<Db>,
    labels: Labels,
    _scratch: Scratch,
}

impl Clinic {
    async fn new(labels: Labels) -> Self {
        let own = if NAME == "sqlite" { SQLITE_TABLES } else { POSTGRES_TABLES };
        let policy = |(table, key, other)| {
            let entry = match labels {
                Labels::OnRows => format!("'@row', 'key({key})'"),
                Labels::OnColumns => format!("'{other}', 'reader | key({key})'"),
            };
            format!(
                "INSERT INTO lweb_policy
                VALUES ('{table}', '@table', 'anyone', 'anyone'), ('{table}', {entry}, 'reader');"
            )
        };
        let scratch = scratch();
        let migration = [SHARED_TABLES, own, &TABLES.map(policy).concat()].concat();
        scratch.write_migration("V1__clinic.sql", migration).unwrap();
        let raw = PoolOptions::new().max_connections(1).connect(scratch.url()).await.unwrap();
        lweb::migrate(&raw, scratch.migrations()).await.unwrap();
        Self { pool: lweb::Pool::new(raw.clone()).await.unwrap(), raw, labels, _scratch: scratch }
    }

    /// What the database gives on the rows that the caller can see. Any change is undone.
    async fn plain(&self, sql: &'static str) -> sqlx::Result<String> {
        let mut transaction = self.raw.begin().await?;
        for (table, key, _) in TABLES.iter().filter(|_| self.labels == Labels::OnRows) {
            let delete = format!("DELETE FROM {table} WHERE {key} = {HIDDEN}");
            transaction.execute(sqlx::AssertSqlSafe(delete)).await?;
        }
        outcome(&mut *transaction, sqlx::query(sql)).await
    }

    async fn checked(&self, sql: &'static str) -> sqlx::Result<String> {
        crate::request(CALLER, async {
            outcome(&mut *self.pool.begin().await?, sqlx::query(sql)).await
        })
        .await
    }

    /// The lines of `cases/names.sql` on which lweb does not do as they say.
    async fn faults(&self) -> Vec<String> {
        let mut faults = Vec::new();
        for line in lines_for_this_database(include_str!("../cases/names.sql")) {
            let sql = line.trim_start_matches(['!', '?', ' ']);
            let (plain, checked) = (self.plain(sql).await, self.checked(sql).await);
            let is_right = match (line.chars().next(), &plain, &checked) {
                (Some('!'), ..) => plain.is_err() && checked.is_err(),
                (Some('?'), Ok(_), Err(error)) => {
                    Denial::of(error).is_some_and(|denial| denial.rule() == Rule::Unsupported)
                }
                (Some('?'), ..) => false,
                (_, Ok(plain), Ok(checked)) => plain == checked,
                _ => false,
            };
            if !is_right {
                let text = |result: sqlx::Result<String>| result.unwrap_or_else(|e| e.to_string());
                faults.push(format!(
                    "{line}\n    plain: {}\n    lweb:  {}",
                    text(plain),
                    text(checked)
                ));
            }
        }
        faults
    }
}

#[tokio::test]
async fn names_and_types_are_the_databases_own_under_row_labels() {
    let faults = Clinic::new(Labels::OnRows).await.faults().await;
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[tokio::test]
async fn names_and_types_are_the_databases_own_under_column_labels() {
    let faults = Clinic::new(Labels::OnColumns).await.faults().await;
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[tokio::test]
async fn a_using_column_of_two_integer_types_still_pins_its_table() {
    let clinic = Clinic::new(Labels::OnColumns).await;
    for join in [
        "JOIN chips USING (id)",
        "LEFT JOIN chips USING (id)",
        "LEFT JOIN (SELECT CAST(1 AS bigint) + 0 AS id) one USING (id)",
    ] {
        let count = async |id: i64| {
            let sql = format!("SELECT count(*) FROM pets {join} WHERE id = $1 AND age > 5");
            let query = sqlx::query_scalar::<_, i64>(sqlx::AssertSqlSafe(sql)).bind(id);
            crate::request("key:1", query.fetch_one(&clinic.pool)).await
        };
        assert_eq!(count(1).await.unwrap(), 1, "{join}");
        assert_eq!(crate::rule(count(3).await), Some(Rule::Clearance), "{join}");
    }
}
