//! On PostgreSQL, what a statement reaches without naming it: functions, sequences and row addresses.

use super::each::twins::Twins;

#[tokio::test]
async fn a_function_behind_an_operator_a_cast_or_a_domain_must_be_vouched_for() {
    let tables = "CREATE TABLE marks (n int); CREATE TYPE grade AS ENUM ('top');
        CREATE FUNCTION score(grade) RETURNS float8 LANGUAGE sql AS 'SELECT 9::float8';
        CREATE CAST (grade AS float8) WITH FUNCTION score(grade) AS IMPLICIT;
        CREATE FUNCTION shown(grade) RETURNS json LANGUAGE sql AS 'SELECT to_json(9)';
        CREATE CAST (grade AS json) WITH FUNCTION shown(grade);
        CREATE FUNCTION same(grade, bool) RETURNS bool LANGUAGE sql AS 'SELECT $2';
        CREATE OPERATOR = (leftarg = grade, rightarg = bool, function = same);
        CREATE FUNCTION fits(int) RETURNS bool LANGUAGE sql AS 'SELECT TRUE';
        CREATE DOMAIN level AS int CHECK (fits(VALUE))";
    let cases = [
        ("SELECT 'top'::grade::double precision", "9"),
        ("SELECT sqrt('top'::grade)", "3"),
        ("SELECT json_build_array('top'::grade)", "[9]"),
        ("SELECT nullif('top'::grade, FALSE)", "top"),
        ("SELECT CASE 'top'::grade WHEN TRUE THEN 9 END", "9"),
        ("SELECT 9 WHERE 'top'::grade IS NOT DISTINCT FROM TRUE", "9"),
        ("SELECT ('{9}'::level[])[1]", "9"),
    ];
    let twins = Twins::new(tables, "marks", "").await;
    twins.answer("", &cases.map(|(sql, _)| (sql, "Unsupported"))).await;
    twins.answer("", &[("SELECT 'top'::grade::text", "top")]).await;

    let entries =
        ["score", "shown", "same", "fits"].map(|name| format!("('function', '{name}', 'pure')"));
    let vouched = format!("{tables}; INSERT INTO lweb_trusted VALUES {}", entries.join(", "));
    let twins = Twins::new(&vouched, "marks", "").await;
    for (sql, expected) in cases {
        // Numbers come back as text, so that any type can be shown.
        twins.answer("", &[(&format!("SELECT v::text FROM ({sql}) AS own (v)"), expected)]).await;
    }
}

#[tokio::test]
async fn nextval_is_for_those_who_may_count_a_tables_rows_and_add_one() {
    let twins = Twins::new(
        "CREATE TABLE cases (id serial); CREATE TABLE posts (id int GENERATED ALWAYS AS IDENTITY);
        CREATE SEQUENCE free",
        "cases, @table, clerk, clerk; posts, @table, anyone, editor",
        "SELECT setval('cases_id_seq', <5 ~ 6>), setval('posts_id_seq', 5), setval('free', 5)",
    )
    .await;
    let (case, post) = ("SELECT nextval('cases_id_seq')", "SELECT nextval('posts_id_seq')");
    let cases = [
        (case, "Clearance"),
        ("SELECT nextval('public.CASES_id_seq'::regclass)", "Clearance"),
        ("SELECT nextval('cases' || '_id_seq')", "Unsupported"),
        (post, "Integrity"),
        ("SELECT nextval('free')", "6"),
    ];
    twins.answer("", &cases).await;
    twins.answer("editor", &[(post, "6")]).await;
    assert_eq!(twins.both("clerk", case).await, ["6", "7"]);
}

#[tokio::test]
async fn a_rows_address_is_not_matched_across_partitions() {
    let twins = Twins::new(
        "CREATE TABLE plain (n int); CREATE TABLE split (n int) PARTITION BY LIST (n);
        CREATE TABLE split_rest PARTITION OF split DEFAULT",
        "plain; split",
        "DELETE FROM plain; INSERT INTO plain VALUES (1)",
    )
    .await;
    let batch = |table| {
        format!("DELETE FROM {table} WHERE ctid IN (SELECT ctid FROM {table} LIMIT 5) RETURNING n")
    };
    twins.answer("", &[(&batch("plain"), "1"), (&batch("split"), "Unsupported")]).await;
}
