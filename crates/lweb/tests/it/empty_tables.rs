//! SQLite ends a join once it finds a table empty. That must not tell an empty table from one whose
//! rows are all hidden.

use super::each::twins::Twins;

/// `abs(n)` and `json_each(doc)` fail on the second row of `posts`, and on that of `tasks`.
async fn twins() -> Twins {
    Twins::new(
        "CREATE TABLE posts (id INTEGER PRIMARY KEY, n INTEGER, doc TEXT);
        CREATE TABLE tasks (id INTEGER PRIMARY KEY, org INTEGER, n INTEGER);
        CREATE TABLE stars (id INTEGER PRIMARY KEY, org INTEGER, post INTEGER)",
        "posts; tasks; stars; tasks, @row, org(org), org(org); stars, @row, org(org), org(org)",
        "DELETE FROM posts; DELETE FROM tasks; DELETE FROM stars;
        INSERT INTO posts VALUES (1, 1, '[1]'), (2, -9223372036854775808, '[');
        INSERT INTO tasks SELECT id, 1, n FROM posts;
        INSERT INTO stars SELECT 9, 2, 1 WHERE <FALSE ~ TRUE>",
    )
    .await
}

#[tokio::test]
async fn a_term_that_can_fail_waits_for_a_visible_row_of_each_joined_table() {
    let twins = twins().await;
    let sql = "SELECT p.id FROM posts p CROSS JOIN stars s WHERE abs(n) > 0";
    let more = [
        "SELECT t.id FROM tasks t CROSS JOIN stars s WHERE abs(n) > 0 AND s.org = 1",
        "SELECT p.id FROM posts p JOIN posts q ON abs(p.n) > 0 JOIN stars s ON s.post = 1",
        "SELECT p.id FROM posts p JOIN tasks t ON abs(t.n) > 0 LEFT JOIN stars s ON s.post = t.id WHERE s.post = 1",
        "SELECT p.id FROM posts p CROSS JOIN posts q CROSS JOIN stars s WHERE abs(p.n) > 0 AND s.id = 9",
    ];
    twins.answer("org:1", &[(sql, "")]).await;
    twins.answer("org:1", &more.map(|sql| (sql, ""))).await;
    assert_eq!(twins.both("org:2", sql).await, ["", "error"]);
    assert_eq!(twins.both("org:2", &format!("{sql} AND p.id = s.post")).await, ["", "1"]);
}

#[tokio::test]
async fn a_term_that_can_fail_keeps_its_meaning_beside_an_outer_join() {
    let cases = [
        ("SELECT count(*) FROM posts p LEFT JOIN tasks t ON abs(t.id) > 5", "2"),
        (
            "SELECT count(*) FROM tasks t JOIN tasks u ON abs(t.id) > 5 RIGHT JOIN posts p ON TRUE",
            "2",
        ),
        (
            "SELECT count(*) FROM tasks t JOIN tasks u ON abs(t.id) > 5 FULL JOIN posts p ON TRUE",
            "2",
        ),
        (
            "SELECT count(*) FROM posts p JOIN tasks t ON abs(t.id) > 1 LEFT JOIN stars s ON TRUE",
            "2",
        ),
    ];
    twins().await.answer("org:1", &cases).await;
}

#[tokio::test]
async fn an_exists_does_not_spare_a_failure_when_its_table_is_empty() {
    let twins = twins().await;
    let starred = "EXISTS (SELECT 1 FROM stars WHERE post = p.id)";
    let statements = [
        format!("SELECT id FROM posts p WHERE abs(n) > 0 AND {starred}"),
        format!("SELECT id FROM tasks p WHERE abs(n) > 0 AND {starred}"),
        format!("SELECT id FROM (SELECT * FROM posts WHERE abs(n) > 0) p WHERE {starred}"),
        format!("SELECT id FROM (SELECT id, abs(n) AS m FROM posts) p WHERE m > 0 AND {starred}"),
        format!(
            "SELECT p.id FROM posts p, json_each(doc) WHERE {}",
            starred.replace("p.id", "value")
        ),
    ];
    twins.answer("org:1", &statements.each_ref().map(|sql| (&sql[..], "error"))).await;
    let first = format!("{} AND id = 1", statements[0]);
    assert_eq!(twins.both("org:2", &first).await, ["", "1"]);
}

#[tokio::test]
async fn nor_does_an_exists_spare_a_search_whose_text_comes_from_a_row() {
    let mut twins = twins().await;
    twins
        .amend(
            "CREATE VIRTUAL TABLE words USING fts5(word); INSERT INTO words VALUES ('hen');
            CREATE TABLE asks (id INTEGER PRIMARY KEY, text TEXT);
            INSERT INTO asks VALUES (1, 'hen'), (2, '(');
            INSERT INTO lweb_policy (table_name, scope, readers, writers)
            VALUES ('words', '@table', 'anyone', 'anyone'), ('asks', '@table', 'anyone', 'anyone')",
        )
        .await;
    for operator in ["MATCH", "="] {
        let sql = format!(
            "SELECT a.id FROM asks a, words WHERE words {operator} a.text
            AND EXISTS (SELECT 1 FROM stars WHERE post = words.rowid)"
        );
        twins.answer("org:1", &[(&sql, "error")]).await;
        assert_eq!(twins.both("org:2", &format!("{sql} AND a.id = 1")).await, ["", "1"]);
    }
}
