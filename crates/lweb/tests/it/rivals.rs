//! On PostgreSQL, the `=` in lweb's own SQL must mean what a column's keys and indexes mean by it.

use super::each::refusals::{ALLOWED, Site, policy};
use super::each::twins::Twins;

const TYPES: &str = "CREATE DOMAIN email AS text; CREATE DOMAIN serial_no AS int;
    CREATE TYPE mood AS ENUM ('low', 'high'); CREATE SCHEMA annex";
const BY_KEY: &str = "t; t, @row, user(c), anyone";
const BY_TEST: &str = "t; t, @row, when(c = ''low''), anyone";
const BY_ORDER: &str = "t; t, @row, when(c > ''low''), anyone";
const BY_NUMBER: &str = "t; t, @row, when(c = 0), anyone";
const BY_DECIMAL: &str = "t; t, @row, when(c < 0.5), anyone";
const BY_NULL: &str = "t; t, @row, when(c IS NULL), anyone";
const BY_LINK: &str = "t; kid; kid, @row, user(c.owner), anyone";
const BY_CONDITION: &str = "t; kid; t, @row, user(kid[n,c = ''low''].n), anyone";

/// An operator that holds of any two values.
fn operator(symbol: &str, left: &str, right: &str) -> String {
    format!(
        "CREATE FUNCTION always({left}, {right}) RETURNS bool LANGUAGE sql IMMUTABLE AS 'SELECT TRUE';
        CREATE OPERATOR {symbol} (leftarg = {left}, rightarg = {right}, function = always)"
    )
}

fn tables(kind: &str) -> String {
    format!(
        "CREATE TABLE t (c {kind} UNIQUE, owner INT UNIQUE);
        CREATE TABLE kid (c {kind} REFERENCES t (c), n INT REFERENCES t (owner))"
    )
}

#[tokio::test]
async fn a_label_is_refused_if_the_applications_operator_could_compare_its_column() {
    let site = Site::new().await;
    site.plain(TYPES).await;
    site.plain("CREATE EXTENSION citext; CREATE DOMAIN span AS int4range").await;
    let all = [BY_KEY, BY_TEST, BY_ORDER, BY_LINK, BY_CONDITION];
    for (kind, [symbol, left, right], refused, allowed) in [
        ("email", ["=", "email", "email"], &all[..], &[BY_NULL][..]),
        ("email", ["=", "email", "text"], &all, &[]),
        ("email", ["=", "text", "email"], &all, &[]),
        ("email", [">", "email", "email"], &[BY_ORDER], &[]),
        ("varchar", ["=", "varchar", "varchar"], &all, &[BY_NULL]),
        ("varchar", ["=", "varchar", "uuid"], &all, &[]),
        ("serial_no", ["=", "serial_no", "bigint"], &[BY_KEY, BY_LINK], &[]),
        ("varchar[]", ["=", "varchar", "varchar"], &[BY_KEY], &[]),
        ("mood", ["=", "mood", "mood"], &[BY_LINK, BY_ORDER], &[BY_KEY, BY_TEST]),
        ("numeric", ["=", "float8", "int"], &[BY_NUMBER], &[BY_NULL]),
        ("int", ["<", "int", "numeric"], &[BY_DECIMAL], &[BY_KEY, BY_LINK, BY_NUMBER]),
        ("varchar", ["=", "text", "varchar"], &[BY_LINK], &[]),
        ("int[]", ["=", "int[]", "text"], &[BY_LINK], &[]),
        ("int[]", ["=", "bigint[]", "text"], &[BY_LINK], &[]),
        ("varchar[]", ["=", "text[]", "text"], &[BY_LINK], &[]),
        ("int4range", ["=", "span", "text"], &[BY_LINK], &[]),
        ("regclass", ["=", "oid", "text"], &[BY_LINK], &[]),
        // PostgreSQL never chooses these.
        ("int[]", ["=", "text[]", "text"], &[], &[BY_KEY, BY_LINK]),
        ("varchar", ["=", "mood", "varchar"], &[], &all),
        ("varchar", ["=", "anyenum", "text"], &[], &all),
        ("text", ["=", "anyenum", "text"], &[], &all),
        ("mood", ["=", "anyenum", "text"], &[], &all),
        ("int", ["=", "int", "text"], &[], &[BY_KEY, BY_LINK, BY_NUMBER]),
        ("int", ["=", "serial_no", "int"], &[], &[BY_KEY, BY_LINK, BY_NUMBER]),
        ("email", ["annex.=", "email", "email"], &[], &all),
        ("text", ["=", "text", "email"], &[], &all),
        ("text", ["=", "text", "text"], &[], &all),
        ("text", ["=", "citext", "text"], &[], &all),
        ("text", ["=", "uuid", "text"], &[], &all),
        ("uuid", ["=", "uuid", "text"], &[], &[BY_KEY, BY_LINK]),
        ("mood", ["=", "mood", "text"], &[], &all),
    ] {
        let sql = format!("{}; {}", tables(kind), operator(symbol, left, right));
        let why = format!("the operator `public.{symbol}(");
        let refused = refused.iter().map(|&entries| (&*sql, entries, &*why));
        let allowed = allowed.iter().map(|&entries| (&*sql, entries, ALLOWED));
        site.judge(&refused.chain(allowed).collect::<Vec<_>>()).await;
    }
}

#[tokio::test]
async fn an_operator_ahead_of_a_built_in_is_a_rival_for_every_column() {
    let mut site = Site::new().await;
    site.plain(&operator("=", "tid", "tid")).await;
    site.judge(&[(&tables("int"), BY_LINK, ALLOWED)]).await;
    let options = (*site.raw.connect_options()).clone();
    let ahead = options.options([("search_path", "public,pg_catalog")]);
    site.raw = sqlx::Pool::connect_with(ahead).await.unwrap();
    site.judge(&[(&tables("int"), BY_LINK, "`public.=(tid, tid)`")]).await;
}

/// Off the path, `=` takes `citext` for text. The child `AB` of the parent `ab` then seems an orphan.
#[tokio::test]
async fn a_link_or_a_test_needs_its_types_operators_on_the_search_path() {
    let site = Site::new().await;
    site.plain("CREATE SCHEMA annex; CREATE EXTENSION citext SCHEMA annex").await;
    let (off, why) = (tables("annex.citext"), "are in `annex`: add that to the `search_path`");
    site.judge(&[(&off, BY_LINK, why), (&off, BY_TEST, why), (&off, BY_KEY, ALLOWED)]).await;
    let borrowed = "CREATE OPERATOR = (
        leftarg = annex.citext, rightarg = annex.citext, function = annex.citext_eq)";
    site.judge(&[(&format!("{off}; {borrowed}"), BY_TEST, "`public.=(citext, citext)`")]).await;
    for (left, right) in [("annex.citext", "text"), ("text", "annex.citext")] {
        let sql = format!("{off}; {}", operator("=", left, right));
        let moved = format!("{sql}; ALTER EXTENSION citext SET SCHEMA public");
        site.judge(&[(&sql, BY_KEY, "the operator `public.=("), (&moved, BY_KEY, ALLOWED)]).await;
    }
    let on = format!("ALTER EXTENSION citext SET SCHEMA public; {}", tables("citext"));
    site.judge(&[(&on, BY_LINK, ALLOWED), (&on, BY_TEST, ALLOWED)]).await;
}

#[tokio::test]
async fn an_enums_cast_to_text_may_not_change_its_labels_or_their_order() {
    let site = Site::new().await;
    site.plain(TYPES).await;
    let with = |cast: &str| {
        format!(
            "{}; CREATE FUNCTION other(mood) RETURNS text LANGUAGE sql AS 'SELECT ''low''';
            CREATE CAST (mood AS text) {cast}",
            tables("mood")
        )
    };
    let from_text =
        "CREATE FUNCTION parsed(text) RETURNS mood LANGUAGE sql AS 'SELECT ''low''::mood';
        CREATE CAST (text AS mood) WITH FUNCTION parsed";
    let of_integers =
        "CREATE FUNCTION spelled(int) RETURNS text LANGUAGE sql AS 'SELECT concat($1)';
        CREATE CAST (int AS text) WITH FUNCTION spelled";
    let of_arrays =
        "CREATE FUNCTION others(mood[]) RETURNS text[] LANGUAGE sql AS 'SELECT ARRAY[''low'']';
        CREATE CAST (mood[] AS text[]) WITH FUNCTION others";
    let (function, implicit) = (with("WITH FUNCTION other"), with("WITH INOUT AS IMPLICIT"));
    site.judge(&[
        (&function, BY_KEY, "runs the function `other`"),
        (&function, BY_LINK, "runs the function `other`"),
        (&format!("{}; {from_text}", tables("mood")), BY_LINK, "runs the function `parsed`"),
        (&format!("{}; {from_text}", tables("mood")), BY_KEY, ALLOWED),
        (&function, BY_TEST, ALLOWED),
        (&format!("{}; {of_integers}", tables("int")), BY_KEY, ALLOWED),
        (&format!("{}; {of_arrays}", tables("mood")), BY_KEY, "runs the function `others`"),
        (&with("WITH FUNCTION other AS IMPLICIT"), BY_TEST, "runs the function `other`"),
        (&implicit, BY_ORDER, "AS ASSIGNMENT"),
        (&implicit, BY_LINK, "AS ASSIGNMENT"),
        (&implicit, BY_KEY, ALLOWED),
        (&with("WITH INOUT AS ASSIGNMENT"), BY_ORDER, ALLOWED),
    ])
    .await;
}

#[tokio::test]
async fn the_callers_keys_are_not_cast_to_a_columns_type_by_the_applications_function() {
    let site = Site::new().await;
    site.plain(&format!("CREATE EXTENSION citext; {TYPES}")).await;
    for (kind, expected) in [("citext", "runs the function `parsed`"), ("mood", ALLOWED)] {
        let sql = format!(
            "{}; CREATE FUNCTION parsed(text[]) RETURNS {kind}[] LANGUAGE sql AS 'SELECT NULL::{kind}[]';
            CREATE CAST (text[] AS {kind}[]) WITH FUNCTION parsed",
            tables(kind)
        );
        site.judge(&[(&sql, BY_KEY, expected)]).await;
    }
}

#[tokio::test]
async fn a_test_of_an_enum_ignores_the_applications_operators_and_casts() {
    for own in [
        operator("=", "mood", "text"),
        operator("=", "mood", "mood"),
        "CREATE CAST (mood AS text) WITH INOUT AS IMPLICIT".to_owned(),
        "CREATE CAST (mood AS name) WITH INOUT AS IMPLICIT".to_owned(),
        "CREATE DOMAIN temper AS mood; ALTER TABLE t ALTER c TYPE temper".to_owned(),
    ] {
        let twins = Twins::new(
            &format!("{TYPES}; CREATE TABLE t (c mood, body TEXT); {own}"),
            BY_TEST,
            "TRUNCATE t; INSERT INTO t VALUES ('low', 'open'), ('high', '<a ~ b>')",
        )
        .await;
        twins.answer("", &[("SELECT body FROM t", "open")]).await;
    }
}

#[tokio::test]
async fn the_applications_functions_and_operators_on_arrays_do_not_decide_who_reads() {
    let twins = Twins::new(
        "CREATE TABLE t (c INT, body TEXT);
        CREATE FUNCTION never(bigint[], bigint[]) RETURNS bool LANGUAGE sql AS 'SELECT FALSE';
        CREATE OPERATOR <@ (leftarg = bigint[], rightarg = bigint[], function = never);
        CREATE FUNCTION array_remove(bigint[], bigint) RETURNS bigint[] LANGUAGE sql AS 'SELECT ARRAY[2]'",
        "t; t, body, user(c), anyone",
        "TRUNCATE t; INSERT INTO t VALUES (1, 'mine'), (2, '<a ~ b>')",
    )
    .await;
    let cases = [
        ("SELECT min(body) FROM t WHERE c = ANY ('{1,2}')", "Clearance"),
        ("SELECT min(body) FROM t WHERE c = ANY ('{1}')", "mine"),
    ];
    twins.answer("user:1", &cases).await;
}

#[tokio::test]
async fn an_arrays_elements_are_compared_as_text_whatever_their_type() {
    let twins = Twins::new(
        "CREATE EXTENSION citext; CREATE TABLE t (c citext[], body TEXT);
        CREATE FUNCTION never(citext, text) RETURNS bool LANGUAGE sql AS 'SELECT FALSE';
        CREATE OPERATOR = (leftarg = citext, rightarg = text, function = never)",
        BY_KEY,
        "TRUNCATE t; INSERT INTO t VALUES ('{ann}', 'mine'), ('{ANN}', '<a ~ b>')",
    )
    .await;
    twins.answer("user:ann", &[("SELECT body FROM t", "mine")]).await;
}

#[tokio::test]
async fn a_filter_by_a_vouched_operator_is_not_taken_to_find_one_row() {
    let twins = Twins::new(
        &format!(
            "{TYPES}; CREATE TABLE t (c email PRIMARY KEY, owner INT, body TEXT); {};
            INSERT INTO lweb_trusted VALUES ('function', 'always', 'pure')",
            operator("=", "email", "email")
        ),
        "t; t, @row, user(owner), anyone",
        "TRUNCATE t; INSERT INTO t VALUES ('a', 1, 'first'), ('b', 2, 'second'), ('c', 3, '<a ~ b>')",
    )
    .await;
    let sql = "SELECT max(body) FROM t WHERE c = 'a'";
    twins.answer("user:1,user:2", &[(sql, "second")]).await;
    twins.answer("user:1", &[(sql, "first")]).await;
}

#[tokio::test]
async fn a_filter_on_an_enum_narrows_the_label_only_to_rows_that_have_that_value() {
    let twins = Twins::new(
        &format!(
            "{TYPES}; CREATE TABLE t (c mood, body TEXT); {};
            INSERT INTO lweb_trusted VALUES ('function', 'always', 'pure')",
            operator("=", "mood", "text")
        ),
        "t; t, body, user(c), anyone",
        "TRUNCATE t; INSERT INTO t VALUES ('low', 'mine'), ('high', '<a ~ b>')",
    )
    .await;
    let cases = [
        ("SELECT min(body) FROM t WHERE c = 'low'", "mine"),
        ("SELECT min(body) FROM t WHERE c = 'high'", "Clearance"),
    ];
    twins.answer("user:low", &cases).await;
}

#[tokio::test]
async fn narrowing_by_a_filter_runs_no_cast_that_the_filter_would_not() {
    let twins = Twins::new(
        &format!(
            "{TYPES}; CREATE TABLE t (c mood PRIMARY KEY, owner INT, body TEXT); {};
            INSERT INTO lweb_trusted VALUES ('function', 'always', 'pure');
            CREATE FUNCTION peek(text) RETURNS mood LANGUAGE sql
                AS $$ SELECT max(c) FROM t WHERE body IN ('mine', 'a') $$;
            CREATE CAST (text AS mood) WITH FUNCTION peek",
            operator("=", "mood", "text")
        ),
        "t; t, @row, user(owner), anyone",
        "TRUNCATE t; INSERT INTO t VALUES ('low', 1, 'mine'), ('high', 3, '<a ~ b>')",
    )
    .await;
    let sql = "SELECT max(body) FROM t WHERE c = 'low'::text";
    twins.answer("user:1,user:2", &[(sql, "mine")]).await;
}

#[tokio::test]
async fn narrowing_runs_no_cast_of_a_list_or_to_a_wider_type() {
    let compared = format!(
        "{}; INSERT INTO lweb_trusted VALUES ('function', 'always', 'pure')",
        operator("=", "int", "mood")
    );
    for (kind, [from, to], value, filter, more) in [
        ("citext", ["text[]", "citext[]"], "array_agg(c)", "ANY ('{1,2}'::text[])", ""),
        ("int", ["mood", "bigint"], "max(c)", "'low'::mood", &*compared),
    ] {
        let twins = Twins::new(
            &format!(
                "CREATE EXTENSION citext; {TYPES}; {more};
                CREATE TABLE t (c {kind} PRIMARY KEY, owner INT); CREATE TABLE secret (c {kind});
                CREATE FUNCTION peek({from}) RETURNS {to} LANGUAGE sql AS 'SELECT {value} FROM secret';
                CREATE CAST ({from} AS {to}) WITH FUNCTION peek"
            ),
            "t; t, @row, user(owner), anyone",
            "TRUNCATE t, secret; INSERT INTO t VALUES ('1', 1), ('2', 1); INSERT INTO secret VALUES ('<1 ~ 2>')",
        )
        .await;
        let sql = format!("SELECT c::text FROM t WHERE c = {filter} ORDER BY 1");
        twins.answer("user:1,user:2", &[(&sql, "1; 2")]).await;
    }
}

/// Whether a parameter has a type that the cast takes is not known when the statement is analysed.
#[tokio::test]
async fn a_cast_ends_the_narrowing_only_if_lweb_could_run_it_where_a_filter_would_not() {
    for (context, more, expected) in [
        ("", String::new(), "mine"),
        ("AS IMPLICIT", String::new(), "mine"),
        ("AS IMPLICIT", operator("=", "int", "mood"), "Clearance"),
        ("AS IMPLICIT", "CREATE CAST (mood AS int) WITH INOUT AS IMPLICIT".to_owned(), "Clearance"),
    ] {
        let twins = Twins::new(
            &format!(
                "{TYPES}; CREATE TABLE t (c INT, body TEXT); {more};
                CREATE FUNCTION rank_of(mood) RETURNS bigint LANGUAGE sql AS 'SELECT 1';
                CREATE CAST (mood AS bigint) WITH FUNCTION rank_of {context}"
            ),
            "t; t, body, user(c), anyone",
            "TRUNCATE t; INSERT INTO t VALUES (1, 'mine'), (2, '<a ~ b>')",
        )
        .await;
        twins.answer("user:1", &[("SELECT min(body) FROM t WHERE c = 1", expected)]).await;
    }
}

/// The literal is an `inet`, and no `cidr` could hold it.
#[tokio::test]
async fn a_filter_keeps_the_type_that_postgresql_gives_its_literal() {
    let twins = Twins::new(
        "CREATE TABLE t (c cidr PRIMARY KEY, owner INT)",
        "t; t, @row, user(owner), anyone",
        "TRUNCATE t; INSERT INTO t VALUES ('10.0.0.0/8', 1)",
    )
    .await;
    let cases = [
        ("SELECT count(*) FROM t WHERE c = '10.0.0.1/8'", "0"),
        ("SELECT count(*) FROM t WHERE c = '10.0.0.0/8'", "1"),
    ];
    twins.answer("user:1,user:2", &cases).await;
}

#[tokio::test]
async fn a_grant_with_a_rival_does_not_load() {
    let site = Site::new().await;
    site.plain(TYPES).await;
    let grant = format!(
        "{}; {} INSERT INTO lweb_grant VALUES ('kid', 'team(c.owner)', 'user(n)')",
        tables("email"),
        policy("t; kid")
    );
    assert_eq!(site.refusals(&grant).await, ALLOWED);
    let found = site.refusals(&format!("{grant}; {}", operator("=", "email", "email"))).await;
    assert!(found.contains("grant of `team(c.owner)`") && found.contains("`kid.c`"), "{found}");
}
