//! Large input is planned or refused by name, on a stack the size of an async worker's.

use lweb_sql::{Options, analyse};

use crate::{DIALECTS, snapshot};

fn refusals(sql: &str) -> [Option<String>; 2] {
    DIALECTS.map(|dialect| {
        analyse(sql, &snapshot(dialect), Options::default()).err().map(|reason| reason.to_string())
    })
}

fn repeated(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (1..=count).map(item).collect::<Vec<_>>().join(separator)
}

#[test]
fn the_large_statements_that_builders_make_are_planned() {
    for sql in [
        format!(
            "INSERT INTO notes (org, body) VALUES {}",
            repeated(10_000, ", ", |n| format!("(${}, ${})", 2 * n - 1, 2 * n))
        ),
        format!(
            "SELECT id FROM users WHERE email = '' AND id IN ({})",
            repeated(10_000, ", ", |n| format!("${n}"))
        ),
        format!(
            "SELECT id FROM notes WHERE id IN ({})",
            repeated(10_000, ", ", |n| format!("abs({n})"))
        ),
        format!("SELECT id FROM notes WHERE {}", repeated(3_000, " OR ", |n| format!("id = {n}"))),
        repeated(400, " UNION ALL ", |n| format!("SELECT id FROM notes WHERE id = {n}")),
        format!(
            "WITH c0 AS (SELECT email FROM users), {} SELECT * FROM c60",
            repeated(60, ", ", |n| format!(
                "c{n} AS (SELECT a.email || b.email AS email FROM c{0} a, c{0} b)",
                n - 1
            ))
        ),
    ] {
        assert_eq!(refusals(&sql), [None, None], "{}", &sql[..60]);
    }
}

#[test]
fn past_a_limit_the_refusal_names_it() {
    for (sql, limit) in [
        (format!("SELECT '{}'", "x".repeat(9 << 20)), "longer than 8 MiB"),
        (format!("SELECT 1{}", " + 1".repeat(200_000)), "chain of operators"),
        (format!("SELECT 1{}", " + 1".repeat(5_000)), "nests more than 500"),
        (format!("SELECT {}1{}", "(".repeat(100_000), ")".repeat(100_000)), "nests more than 500"),
        (
            format!("SELECT * FROM {}news{}", "(SELECT * FROM ".repeat(600), ") t".repeat(600)),
            "nests more than 500",
        ),
        (repeated(30_000, " UNION ", |_| "SELECT 1, 2".to_owned()), "chain of operators"),
        (repeated(2_001, " UNION ", |_| "SELECT id FROM news".to_owned()), "more than 2000 tables"),
        ("SELECT $99999999999999999999".to_owned(), "a number from 1 to 65535"),
    ] {
        for refusal in refusals(&sql) {
            assert!(
                refusal.as_ref().is_some_and(|reason| reason.contains(limit)),
                "{}: {refusal:?}",
                &sql[..25]
            );
        }
    }
}

#[test]
fn a_statement_cut_anywhere_is_planned_or_refused() {
    let sql = "WITH RECURSIVE é (n) AS NOT MATERIALIZED (VALUES (0x1) UNION SELECT n FROM é) CYCLE n SET a USING b \
        INSERT INTO notes AS t (id, org) SELECT DISTINCT n ISNULL, $1 FROM é x JOIN users USING (id) FOR NO KEY UPDATE OF x, users \
        ON CONFLICT (lower(body)) DO UPDATE SET (body, org) = ROW('a''b', ?) RETURNING *, count(*) OVER w;";
    let cuts = sql.char_indices().flat_map(|(at, _)| [&sql[..at], &sql[at..]]);
    let refused = cuts.flat_map(refusals).flatten().filter(|reason| !reason.is_empty()).count();
    assert!(refused > sql.len());
}
