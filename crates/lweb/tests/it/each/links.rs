//! Rules on links and operations that need a schema of their own.

use super::NAME;
use super::twins::Twins;

#[tokio::test]
async fn an_entry_for_a_parents_key_lets_a_new_row_take_its_children() {
    let mut twins = Twins::new(
        "CREATE TABLE up (id INT PRIMARY KEY, owner INT);
        CREATE TABLE kid (up_id INT REFERENCES up DEFERRABLE INITIALLY DEFERRED)",
        "up; kid; kid, @row, user(up_id.owner), anyone",
        "DELETE FROM kid; DELETE FROM up; INSERT INTO up VALUES (1, 1); INSERT INTO kid VALUES (1)",
    )
    .await;
    let sql = "DELETE FROM up; INSERT INTO up VALUES (1, 2) RETURNING owner";
    twins.answer("user:1", &[(sql, "Relabel")]).await;
    twins.amend("INSERT INTO lweb_trusted VALUES ('relabel', 'up.id', 'a test')").await;
    twins.answer("user:1", &[(sql, "2")]).await;
}

#[tokio::test]
async fn a_parent_changes_its_key_without_the_right_to_insert() {
    let twins = Twins::new(
        "CREATE TABLE up (id INT PRIMARY KEY, owner INT);
        CREATE TABLE kid (up_id INT REFERENCES up ON UPDATE CASCADE)",
        "up; up, @insert, nobody, admin; kid; kid, @row, user(up_id.owner), anyone",
        "DELETE FROM kid; DELETE FROM up; INSERT INTO up VALUES (1, 1); INSERT INTO kid VALUES (1)",
    )
    .await;
    let cases = [
        ("UPDATE up SET id = 2 WHERE id = 1 RETURNING id", "2"),
        ("INSERT INTO up VALUES (2, 1)", "Integrity"),
    ];
    twins.answer("user:1", &cases).await;
}

#[tokio::test]
async fn a_cascade_down_a_tree_comes_to_an_end() {
    let twins = Twins::new(
        "CREATE TABLE node (id INT PRIMARY KEY, up INT REFERENCES node ON DELETE CASCADE, owner INT)",
        "node; node, @row, anyone, admin | user(owner) | user(up.owner)",
        "DELETE FROM node; INSERT INTO node VALUES (1, NULL, 1), (2, 1, 2), (3, 2, 3)",
    )
    .await;
    let sql = "DELETE FROM node WHERE id = 1 RETURNING id";
    twins.answer("user:1", &[(sql, "Integrity")]).await;
    twins.answer("admin", &[(sql, "1")]).await;
}

#[tokio::test]
async fn the_rows_that_an_upsert_proposes_prove_nothing_if_a_trigger_may_change_them() {
    // No trigger of SQLite's can change the new row.
    let early = if NAME == "sqlite" { "2" } else { "Integrity" };
    for (timing, expected) in [("BEFORE", early), ("AFTER", "2")] {
        let mut twins = Twins::new(
            "CREATE TABLE t (id INT PRIMARY KEY, sender INT, body TEXT)",
            "t; t, @insert, nobody, user(sender)",
            "DELETE FROM t; INSERT INTO t VALUES (1, 2, 'x')",
        )
        .await;
        let (function, body) = match NAME {
            "sqlite" => ("", "BEGIN SELECT 1; END"),
            _ => (
                "CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';",
                "EXECUTE FUNCTION pass()",
            ),
        };
        let trigger = format!(
            "{function} CREATE TRIGGER pass {timing} INSERT ON t FOR EACH ROW {body};
            INSERT INTO lweb_trusted VALUES ('trigger', 'pass', 'a test')"
        );
        twins.amend(&trigger).await;
        let upsert = "INSERT INTO t VALUES (1, 1, 'y') ON CONFLICT (id) DO UPDATE SET body = 'y' RETURNING sender";
        twins.answer("user:1", &[(upsert, expected)]).await;
    }
}
