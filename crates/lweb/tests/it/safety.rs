//! On PostgreSQL, whether an operation can fail depends on its overload, and on what the schema adds.

use sqlx::encode::IsNull;
use sqlx::error::BoxDynError;
use sqlx::postgres::types::Oid;
use sqlx::postgres::{PgArgumentBuffer, PgTypeInfo};

use super::each::twins::Twins;

async fn tickets(more: &str) -> Twins {
    Twins::new(
        &format!(
            "CREATE TABLE tickets (id int PRIMARY KEY, org int, title text, extra jsonb, raw json);
            CREATE TABLE people (id int PRIMARY KEY, town text, age int, bio text, raw json); {more}"
        ),
        "tickets; tickets, @row, org(org), org(org);
        people; people, age, user(id), anyone; people, bio, user(id), anyone; people, raw, user(id), anyone",
        r#"DELETE FROM tickets; DELETE FROM people;
        INSERT INTO tickets VALUES (1, 1, '7', '{}', '{}'),
            (2, 2, <'7' ~ 'seven'>, <'{}' ~ '{"at": "soon"}'>, <'{}' ~ '"\u0000"'>);
        INSERT INTO people VALUES (1, 'Oslo', 30, 'short', '{}'),
            (2, 'Lima', <20 ~ 2147483647>, <'ok' ~ 'rather long'>, <'{}' ~ '"\u0000"'>);
        ANALYZE"#,
    )
    .await
}

#[tokio::test]
async fn no_overload_that_can_fail_meets_a_hidden_row() {
    let twins = tickets("").await;
    let cases = [
        ("SELECT id FROM tickets WHERE to_jsonb(raw) = '{}'", "1"),
        ("SELECT id FROM tickets WHERE raw ->> 'a' IS NULL", "1"),
        ("SELECT id FROM tickets WHERE NOT jsonb_path_exists(extra, '$.at.double()')", "1"),
        // These fail on whichever row reaches them, and only a hidden one could.
        ("SELECT id FROM tickets t WHERE title = 'seven' AND t = t", ""),
        ("SELECT id FROM tickets WHERE title = 'seven' AND ARRAY[raw] = ARRAY[raw]", ""),
        (
            r#"SELECT id FROM (SELECT id, title, title COLLATE "POSIX" AS p, title COLLATE "C" AS c
            FROM tickets) AS own WHERE title = 'seven' AND p > c"#,
            "",
        ),
        ("SELECT id FROM tickets WHERE ARRAY[raw] = ARRAY[raw]", "error"),
    ];
    twins.answer("org:1", &cases).await;
}

#[tokio::test]
async fn a_constant_that_changes_a_type_or_a_collation_meets_no_hidden_row() {
    let twins = Twins::new(
        r#"CREATE TABLE days (org int, day date, tag name COLLATE "POSIX")"#,
        "days; days, @row, org(org), org(org)",
        "DELETE FROM days; INSERT INTO days VALUES (2, <'2020-01-01' ~ '5874897-01-01'>, <NULL ~ 'b'>)",
    )
    .await;
    let clash = "SELECT 1 FROM days WHERE greatest(tag, 'a') IS NULL";
    twins.answer("org:1", &[(clash, "")]).await;
    assert_eq!(twins.both("org:2", clash).await, ["", "error"]);

    let converted = async |principals| {
        let query = sqlx::query("SELECT 1 FROM days WHERE coalesce(day, $1) IS NULL");
        crate::request(principals, query.bind(NoonUtc).fetch_all(&twins.pool)).await.is_ok()
    };
    assert!(converted("org:1").await && !converted("org:2").await);
}

/// A bound `timestamptz`.
struct NoonUtc;

impl sqlx::Type<sqlx::Postgres> for NoonUtc {
    fn type_info() -> PgTypeInfo {
        PgTypeInfo::with_oid(Oid(1184))
    }
}

impl sqlx::Encode<'_, sqlx::Postgres> for NoonUtc {
    fn encode_by_ref(&self, buffer: &mut PgArgumentBuffer) -> Result<IsNull, BoxDynError> {
        buffer.extend((12 * 3600 * 1_000_000_i64).to_be_bytes());
        Ok(IsNull::No)
    }
}

#[tokio::test]
async fn a_very_long_search_meets_no_hidden_row() {
    let twins = Twins::new(
        "CREATE TABLE pages (org int, words tsvector); CREATE INDEX ON pages USING gin (words)",
        "pages; pages, @row, org(org), org(org)",
        "DELETE FROM pages; INSERT INTO pages VALUES (1, 'b'), (2, <'c' ~ 'clue'>)",
    )
    .await;
    let search = |text: &str| {
        format!("SELECT org FROM pages WHERE words @@ websearch_to_tsquery('simple', '{text}')")
    };
    let deep = search(&format!("clue \"{}\"", "a ".repeat(16_000)));
    let wide = search(&format!("{}b", "a or ".repeat(500)));
    twins.answer("org:1", &[(&deep, ""), (&wide, "1"), (&search("b"), "1")]).await;
    assert_eq!(twins.both("org:2", &deep).await, ["", "error"]);
}

#[tokio::test]
async fn the_catalogues_word_is_not_taken_for_shapes() {
    let twins = Twins::new(
        "CREATE TABLE zones (id int, org int, area circle, rings circle[])",
        "zones; zones, @row, org(org), org(org)",
        "DELETE FROM zones; INSERT INTO zones VALUES (1, 1, '0,0,1', NULL),
        (2, 2, <'0,0,1' ~ '0,0,1e200'>, <NULL ~ ARRAY[circle '0,0,1']>)",
    )
    .await;
    let by_area = "SELECT id FROM zones WHERE area = '0,0,1'";
    twins
        .answer("org:1", &[(by_area, "1"), ("SELECT id FROM zones WHERE rings = rings", "")])
        .await;
    assert_eq!(twins.both("org:2", by_area).await, ["2", "error"]);
}

#[tokio::test]
async fn the_planner_tries_no_such_operator_on_a_hidden_sample() {
    let twins = Twins::new(
        "CREATE TABLE rules (id int, org int, pattern text)",
        "rules; rules, @row, org(org), org(org)",
        "DELETE FROM rules; INSERT INTO rules VALUES (1, 1, 'a');
        INSERT INTO rules SELECT 2, 2, <'b' ~ '('> FROM generate_series(1, 50); ANALYZE",
    )
    .await;
    let cases = [
        "SELECT id FROM rules WHERE 'a' ~ pattern",
        "SELECT id FROM (SELECT * FROM rules) AS own WHERE 'a' ~ pattern",
        "WITH own AS MATERIALIZED (SELECT * FROM rules) SELECT id FROM own WHERE 'a' ~ pattern",
    ];
    twins.answer("org:1", &cases.map(|sql| (sql, "1"))).await;
    assert_eq!(twins.both("org:2", cases[0]).await, ["", "error"]);

    let twins = Twins::new(
        r#"CREATE TABLE words (org int, c text COLLATE "C", p text COLLATE "POSIX")"#,
        "words; words, @row, org(org), org(org)",
        "DELETE FROM words;
        INSERT INTO words SELECT 2, <NULL ~ 'a'>, <NULL ~ 'a'> FROM generate_series(1, 50); ANALYZE",
    )
    .await;
    let joined = "SELECT count(*) FROM words a FULL JOIN words b ON a.c = b.p";
    twins.answer("org:1", &[(joined, "0")]).await;
    assert_eq!(twins.both("org:2", joined).await, ["100", "error"]);

    let twins = Twins::new(
        "CREATE TABLE spans (org int, span numrange)",
        "spans; spans, @row, org(org), org(org)",
        "DELETE FROM spans;
        INSERT INTO spans SELECT 2, numrange(n * <1 ~ 0>, n * 2) FROM generate_series(1, 200) AS n; ANALYZE",
    )
    .await;
    twins
        .answer(
            "org:1",
            &[("SELECT count(*) FROM spans WHERE span @> '[20,1e400]'::numrange", "0")],
        )
        .await;
}

#[tokio::test]
async fn a_secret_cell_reaches_no_operation_that_can_fail() {
    let twins = tickets("").await;
    let cases = [
        ("SELECT age + 1 FROM people WHERE town = 'Oslo'", "31"),
        ("SELECT age + 1 FROM people WHERE town = 'Lima'", "Clearance"),
        ("SELECT jsonb_build_object('a', raw) FROM people WHERE id = 2", "Clearance"),
        ("SELECT count(*) FROM (SELECT age + 1 FROM people OFFSET 0) AS own", "2"),
        ("SELECT sum(age + 1) FROM people", "Clearance"),
        (
            "SELECT 1 FROM (SELECT count(DISTINCT ROW(age > 25, 'a')) FROM people OFFSET 0) AS own",
            "1",
        ),
    ];
    twins.answer("user:1", &cases).await;
    assert_eq!(twins.both("user:2", cases[1].0).await, ["21", "error"]);

    // `random` has this overload, which can fail, from PostgreSQL 17.
    let draw = "SELECT count(*) FROM (SELECT random(21, age) FROM people) AS own";
    let [first, second] = twins.both("user:1", draw).await;
    assert_eq!(first, second);
}

#[tokio::test]
async fn storing_a_row_tests_no_secret() {
    let twins = tickets(
        "CREATE TYPE badge AS (word varchar(4));
        ALTER TABLE people ADD shift int DEFAULT 0;
        CREATE INDEX ON people ((age + shift));
        CREATE TABLE vault (b badge, j jsonb, word varchar(4), whole text);
        INSERT INTO lweb_policy VALUES ('vault', '@table', 'anyone', 'anyone'),
            ('vault', 'b', 'nobody', 'anyone'), ('vault', 'j', 'nobody', 'anyone'),
            ('vault', 'word', 'nobody', 'anyone'), ('vault', 'whole', 'nobody', 'anyone')",
    )
    .await;
    let copy = |column, value| {
        format!("INSERT INTO vault ({column}) SELECT {value} FROM people WHERE id = 2")
    };
    let subscript = "(CASE WHEN age = 20 THEN ARRAY[bio] END)[now()::text::int]";
    twins.answer("user:1", &[(&copy("whole", subscript), "Clearance")]).await;
    let shift = "UPDATE people SET shift = 1 WHERE id = 2";
    for sql in [&copy("b", "ROW(bio)::badge"), &copy("j", "raw"), &copy("word", "bio"), shift] {
        twins.answer("user:1", &[(sql, "Clearance")]).await;
    }
    assert_eq!(twins.both("user:2", shift).await, ["", "error"]);
    let unread = [
        (&*copy("whole", "coalesce(bio, town) || '.'"), ""),
        ("UPDATE people SET town = 'Accra' WHERE id = 2 RETURNING town", "Accra"),
    ];
    twins.answer("user:1", &unread).await;
}

#[tokio::test]
async fn a_row_that_enters_an_index_or_a_partition_tests_no_secret() {
    let twins = Twins::new(
        "CREATE TABLE loans (zone int, is_open bool, note text, rate int) PARTITION BY LIST (zone);
        CREATE TABLE near PARTITION OF loans FOR VALUES IN (1, 2);
        CREATE TABLE far PARTITION OF loans DEFAULT;
        CREATE INDEX ON loans ((7 % rate)) WHERE is_open;
        CREATE INDEX ON far ((9 / rate));
        CREATE TABLE even (zone int, rate int) PARTITION BY LIST (zone);
        CREATE TABLE even_rest PARTITION OF even DEFAULT;
        CREATE INDEX ON even ((9 / rate));
        CREATE TABLE draws (guess int, drawn int DEFAULT 4, gap int GENERATED ALWAYS AS (1 / (guess - drawn)) STORED)",
        "loans; loans, rate, bank, bank; even; even, rate, bank, bank;
        draws; draws, drawn, bank, anyone; draws, gap, bank, anyone",
        "DELETE FROM loans; INSERT INTO loans VALUES (1, FALSE, '', <1 ~ 0>)",
    )
    .await;
    for sql in ["UPDATE loans SET is_open = TRUE", "UPDATE loans SET zone = 3"] {
        twins.answer("", &[(sql, "Clearance")]).await;
        assert_eq!(twins.both("bank", sql).await, ["", "error"]);
    }
    let cases = [
        ("UPDATE loans SET note = 'x' RETURNING note", "x"),
        ("UPDATE even SET zone = 3", ""),
        ("INSERT INTO draws (guess) VALUES (4)", "Clearance"),
        ("INSERT INTO draws (guess, drawn) VALUES (4, 5) RETURNING guess", "4"),
    ];
    twins.answer("", &cases).await;
}

#[tokio::test]
async fn what_lweb_adds_changes_no_grouping_and_no_comparison() {
    let twins = Twins::new(
        "CREATE TABLE shops (id int PRIMARY KEY, name text, motto text); CREATE TABLE sales (shop int)",
        "shops; shops, @row, shop(name) | owner(id), owner(id); sales",
        "DELETE FROM shops; DELETE FROM sales; INSERT INTO sales VALUES (1);
        INSERT INTO shops VALUES (1, 'x', 'hi'), (2, 'y', <'a' ~ 'b'>)",
    )
    .await;
    let cases = [
        ("SELECT motto FROM shops GROUP BY GROUPING SETS ((id), (id))", "hi; hi"),
        (
            "SELECT (SELECT length(motto)) FROM shops LEFT JOIN sales ON shop = id GROUP BY id, ROLLUP (shop)",
            "2; 2",
        ),
        ("SELECT id FROM shops WHERE name = 'x'::char(3)", "1"),
        ("SELECT id FROM shops WHERE id = -10000000000000000000", ""),
    ];
    twins.answer("owner:1", &cases).await;
}
