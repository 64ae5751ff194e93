//! What else a PostgreSQL table may have, and how definitions are read under any settings.

use lweb::__private::{Ending, migrate_to};

use super::each::refusals::{ALLOWED, Site, policy};
use super::each::reload::ask;
use super::each::world::texts;

#[tokio::test]
async fn a_foreign_table_needs_a_known_wrapper_one_label_and_no_way_back() {
    let site = Site::new().await;
    // Nothing here is queried, so no server is ever reached.
    let servers = "CREATE EXTENSION postgres_fdw; CREATE EXTENSION file_fdw;
        CREATE FOREIGN DATA WRAPPER homemade;
        CREATE SERVER odd FOREIGN DATA WRAPPER homemade; CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;
        CREATE SERVER far FOREIGN DATA WRAPPER postgres_fdw OPTIONS (dbname 'elsewhere');
        DO $$ BEGIN EXECUTE format(
            'CREATE SERVER near FOREIGN DATA WRAPPER postgres_fdw OPTIONS (dbname %L)', current_database()
        ); END $$;
        CREATE TABLE people (id int, mail text) PARTITION BY LIST (id);";
    site.migrate("V1__servers.sql", servers).await.unwrap();
    let on = |server: &str| format!("CREATE FOREIGN TABLE f (id int, mail text) SERVER {server}");
    let partition = "CREATE FOREIGN TABLE f PARTITION OF people DEFAULT SERVER far";
    site.judge(&[
        (&on("near OPTIONS (table_name 'people')"), "f", "may lead back to `public.people`"),
        (&on("far OPTIONS (table_name 'people')"), "f", ALLOWED),
        (&on("far"), "f; f, mail, user(id), user(id)", "give it only an `@table` entry"),
        (&on("odd"), "f", "of the wrapper `homemade`"),
        (&on("files OPTIONS (program 'true')"), "f", "that runs a program"),
        (&on("files OPTIONS (filename 'people.csv')"), "f", ALLOWED),
        (
            partition,
            "people; people, @row, user(id), user(id)",
            "`f`, which holds some of its rows, is a foreign",
        ),
        (partition, "people", ALLOWED),
    ])
    .await;
}

#[tokio::test]
async fn row_level_security_may_read_only_what_the_rows_readers_may() {
    let site = Site::new().await;
    let tables = "CREATE TYPE shape AS (id int, pin int); CREATE UNLOGGED TABLE t OF shape;
        CREATE TABLE people (id int, mail text); CREATE VIEW mails AS SELECT id, mail FROM people;
        CREATE FUNCTION me() RETURNS int LANGUAGE sql AS 'SELECT 1';";
    let entries = policy("people; people, mail, user(id), user(id)");
    site.migrate("V1__tables.sql", &format!("{tables} {entries}")).await.unwrap();
    let using = |test: &str| {
        format!("ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON t USING ({test})")
    };
    let vouched = "INSERT INTO lweb_trusted VALUES ('function', 'me', 'a constant')";
    let secret = "t; t, pin, staff, staff";
    site.judge(&[
        (&using("id > 0 AND current_user <> ''"), secret, ALLOWED),
        (&using("pin > 0"), secret, "row-level security reads `pin`"),
        (&using("t::text <> ''"), secret, "row-level security reads `pin`"),
        ("CREATE POLICY p ON t USING (pin > 0)", secret, ALLOWED),
        (&using("id IN (SELECT id FROM people)"), secret, ALLOWED),
        (&using("id IN (SELECT id FROM mails WHERE mail > 'm')"), secret, "reads `people`"),
        (&using("id = me()"), secret, "calls `public.me`"),
        (&format!("{}; {vouched}", using("id = me()")), secret, ALLOWED),
    ])
    .await;
}

#[tokio::test]
async fn row_level_security_may_not_read_or_fail_on_a_hidden_row() {
    let site = Site::new().await;
    let tables = "CREATE TYPE mood AS ENUM ('calm'); CREATE EXTENSION tablefunc;
        CREATE TABLE t (id int, org int, ref text, code varchar(9), tags text[], doc jsonb, mood mood,
            owner uuid, ends timestamptz, pay numeric);
        ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE VIEW refs AS SELECT ref FROM t;
        CREATE TABLE members (org int, name text); CREATE VIEW numbers AS SELECT org, name::int AS n FROM members;
        CREATE FUNCTION mine(int) RETURNS bool LANGUAGE sql AS 'SELECT $1 = 1';
        INSERT INTO lweb_trusted VALUES ('function', 'mine', 'a comparison');";
    site.migrate("V1__tables.sql", &format!("{tables} {}", policy("members"))).await.unwrap();
    let hidden = "t; t, @row, org(org), org(org)";
    let scans = "reads other rows of the table";
    let fails = "could fail on a row that `@row` hides";
    for (test, expected) in [
        ("USING (org = current_setting('app.org')::int)", ALLOWED),
        ("USING (org::text = current_setting('app.org', TRUE) OR ref = current_user)", ALLOWED),
        ("USING (owner = (SELECT nullif(current_setting('app.user'), '')::uuid))", ALLOWED),
        ("USING (org = ANY (string_to_array(current_setting('app.orgs'), ',')::int[]))", ALLOWED),
        ("USING (code IN ('a', 'b') AND mood <> 'calm' AND pay > 0 AND ends > now())", ALLOWED),
        ("USING (lower(ref) = doc ->> 'a' OR tags && '{a}' OR coalesce(org, 0) IS NULL)", ALLOWED),
        ("USING (org IN (SELECT org FROM members WHERE name::int > 0))", ALLOWED),
        ("USING (EXISTS (SELECT 1 FROM members m WHERE m.org = t.org AND name = user))", ALLOWED),
        ("WITH CHECK (ref::int > 0)", ALLOWED),
        ("USING (ref::int > 0)", fails),
        ("USING (EXISTS (SELECT FROM members m WHERE m.org = t.org AND name::int > 0))", fails),
        ("USING (EXISTS (SELECT FROM numbers m WHERE m.org = t.org AND n > 0))", fails),
        ("USING ((SELECT name FROM members m WHERE m.org = t.org) = user)", fails),
        ("USING (100 / org > 0)", "runs `pg_catalog.int4div`"),
        ("USING (mine(org))", "runs `public.mine`"),
        (
            "USING (mine(org)); INSERT INTO lweb_trusted VALUES ('leakproof', 'mine', 'yes')",
            ALLOWED,
        ),
        ("USING (ref ~ 'a'); INSERT INTO lweb_trusted VALUES ('leakproof', '~', 'yes')", ALLOWED),
        ("FOR INSERT WITH CHECK (NOT EXISTS (SELECT FROM t o WHERE o.ref LIKE t.ref))", scans),
        ("FOR DELETE USING (ref IN (SELECT ref FROM refs))", scans),
    ] {
        let sql = format!("CREATE POLICY p ON t {test}");
        site.judge(&[(&sql, hidden, expected)]).await;
        if expected != ALLOWED {
            site.judge(&[(&sql, "t; t, @row, anyone, org(org)", ALLOWED)]).await;
        }
    }
    for (call, expected) in [
        ("query_to_xml('TABLE t', TRUE, TRUE, '')", "calls `query_to_xml`"),
        ("table_to_xml('members', TRUE, TRUE, '')", "calls `table_to_xml`"),
        ("(SELECT count(*) FROM crosstab2('TABLE t'))", "calls `public.crosstab2`"),
    ] {
        let sql = format!("CREATE POLICY p ON t USING ({call} IS NULL)");
        site.judge(&[(&sql, "t", expected)]).await;
    }
}

#[tokio::test]
async fn a_leakproof_entry_covers_built_ins_only_on_purpose_and_never_arithmetic() {
    let site = Site::new().await;
    let covered = async |name: &str, symbol: &str| {
        let entry = format!("INSERT INTO lweb_trusted VALUES ('leakproof', '{name}', 'reviewed')");
        site.scratch.write_migration("V9__trial.sql", entry).unwrap();
        let outcome = migrate_to(&site.raw, &site.scratch.migrations(), Ending::Undo).await;
        let after = outcome.map_err(|error| error.to_string())?.after;
        let is_covered = |schema| after.trusted().leakproof_operator(schema, symbol);
        Ok::<_, String>(["pg_catalog", "public"].map(is_covered))
    };
    for name in ["%", "pg_catalog.%", "*", "mod", "int4div"] {
        let error = covered(name, name).await.unwrap_err();
        assert!(error.contains("built-in arithmetic can fail"), "{error}");
    }
    assert_eq!(covered("~", "~").await, Ok([true, false]));
    site.plain("CREATE EXTENSION pg_trgm; CREATE EXTENSION citext").await;
    assert_eq!(covered("%", "%").await, Ok([false, true]));
    assert_eq!(covered("~", "~").await, Ok([false, true]));
    assert_eq!(covered("pg_catalog.~", "~").await, Ok([true, false]));
}

#[tokio::test]
async fn a_view_means_the_same_under_any_settings() {
    let site = Site::new().await;
    let view = r"CREATE VIEW constants AS SELECT length('a\b') AS text,
        extract(month FROM date '2020-03-04')::int AS month,
        extract(epoch FROM interval '-1 day -2 hours')::int AS span,
        extract(epoch FROM timestamptz '2020-01-01 00:00+00')::int AS moment,
        '0.1234567890123456'::float8 > '0.123456789012345'::float8 AND '0.1234567890123456'::float8 < '0.123456789012346'::float8 AS float,
        length('\x005c'::bytea) AS bytes";
    site.migrate("V1__view.sql", view).await.unwrap();
    let expected = "3|3|-93600|1577836800|1|2";
    let odd = "SET standard_conforming_strings = off; SET DateStyle = 'SQL, DMY';
        SET IntervalStyle = sql_standard; SET TimeZone = 'Asia/Kolkata'; SET extra_float_digits = -3;
        SET bytea_output = escape; SET quote_all_identifiers = on";
    // The one connection has these settings as the policies are read, and loses them afterwards.
    let options = sqlx::postgres::PgPoolOptions::new().max_connections(1);
    let raw = options.connect(site.scratch.url()).await.unwrap();
    sqlx::raw_sql(odd).execute(&raw).await.unwrap();
    let pool = lweb::PoolOptions::new().poll_interval(None).wrap(raw.clone()).await.unwrap();
    assert_eq!(ask(&pool, "SELECT * FROM constants").await, expected);
    let kept = sqlx::raw_sql("SHOW DateStyle; SHOW standard_conforming_strings; RESET ALL");
    assert_eq!(texts(&kept.fetch_all(&raw).await.unwrap()), "SQL, DMY; off");
    assert_eq!(ask(&pool, "SELECT * FROM constants").await, expected);

    // A migration runs under its connection's settings, although the schema is read before it.
    sqlx::raw_sql(odd).execute(&raw).await.unwrap();
    let month = "CREATE TABLE months AS SELECT extract(month FROM date '04/03/2020')::int";
    site.scratch.write_migration("V2__month.sql", month).unwrap();
    lweb::migrate(&raw, site.scratch.migrations()).await.unwrap();
    assert_eq!(texts(&sqlx::query("TABLE months").fetch_all(&site.raw).await.unwrap()), "3");
}
