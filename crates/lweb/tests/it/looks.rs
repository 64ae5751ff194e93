//! Which changes of the schema make a pool read it again.

use std::time::Duration;

use lweb::{Pool, PoolOptions};
use sqlx::Postgres;

use super::each::refusals::{Site, policy};
use super::each::reload::{QUICK, ask, eventually};
use super::locked::logged;
use crate::log;

async fn serve(sql: &str, entries: &str) -> (Site, Pool<Postgres>) {
    let site = Site::new().await;
    site.migrate("V1__tables.sql", &format!("{sql}; {}", policy(entries))).await.unwrap();
    let pool = PoolOptions::new().poll_interval(QUICK).wrap(site.raw.clone()).await.unwrap();
    (site, pool)
}

#[tokio::test]
async fn temporary_objects_cause_no_reload() {
    let [log, _] = log::start();
    let tables = "CREATE TABLE tripwire (id int); CREATE VIEW over_it AS SELECT id FROM tripwire;
        CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END'";
    let (site, _pool) = serve(tables, "tripwire").await;
    // A reload would meet this lock, and say so in the log.
    let mut lock = site.raw.begin().await.unwrap();
    sqlx::query("LOCK tripwire").execute(&mut *lock).await.unwrap();
    let words = "`public.tripwire` is locked";
    let mut session = site.raw.acquire().await.unwrap();
    let make = "CREATE TYPE pg_temp.mood AS ENUM ('good'); CREATE DOMAIN pg_temp.small AS int CHECK (VALUE < 9);
        CREATE FUNCTION pg_temp.one() RETURNS int LANGUAGE sql AS 'SELECT 1';
        CREATE TEMP TABLE a (id serial PRIMARY KEY, body text UNIQUE CHECK (body <> ''));
        CREATE TEMP TABLE b (id int REFERENCES a) PARTITION BY LIST (id);
        CREATE TEMP TABLE c PARTITION OF b DEFAULT; CREATE TEMP VIEW d AS SELECT id FROM a;
        CREATE TRIGGER pass BEFORE INSERT ON a FOR EACH ROW EXECUTE FUNCTION pass();
        CREATE POLICY everything ON a USING (TRUE)";
    for sql in [make, "ANALYZE a", "DISCARD TEMP"] {
        sqlx::raw_sql(sql).execute(&mut *session).await.unwrap();
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    assert_eq!(log.lines(words), [""; 0]);
    site.plain("CREATE TABLE lasting ()").await;
    logged(words).await;
}

#[tokio::test]
async fn renamed_schemas_and_types_and_new_operators_and_casts_are_seen() {
    let tables = "CREATE SCHEMA annex; CREATE TYPE annex.mood AS ENUM ('good'); CREATE EXTENSION citext;
        CREATE TYPE pair AS (a int, b int); CREATE DOMAIN small AS int; CREATE TYPE span AS RANGE (subtype = int);
        CREATE TABLE t (id int, mood annex.mood); INSERT INTO t VALUES (1, 'good');
        CREATE FUNCTION peek(annex.mood, int) RETURNS bool LANGUAGE sql AS 'SELECT TRUE';
        CREATE FUNCTION rank_of(annex.mood) RETURNS int LANGUAGE sql AS 'SELECT 1'";
    let (site, pool) = serve(tables, "t").await;
    let has_type = |schema: &str, name: &str| {
        let policies = lweb::__private::policies(&pool).unwrap();
        policies
            .schema()
            .catalogue
            .types
            .values()
            .any(|own| own.schema == schema && own.name == name)
    };
    for (change, schema, name) in [
        ("ALTER SCHEMA annex RENAME TO wing", "wing", "mood"),
        ("ALTER TYPE wing.mood RENAME TO temper", "wing", "temper"),
        ("ALTER TYPE pair RENAME TO couple", "public", "couple"),
        ("ALTER DOMAIN small SET SCHEMA wing", "wing", "small"),
        ("ALTER TYPE span_multirange RENAME TO spans", "public", "spans"),
        ("ALTER TYPE citext RENAME TO anycase", "public", "anycase"),
    ] {
        site.plain(change).await;
        for _ in (0..3000).take_while(|_| !has_type(schema, name)) {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        assert!(has_type(schema, name), "{change}");
    }
    for (change, sql) in [
        (
            "CREATE OPERATOR = (LEFTARG = wing.temper, RIGHTARG = int, FUNCTION = peek)",
            "SELECT mood = 1 FROM t",
        ),
        ("CREATE CAST (wing.temper AS int) WITH FUNCTION rank_of", "SELECT mood::int FROM t"),
    ] {
        assert_eq!(ask(&pool, sql).await, "error");
        site.plain(change).await;
        eventually(&pool, sql, "Unsupported").await;
    }
}

#[tokio::test]
async fn a_change_to_one_of_many_partitions_is_seen() {
    let tables = "CREATE TABLE days (day int, secret int) PARTITION BY LIST (day);
        CREATE TABLE spare (day int, secret int NOT NULL);
        CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
        DO $$ BEGIN FOR n IN 1..260 LOOP
            EXECUTE format('CREATE TABLE day_%s PARTITION OF days FOR VALUES IN (%1$s)', n);
        END LOOP; END $$";
    let (site, pool) = serve(tables, "days; days, secret, staff, staff").await;
    let insert = "INSERT INTO days (day) VALUES (1) RETURNING day";
    for (change, cure) in [
        (
            "CREATE TRIGGER pass BEFORE INSERT ON day_7 FOR EACH ROW EXECUTE FUNCTION pass()",
            "DROP TRIGGER pass ON day_7",
        ),
        (
            "ALTER TABLE days ATTACH PARTITION spare DEFAULT",
            "ALTER TABLE days DETACH PARTITION spare",
        ),
        // This makes no new object before PostgreSQL 18, and changes nothing of the parent's.
        ("ALTER TABLE day_9 ALTER secret SET NOT NULL", "DROP TABLE day_9"),
    ] {
        site.plain(change).await;
        eventually(&pool, insert, "Unsupported").await;
        site.plain(cure).await;
        eventually(&pool, insert, "1").await;
    }
}

#[tokio::test]
async fn an_applications_casts_and_operators_change_none_of_lwebs_own_queries() {
    let to_text = ["smallint", "integer", "bigint", "numeric", "uuid", "oid", "timestamptz"];
    let casts = to_text.map(|own| format!("CREATE CAST ({own} AS text) WITH INOUT AS IMPLICIT;"));
    let tables = format!(
        "{} CREATE CAST (text AS integer) WITH INOUT AS IMPLICIT; CREATE CAST (varchar AS uuid) WITH INOUT AS IMPLICIT;
        CREATE FUNCTION first(text, bigint) RETURNS text LANGUAGE sql IMMUTABLE AS 'SELECT $1';
        CREATE OPERATOR || (leftarg = text, rightarg = bigint, function = first);
        CREATE FUNCTION never(oid, int) RETURNS bool LANGUAGE sql IMMUTABLE AS 'SELECT FALSE';
        CREATE OPERATOR >= (leftarg = oid, rightarg = int, function = never);
        CREATE TABLE t (id serial PRIMARY KEY, bio text, pin text); INSERT INTO t VALUES (1, 'hello', '1234');
        CREATE VIEW v AS SELECT bio FROM t; CREATE INDEX ON t (lower(bio));
        INSERT INTO lweb_policy VALUES ('t', 'pin', 'admin', 'admin')",
        casts.concat()
    );
    let (site, pool) = serve(&tables, "t").await;
    let bio = async || crate::request("", sqlx::query("SELECT bio FROM t").execute(&pool)).await;
    bio().await.unwrap();
    site.plain("ALTER TABLE t RENAME bio TO a; ALTER TABLE t RENAME pin TO bio; ALTER TABLE t RENAME a TO pin").await;
    tokio::time::timeout(Duration::from_secs(30), async {
        while bio().await.is_ok() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    })
    .await
    .unwrap();
    assert_eq!(crate::rule(bio().await), Some(lweb::Rule::Unsupported));
}
