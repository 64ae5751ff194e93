//! How far a `release` entry for one column reaches, from its source and to its target.

use sqlx::Executor;

use super::NAME;
use super::twins::Twins;
use crate::{request, rule};

/// Whether `staff` may send `write` after `read`, where each column of `notes` is released to one of `log`.
async fn may(read: &'static str, write: &'static str) -> bool {
    let twins = Twins::new(
        "CREATE TABLE notes (a TEXT, b TEXT); CREATE TABLE log (body TEXT UNIQUE, extra TEXT);
        INSERT INTO notes VALUES ('a', 'b');
        INSERT INTO lweb_trusted VALUES ('release', 'notes.a -> log.body', 'a test'),
            ('release', 'notes.b -> log.extra', 'a test')",
        "notes; notes, a, staff, staff; notes, b, staff, staff; log",
        "",
    )
    .await;
    let denied = request("staff", async {
        twins.pool.execute(read).await.unwrap();
        rule(twins.pool.execute(write).await)
    });
    denied.await.inspect(|own| assert_eq!(*own, lweb::Rule::Secrecy, "{write}")).is_none()
}

const READ: &str = "SELECT a FROM notes";
const WRITE: &str = "INSERT INTO log (body) VALUES ('x')";

#[tokio::test]
async fn a_new_row_may_be_given_only_the_column_that_is_released_to() {
    assert!(may(READ, WRITE).await);
    assert!(!may(READ, "INSERT INTO log (body, extra) VALUES ('x', 'y')").await);
    if NAME == "sqlite" {
        assert!(!may(READ, "REPLACE INTO log (body) VALUES ('x')").await);
    }
}

#[tokio::test]
async fn a_released_column_does_not_stand_in_for_another_with_its_label() {
    assert!(may("SELECT a, a FROM notes", WRITE).await);
    assert!(!may("SELECT a, b FROM notes", WRITE).await);
    assert!(!may("SELECT b, a FROM notes", WRITE).await);
}
