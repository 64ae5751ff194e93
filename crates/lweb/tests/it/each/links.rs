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

#[tokio::test]
async fn only_a_child_that_follows_its_parents_key_keeps_its_label() {
    for (actions, rekeyed) in [("ON UPDATE CASCADE", "2"), ("ON UPDATE SET NULL", "Relabel")] {
        let twins = Twins::new(
            &format!(
                "CREATE TABLE up (id INT PRIMARY KEY, owner INT);
                CREATE TABLE kid (up_id INT REFERENCES up ON DELETE SET NULL {actions})"
            ),
            "up; kid; kid, @row, user(up_id.owner), anyone",
            "DELETE FROM kid; DELETE FROM up; INSERT INTO up VALUES (1, 1); INSERT INTO kid VALUES (1)",
        )
        .await;
        let cases = [
            ("UPDATE up SET id = 2 WHERE id = 1 RETURNING id", rekeyed),
            ("DELETE FROM up", "Relabel"),
        ];
        twins.answer("user:1", &cases).await;
    }
}

#[tokio::test]
async fn a_key_that_follows_does_not_carry_another_link_with_it() {
    let mut twins = Twins::new(
        "CREATE TABLE org (id INT PRIMARY KEY, owner INT);
        CREATE TABLE team (id INT, org_id INT, PRIMARY KEY (id, org_id));
        CREATE TABLE kid (team_id INT, org_id INT REFERENCES org,
            FOREIGN KEY (team_id, org_id) REFERENCES team ON UPDATE CASCADE)",
        "org; team; kid; kid, @row, user(org_id.owner), anyone",
        "DELETE FROM kid; DELETE FROM team; DELETE FROM org;
        INSERT INTO org VALUES (1, 2), (2, 1); INSERT INTO team VALUES (1, 1); INSERT INTO kid VALUES (1, 1)",
    )
    .await;
    let sql = "UPDATE team SET org_id = 2 RETURNING id";
    twins.answer("user:1", &[(sql, "Relabel")]).await;
    twins.amend("INSERT INTO lweb_trusted VALUES ('relabel', 'kid.org_id', 'a test')").await;
    twins.answer("user:1", &[(sql, "1")]).await;
}

#[tokio::test]
async fn a_grandchild_keeps_its_label_only_if_both_keys_follow_at_once() {
    for (first, second, expected) in [
        ("CASCADE", "CASCADE", "2"),
        ("CASCADE", "CASCADE DEFERRABLE INITIALLY DEFERRED", "Relabel"),
        ("CASCADE", "NO ACTION", "Relabel"),
        ("SET NULL", "CASCADE", "Relabel"),
    ] {
        let twins = Twins::new(
            &format!(
                "CREATE TABLE top (id INT PRIMARY KEY);
                CREATE TABLE up (top_id INT UNIQUE REFERENCES top ON UPDATE {first}, owner INT);
                CREATE TABLE kid (up_id INT REFERENCES up (top_id) ON UPDATE {second})"
            ),
            "top; up; kid; kid, @row, user(up_id.owner), anyone",
            "DELETE FROM kid; DELETE FROM up; DELETE FROM top;
            INSERT INTO top VALUES (1); INSERT INTO up VALUES (1, 1); INSERT INTO kid VALUES (1)",
        )
        .await;
        twins.answer("user:1", &[("UPDATE top SET id = 2 RETURNING id", expected)]).await;
    }
}

#[tokio::test]
async fn one_row_of_an_update_gives_no_authority_over_the_next() {
    let mut twins = Twins::new(
        "CREATE TABLE node (id INT PRIMARY KEY, up INT REFERENCES node, owner INT)",
        "node; node, @row, anyone, user(owner) | user(up.owner)",
        "DELETE FROM node; INSERT INTO node VALUES (1, NULL, 1), (2, 1, 2), (3, 2, 3)",
    )
    .await;
    twins.amend("INSERT INTO lweb_trusted VALUES ('relabel', 'node.owner', 'a test')").await;
    let cases = [
        ("UPDATE node SET owner = 1 WHERE id IN (2, 3)", "Integrity"),
        ("UPDATE node SET owner = 1 WHERE id = 2 RETURNING id", "2"),
    ];
    twins.answer("user:1", &cases).await;
}

#[tokio::test]
async fn a_lookup_by_key_takes_a_hidden_row_for_a_missing_one() {
    let twins = Twins::new(
        "CREATE TABLE up (id INT PRIMARY KEY, org INT);
        CREATE TABLE kid (id INT PRIMARY KEY, up_id INT REFERENCES up, owner INT, pay INT)",
        "up; kid; kid, @row, org(up_id.org), anyone; kid, pay, user(owner), anyone",
        "DELETE FROM kid; DELETE FROM up; INSERT INTO up VALUES (1, 1), (2, 2);
        INSERT INTO kid VALUES (1, 1, 2, 5), (<2 ~ 3>, 2, 2, 5)",
    )
    .await;
    let cases = [
        ("SELECT count(*) FROM kid WHERE id = 2 AND pay = 5", "0"),
        ("SELECT count(*) FROM kid WHERE id = 1 AND pay = 5", "Clearance"),
    ];
    twins.answer("org:1,user:1", &cases).await;
}
