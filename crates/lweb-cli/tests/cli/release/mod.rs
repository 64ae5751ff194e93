//! A database and a folder of migrations from the first release keep their verdicts.
//!
//! The SQL beside this file rebuilds what that release stored, checksums included. Never edit it.

use std::fs;

use lweb_testkit::Scratch;

use crate::{lweb, outside};

const CRATE: &str = env!("CARGO_MANIFEST_DIR");
const SQLITE_FORMAT: [&str; 2] = ["V1__policies", "sqlite/V4__known_columns"];
const POSTGRES_FORMAT: [&str; 4] =
    ["V1__policies", "postgres/V2__deny", "postgres/V3__notify", "postgres/V4__known_columns"];

/// The caller, a statement, and either its rows, how many it changes, or the rule that denies it.
type Case = (&'static str, &'static str, &'static str);

const BOTH: &[Case] = &[
    // Entries for columns, and the key of a new user.
    ("user:1", "SELECT email FROM users WHERE id = 1", "ann@example.test"),
    ("admin", "SELECT email FROM users WHERE id = 1", "ann@example.test"),
    ("user:2", "SELECT email FROM users WHERE id = 1", "denied by the clearance rule"),
    ("user:1", "UPDATE users SET email = 'x' WHERE id = 1", "1 changed"),
    ("admin", "UPDATE users SET email = 'x' WHERE id = 1", "denied by the integrity rule"),
    ("user:1", "UPDATE users SET name = email WHERE id = 1", "denied by the secrecy rule"),
    ("", "INSERT INTO users (email) VALUES ('cy') RETURNING email", "cy"),
    ("", "INSERT INTO users (is_admin) VALUES (TRUE)", "denied by the integrity rule"),
    // Rows of tenants.
    ("org:1", "SELECT body FROM notes", "ours"),
    ("", "SELECT count(*) FROM notes", "0"),
    ("auditor", "SELECT count(*) FROM notes", "3"),
    ("org:1", "UPDATE notes SET body = 'x'", "1 changed"),
    ("auditor", "UPDATE notes SET body = 'x'", "denied by the integrity rule"),
    ("org:1", "INSERT INTO notes VALUES (9, 1, 'x')", "1 changed"),
    ("org:1", "INSERT INTO notes VALUES (9, 2, 'x')", "denied by the integrity rule"),
    ("org:1,org:2", "UPDATE notes SET org_id = 2 WHERE id = 1", "denied by the relabel rule"),
    ("org:1", "DELETE FROM orgs WHERE id = 1", "1 changed"),
    // A flag, with a `relabel` entry.
    ("", "SELECT body FROM posts", "out"),
    ("user:1", "SELECT body FROM posts ORDER BY id", "out draft"),
    ("user:1", "UPDATE posts SET published = TRUE WHERE id = 2", "1 changed"),
    ("user:1,user:2", "UPDATE posts SET author = 2 WHERE id = 2", "denied by the relabel rule"),
    ("user:2", "DELETE FROM posts WHERE id = 1", "denied by the integrity rule"),
    // `parent` is a kind of principal, even where its column is a foreign key.
    ("parent:1", "SELECT grade FROM reports", "A"),
    ("user:1", "SELECT count(*) FROM reports", "0"),
    ("parent:1", "DELETE FROM reports", "denied by the integrity rule"),
    // Columns and principals may be called `not`, `else`, `null` and `now`.
    ("", "SELECT id FROM words", "1"),
    ("else", "SELECT id FROM words ORDER BY id", "1 2"),
    ("user:1", "SELECT a FROM words", "a"),
    ("user:2", "SELECT a FROM words", "a"),
    ("user:3", "SELECT a FROM words", "denied by the clearance rule"),
    ("user:3", "UPDATE words SET a = 'x' WHERE id = 1", "1 changed"),
    ("user:1", "UPDATE words SET a = 'x' WHERE id = 1", "denied by the integrity rule"),
    ("null", "SELECT b FROM words", "b"),
    ("else,now", "SELECT b FROM words ORDER BY id", "b d"),
    ("else", "SELECT b FROM words", "denied by the clearance rule"),
    ("else", "UPDATE words SET b = 'x' WHERE id = 2", "denied by the integrity rule"),
    ("null", "INSERT INTO words (id) VALUES (9)", "1 changed"),
    ("else", "INSERT INTO words (id) VALUES (9)", "denied by the integrity rule"),
    // Names in quotes.
    ("user:1", r#"SELECT "se""cret" FROM "Odd.Table""#, "hush"),
    ("user:2", r#"SELECT "se""cret" FROM "Odd.Table""#, "denied by the clearance rule"),
    ("user:1", r#"UPDATE "Odd.Table" SET "se""cret" = 'x'"#, "1 changed"),
    ("user:2", r#"UPDATE "Odd.Table" SET "se""cret" = 'x'"#, "denied by the integrity rule"),
    ("admin,user:2", r#"UPDATE "Odd.Table" SET joint = 'x'"#, "1 changed"),
    ("admin,user:1", r#"UPDATE "Odd.Table" SET joint = 'x'"#, "denied by the integrity rule"),
    // Constant keys.
    ("user:42", "SELECT body FROM tips", "psst"),
    (r#"team:"a b""#, "SELECT body FROM tips", "psst"),
    ("mail:a.b@example.test", "SELECT body FROM tips", "psst"),
    ("user:1", "SELECT body FROM tips", "denied by the clearance rule"),
    ("", "INSERT INTO tips VALUES ('x')", "1 changed"),
    // A trigger and a cascade, each with an entry and without.
    ("", "INSERT INTO wall VALUES (9, 'x')", "1 changed"),
    ("", "DELETE FROM wall", "unsupported"),
    ("", "DELETE FROM rooms", "1 changed"),
    ("", "DELETE FROM shelves", "denied by the integrity rule"),
    ("admin", "DELETE FROM shelves", "1 changed"),
    ("admin", "SELECT thrice(2)", "unsupported"),
    ("admin", "SELECT body FROM unlisted", "unsupported"),
];

/// The command line registers no function, so the one that lweb lets through is unknown to SQLite.
const SQLITE: &[Case] = &[("", "SELECT twice(2)", "error: no such function: twice")];

const POSTGRES: &[Case] = &[
    ("", "SELECT twice(2)", "4"),
    ("admin", "SELECT count(*) FROM annex.wall", "0"),
    ("", "SELECT count(*) FROM annex.wall", "denied by the clearance rule"),
];

fn verdicts_are_the_same_before_and_after_migrating(database: Scratch) {
    let (name, format, own) = match database.url().starts_with("sqlite") {
        true => ("sqlite", &SQLITE_FORMAT[..], SQLITE),
        false => ("postgres", &POSTGRES_FORMAT[..], POSTGRES),
    };
    let folder = format!("{CRATE}/tests/cli/release/migrations");
    let format = format.iter().map(|file| format!("{CRATE}/../lweb/migrations/{file}.sql"));
    let applied = [&format!("{name}/V1__tables"), "V2__shared_tables", "V3__policies"]
        .map(|file| format!("{folder}/{file}.sql"));
    let recorded = format!("{CRATE}/tests/cli/release/{name}.sql");
    let files = format.chain(applied).chain([recorded]);
    outside(&database, &files.map(|file| fs::read_to_string(file).unwrap()).collect::<String>());

    let tests = database.folder().join("verdicts.toml");
    fs::write(&tests, BOTH.iter().chain(own).map(as_test).collect::<String>()).unwrap();
    let judge = || {
        let output = lweb(&database, &["test", tests.to_str().unwrap()]);
        let summary = format!("{} passed, 0 failed\n", BOTH.len() + own.len());
        assert!(output.out.ends_with(&summary), "{}{}", output.out, output.err);
        let lints = lweb(&database, &["check"]).out;
        assert!(!lints.contains("outside-change") && !lints.contains("unsafe-table"), "{lints}");
        (lints, lweb(&database, &["show"]).out)
    };
    let before = judge();
    let migrated = lweb(&database, &["migrate", "--dir", &folder]);
    assert_eq!(
        (migrated.code, migrated.out.as_str(), migrated.err.as_str()),
        (0, "no new migrations; the policies are valid\n", "")
    );
    assert_eq!(judge(), before);
}

/// A case in the form that `lweb test` reads.
fn as_test((caller, sql, verdict): &Case) -> String {
    let expected = if let Some(count) = verdict.strip_suffix(" changed") {
        format!("expect = 'ok'\naffected = {count}")
    } else if let Some(message) = verdict.strip_prefix("error: ") {
        format!("expect = 'error'\nmessage = {message:?}")
    } else if verdict.starts_with("denied") {
        format!("expect = 'denied'\nmessage = {verdict:?}")
    } else if *verdict == "unsupported" {
        "expect = 'unsupported'".to_owned()
    } else {
        let row = |cell: &str| match cell.parse::<i64>() {
            Ok(number) => format!("[{number}]"),
            Err(_) => format!("[{cell:?}]"),
        };
        let rows: Vec<String> = verdict.split(' ').map(row).collect();
        format!("expect = 'ok'\nrows = [{}]", rows.join(", "))
    };
    let name = format!("{caller}: {sql}");
    format!("[[test]]\nname = {name:?}\nas = {caller:?}\nsql = {sql:?}\n{expected}\n")
}

lweb_testkit::on_both_databases!(verdicts_are_the_same_before_and_after_migrating);
