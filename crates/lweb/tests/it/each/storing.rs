//! What the database evaluates as it stores a row never fails on what the caller may not read.

use super::NAME;
use super::twins::Twins;

#[tokio::test]
async fn a_generated_column_does_not_test_a_secret_as_it_is_stored() {
    // Either database fails on the absolute value of the least integer.
    let twins = Twins::new(
        "CREATE TABLE stock (id INTEGER PRIMARY KEY, note TEXT, amount BIGINT, cost BIGINT,
            gap BIGINT GENERATED ALWAYS AS (abs(amount - cost)) STORED)",
        "stock; stock, cost, buyer, buyer; stock, gap, buyer, anyone",
        "DELETE FROM stock; INSERT INTO stock (id, amount, cost) VALUES (1, 0, <0 ~ 1>)",
    )
    .await;
    let probe = "UPDATE stock SET amount = -9223372036854775807 WHERE id = 1 RETURNING id";
    let beside = "UPDATE stock SET note = 'x' WHERE id = 1 RETURNING id";
    twins.answer("", &[(probe, "Clearance"), (beside, "1")]).await;
    assert_eq!(twins.both("buyer", probe).await, ["1", "error"]);
}

#[tokio::test]
async fn a_secret_does_not_decide_whether_an_index_tests_a_row() {
    let twins = Twins::new(
        "CREATE TABLE stock (amount BIGINT, note TEXT, is_held BOOLEAN);
        CREATE INDEX held ON stock (abs(amount)) WHERE is_held",
        "stock; stock, is_held, buyer, buyer",
        "DELETE FROM stock; INSERT INTO stock VALUES (0, '', <FALSE ~ TRUE>)",
    )
    .await;
    let probe = "UPDATE stock SET amount = -9223372036854775807 - 1";
    twins.answer("", &[(probe, "Clearance"), ("UPDATE stock SET note = 'x'", "")]).await;
    assert_eq!(twins.both("buyer", probe).await, ["", "error"]);
}

#[tokio::test]
async fn a_cascade_tests_no_hidden_row_as_it_is_stored() {
    let rekey = "UPDATE crates SET id = -9223372036854775807 RETURNING 1";
    for (index, expected) in [("abs(crate_id - cost)", "Unsupported"), ("crate_id, cost", "1")] {
        let twins = Twins::new(
            &format!(
                "CREATE TABLE crates (id BIGINT PRIMARY KEY);
                CREATE TABLE stock (org BIGINT, crate_id BIGINT REFERENCES crates ON UPDATE CASCADE, cost BIGINT);
                CREATE INDEX by_crate ON stock ({index})"
            ),
            "crates; stock; stock, @row, org(org), anyone",
            "DELETE FROM stock; DELETE FROM crates; INSERT INTO crates VALUES (1);
            INSERT INTO stock VALUES (2, 1, <0 ~ 1>)",
        )
        .await;
        twins.answer("", &[(rekey, expected)]).await;
    }
}

#[tokio::test]
async fn sqlite_does_not_test_a_secret_for_the_word_now() {
    if NAME != "sqlite" {
        return;
    }
    let twins = Twins::new(
        "CREATE TABLE visits (is_done BOOLEAN, day TEXT, name TEXT COLLATE NOCASE);
        CREATE INDEX done ON visits (date(day)) WHERE is_done",
        "visits; visits, day, nurse, nurse",
        "DELETE FROM visits; INSERT INTO visits VALUES (FALSE, <'never' ~ 'now'>, 'NEVER')",
    )
    .await;
    let finish = "UPDATE visits SET is_done = TRUE";
    twins.answer("", &[(finish, "Clearance")]).await;
    assert_eq!(twins.both("nurse", finish).await, ["", "error"]);
    // The left column's collation decides, even where it would be masked.
    twins.answer("nurse", &[("SELECT (day = name) || '' FROM visits", "0")]).await;
}
