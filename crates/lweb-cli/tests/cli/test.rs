use std::fs;

use lweb_testkit::Scratch;

use crate::{Output, SCHEMA, lweb, migrate};

const PASSING: &str = r#"
setup = "INSERT INTO users VALUES (3, 'cy', NULL)"

[[test]]
name = "one's own address"
as = "user:3"
sql = "SELECT name, email, id = 3 FROM users WHERE id = 3"
expect = "ok"
rows = [["cy", {}, true]]

[[test]]
as = ["user:1"]
sql = ["SELECT email FROM users WHERE id = 1", "UPDATE users SET name = 'x'"]
expect = "Denied"
message = "earlier it read `users.email`"

[[test]]
as = ""
sql = "DELETE FROM users"
expect = "ok"
affected = 3
"#;

fn run(database: &Scratch, contents: impl AsRef<[u8]>) -> Output {
    let folder = database.folder().join("tests");
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("users.toml"), contents).unwrap();
    lweb(database, &["test", folder.to_str().unwrap()])
}

fn tests_pass_however_their_file_is_saved_and_keep_nothing(database: Scratch) {
    migrate(&database, "V1__users.sql", SCHEMA);
    let windows = format!("\u{feff}{}", PASSING.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for contents in [PASSING.as_bytes(), windows.as_bytes(), &utf16] {
        let output = run(&database, contents);
        assert!(output.code == 0 && output.out.ends_with("3 passed, 0 failed\n"), "{}", output.out);
    }
}

fn each_unmet_expectation_fails_its_test(database: Scratch) {
    migrate(&database, "V1__users.sql", SCHEMA);
    for (from, to, message) in [
        ("user:3", "user:2", "expected ok, but got: denied by the clearance rule"),
        ("{}", "\"\"", r#"expected the rows [["cy","",true]], but got [["cy",null,"#),
        ("user:1", "user:2", "is not the last statement"),
        ("earlier", "later", "expected a message with `later"),
        ("affected = 3", "affected = 2", "expected 2 changed, but got 3"),
        ("SELECT email FROM", "SELECT name FROM", "expected denied, but it was ok"),
    ] {
        let output = run(&database, PASSING.replace(from, to));
        assert!(output.code == 1 && output.out.contains(message), "{}", output.out);
        assert!(output.out.ends_with("2 passed, 1 failed\n"));
    }
}

fn a_faulty_file_is_named_and_no_test_runs(database: Scratch) {
    migrate(&database, "V1__users.sql", SCHEMA);
    for (from, to, message) in [
        ("affected", "afected", "unknown field `afected`"),
        ("Denied", "refused", "`expect` is not"),
        ("user:3", "a | b", "is not a principal"),
        ("user:3", "user: 3", "holds a space"),
        ("user:1", "user:1 admin", "holds a space"),
        ("NULL)", "NULL); COMMIT", "remove `COMMIT`"),
        ("INSERT INTO users", "INSERT INTO missing", "the setup failed"),
        (PASSING, "", "holds no [[test]]"),
    ] {
        let Output { code, out, err } = run(&database, PASSING.replace(from, to));
        assert!(
            code == 2 && out.is_empty() && err.contains("users.toml") && err.contains(message),
            "{err}"
        );
    }
}

lweb_testkit::on_both_databases!(
    tests_pass_however_their_file_is_saved_and_keep_nothing,
    each_unmet_expectation_fails_its_test,
    a_faulty_file_is_named_and_no_test_runs
);
