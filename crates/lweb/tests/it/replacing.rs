//! Paths under what only SQLite has: REPLACE, chosen rowids, and children that have no parent.

use super::each::twins::Twins;

#[tokio::test]
async fn replace_is_judged_on_the_default_that_takes_the_place_of_null() {
    let twins = Twins::new(
        "CREATE TABLE up (id INT PRIMARY KEY, state TEXT NOT NULL DEFAULT 'open');
        CREATE TABLE kid (up_id INT REFERENCES up)",
        "up; kid; kid, @row, when(up_id.state = ''open''), anyone",
        "DELETE FROM kid; DELETE FROM up; INSERT INTO up VALUES (1, 'shut'); INSERT INTO kid VALUES (1)",
    )
    .await;
    let cases = [
        ("REPLACE INTO up VALUES (1, NULL)", "Relabel"),
        ("REPLACE INTO up VALUES (1, nullif(1, 1))", "Relabel"),
        ("REPLACE INTO up VALUES (1, 'draft') RETURNING id", "1"),
    ];
    twins.answer("user:1", &cases).await;
}

#[tokio::test]
async fn replace_keeps_the_sets_that_stay_and_stores_no_link_to_a_missing_row() {
    let twins = Twins::new(
        "CREATE TABLE top (id INT PRIMARY KEY, owner INT);
        CREATE TABLE up (id INT PRIMARY KEY, top_id INT REFERENCES top);
        CREATE TABLE seat (up_id INT REFERENCES up, person INT);
        CREATE TABLE kid (up_id INT REFERENCES up)",
        "top; up; seat; kid; kid, @row, user(up_id.top_id.owner) | user(up_id.seat[up_id].person), anyone",
        "DELETE FROM kid; DELETE FROM seat; DELETE FROM up;
        INSERT INTO up VALUES (1, NULL); INSERT INTO seat VALUES (1, 1); INSERT INTO kid VALUES (1)",
    )
    .await;
    let cases = [
        ("REPLACE INTO up VALUES (1, 99)", "Relabel"),
        ("REPLACE INTO up VALUES (1, NULL) RETURNING id", "1"),
    ];
    twins.answer("user:1", &cases).await;
}

#[tokio::test]
async fn a_new_row_takes_no_child_that_was_stored_with_foreign_keys_off() {
    let upsert = "INSERT INTO up (owner) VALUES (1) ON CONFLICT (name) DO UPDATE SET name = 'x' RETURNING owner";
    let replace = "REPLACE INTO up (owner) VALUES (1) RETURNING owner";
    for (numbering, chooses_rowid) in [("", upsert), ("AUTOINCREMENT", replace)] {
        for (waits_for, expected) in [(1, "Relabel"), (-1, "1")] {
            let twins = Twins::new(
                &format!(
                    "CREATE TABLE up (id INTEGER PRIMARY KEY {numbering}, owner INT, name TEXT UNIQUE);
                    CREATE TABLE kid (up_id INT REFERENCES up)"
                ),
                "up; kid; kid, @row, user(up_id.owner), anyone",
                &format!(
                    "PRAGMA foreign_keys = OFF; DELETE FROM kid; DELETE FROM up;
                    INSERT INTO kid VALUES ({waits_for}); PRAGMA foreign_keys = ON"
                ),
            )
            .await;
            let insert = "INSERT INTO up VALUES (1, 1, NULL) RETURNING owner";
            twins.answer("user:1", &[(insert, expected), (chooses_rowid, expected)]).await;
        }
    }
}
