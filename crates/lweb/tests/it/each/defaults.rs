//! A value that the database fills in has its column's label, like one that a statement gives.

use super::NAME;
use super::twins::Twins;

async fn invitations() -> Twins {
    Twins::new(
        "CREATE TABLE invites (id INTEGER PRIMARY KEY, guest TEXT, code TEXT DEFAULT 'k7', copy TEXT);
        CREATE TABLE board (line TEXT)",
        "invites; invites, code, host, anyone; board",
        "DELETE FROM invites; DELETE FROM board; INSERT INTO invites VALUES (1, 'ann', <'a' ~ 'b'>, NULL)",
    )
    .await
}

#[tokio::test]
async fn a_secret_default_is_read_back_only_by_its_readers() {
    let twins = invitations().await;
    let insert = "INSERT INTO invites (id, guest) VALUES (2, 'ben')";
    let mut routes = vec![
        format!("{insert} RETURNING code"),
        format!("{insert} RETURNING (SELECT code)"),
        format!("{insert} RETURNING (SELECT max(line) FROM (SELECT code AS line) AS own)"),
        format!("{insert} RETURNING (SELECT 'k7' WHERE code = 'k7')"),
    ];
    if NAME == "postgres" {
        let reads = [
            "SELECT min(code) FROM new",
            "SELECT DISTINCT code FROM new",
            "SELECT code FROM new UNION SELECT 'k7'",
            "SELECT 'k7' FROM new WHERE code = 'k7'",
            "SELECT first_value(code) OVER () FROM new",
            "SELECT to_jsonb(new) ->> 'code' FROM new",
        ];
        routes.extend(reads.map(|read| format!("WITH new AS ({insert} RETURNING *) {read}")));
    }
    for sql in &routes {
        twins.answer("", &[(sql, "Clearance")]).await;
        twins.answer("host", &[(sql, "k7")]).await;
    }
    twins.answer("", &[(&format!("{insert} RETURNING (SELECT guest)"), "ben")]).await;
}

#[tokio::test]
async fn a_secret_default_is_checked_as_it_is_stored_if_the_statement_does_not_say_whose_it_is() {
    let twins = Twins::new(
        "CREATE TABLE invites (id INTEGER PRIMARY KEY, host INTEGER DEFAULT 2, code TEXT DEFAULT 'k7')",
        "invites; invites, code, user(host), anyone",
        "DELETE FROM invites",
    )
    .await;
    let sql = "INSERT INTO invites (id) VALUES (1) RETURNING (SELECT max(line) FROM (SELECT code AS line) AS own)";
    twins.answer("user:1", &[(sql, "Clearance")]).await;
    twins.answer("user:2", &[(sql, "k7")]).await;
}

#[tokio::test]
async fn a_secret_default_is_not_copied_to_more_readers() {
    let twins = invitations().await;
    let upsert = "INSERT INTO invites (id, guest) VALUES (1, 'ben') ON CONFLICT (id) DO UPDATE";
    let cases = [
        (&*format!("{upsert} SET copy = excluded.code RETURNING copy"), "Secrecy"),
        (&format!("{upsert} SET copy = excluded.guest RETURNING copy"), "ben"),
        (&format!("{upsert} SET code = excluded.code RETURNING guest"), "ann"),
    ];
    twins.answer("", &cases).await;
    if NAME == "postgres" {
        let new = "WITH new AS (INSERT INTO invites (id, guest) VALUES (2, 'ben') RETURNING *)";
        let copy = |column| format!("{new} INSERT INTO board SELECT {column} FROM new RETURNING 1");
        twins.answer("host", &[(&copy("code"), "Secrecy"), (&copy("guest"), "1")]).await;
    }
}
