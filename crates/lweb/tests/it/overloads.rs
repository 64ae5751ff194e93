//! An extension's function of which only some overloads are immutable, as PostGIS's `ST_AsGeoJSON`.

use lweb::Pool;

use super::each::refusals::{Site, policy};
use super::each::reload::ask;

const TABLES: &str = "
    CREATE TABLE places (id int, at point, seen timestamptz); INSERT INTO places VALUES (1, '(1,2)', now());
    CREATE TABLE vault (secret text); INSERT INTO vault VALUES ('hush');
    CREATE FUNCTION shown(at point, digits int DEFAULT 9) RETURNS text LANGUAGE sql IMMUTABLE AS 'SELECT at::text';
    CREATE FUNCTION shown(n bigint) RETURNS text LANGUAGE sql IMMUTABLE AS 'SELECT n::text';
    CREATE FUNCTION shown(whole record) RETURNS text LANGUAGE plpgsql STABLE AS 'BEGIN RETURN (SELECT secret FROM vault); END';
    CREATE FUNCTION shown(t timestamptz) RETURNS text LANGUAGE sql STABLE AS 'SELECT secret FROM vault';
    CREATE FUNCTION shown(digits int, at point, more int DEFAULT 0) RETURNS text LANGUAGE sql STABLE AS 'SELECT secret FROM vault';
    DO $$ DECLARE own regprocedure; BEGIN FOR own IN SELECT oid FROM pg_proc WHERE proname = 'shown' LOOP
        EXECUTE format('ALTER EXTENSION plpgsql ADD FUNCTION %s', own);
    END LOOP; END $$;";

#[tokio::test]
async fn a_call_is_served_only_if_its_types_leave_immutable_overloads() {
    let site = Site::new().await;
    site.migrate("V1__places.sql", &format!("{TABLES} {}", policy("places"))).await.unwrap();
    let pool = Pool::new(site.raw.clone()).await.unwrap();
    for (sql, expected) in [
        ("SELECT shown(at) FROM places", "(1,2)"),
        ("SELECT public.shown(at, 3) FROM places WHERE shown(id) = '1'", "(1,2)"),
        ("SELECT * FROM shown('(3,4)'::point)", "(3,4)"),
        ("SELECT shown(seen) FROM places", "Unsupported"),
        ("SELECT shown(seen::date) FROM places", "Unsupported"),
        ("SELECT shown(places) FROM places", "Unsupported"),
        ("SELECT shown(p.*) FROM (SELECT id FROM places) p", "Unsupported"),
        ("SELECT shown(ROW(at)) FROM places", "Unsupported"),
        ("SELECT shown(3, at) FROM places", "Unsupported"),
        ("SELECT shown(at => at, digits => 3, more => 1) FROM places", "Unsupported"),
        ("SELECT shown('2020-01-01')", "Unsupported"),
        ("SELECT shown($1)", "Unsupported"),
        ("SELECT * FROM shown(now())", "Unsupported"),
        ("SELECT (seen).shown FROM places", "Unsupported"),
        ("SELECT id FROM places ORDER BY shown(seen) LIMIT 1", "Unsupported"),
        ("SELECT id FROM places LIMIT length(shown(now()))", "Unsupported"),
        ("SELECT count(*) OVER (ROWS length(shown(now())) PRECEDING) FROM places", "Unsupported"),
        ("VALUES (shown(now()))", "Unsupported"),
        ("UPDATE places SET id = length(shown(seen))", "Unsupported"),
    ] {
        assert_eq!(ask(&pool, sql).await, expected, "{sql}");
    }
    let vouch = "INSERT INTO lweb_trusted VALUES ('function', 'shown', 'a test')";
    site.migrate("V2__vouch.sql", vouch).await.unwrap();
    let pool = Pool::new(site.raw.clone()).await.unwrap();
    assert_eq!(ask(&pool, "SELECT shown(seen) FROM places").await, "hush");
}
