//! What the command finds round it, and what it says to do next.

use std::fs;
use std::process::Command;

use lweb_testkit::Scratch;

use crate::{SCHEMA, lweb, migrate};

#[test]
fn the_url_may_be_in_a_dotenv_file_of_this_folder_or_one_above() {
    let database = Scratch::sqlite().unwrap();
    migrate(&database, "V1__users.sql", SCHEMA);
    let show = |dotenv: &str, variable: Option<&str>, flags: &[&str]| {
        fs::write(database.folder().join(".env"), dotenv).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_lweb"));
        command
            .current_dir(database.migrations())
            .arg("show")
            .args(flags)
            .env_remove("DATABASE_URL");
        let output = command.envs(variable.map(|url| ("DATABASE_URL", url))).output().unwrap();
        (output.status.success(), String::from_utf8(output.stderr).unwrap())
    };
    let good = format!("\u{feff}# A comment\r\nexport DATABASE_URL=\"{}\"\r\n", database.url());
    assert!(show(&good, None, &[]).0);
    assert!(!show(&good, None, &["--no-dotenv"]).0);
    assert!(show("DATABASE_URL=sqlite:missing.db", Some(database.url()), &[]).0);
    assert!(show("not valid", Some(database.url()), &[]).0);
    let (_, error) = show("DATABASE_URL=postgres://u:top secret@h", None, &[]);
    assert!(error.contains(".env: a line is not") && !error.contains("secret"), "{error}");
}

#[test]
fn check_says_how_to_make_a_missing_sqlx_folder() {
    let database = Scratch::sqlite().unwrap();
    migrate(&database, "V1__users.sql", SCHEMA);
    let check =
        |path: &str| lweb(&database, &["check", database.folder().join(path).to_str().unwrap()]);
    for output in [check(".sqlx"), check("")] {
        assert!(output.code == 2 && output.err.contains("`cargo sqlx prepare`"), "{}", output.err);
    }
    fs::write(database.folder().join("Cargo.toml"), "").unwrap();
    fs::write(database.folder().join("one.sql"), "SELECT 1").unwrap();
    assert!(check("").err.contains("no `query!` is checked"));
}

mod postgres {
    use lweb_testkit::Scratch;

    use crate::{lweb, migrate};

    #[test]
    fn a_suggestion_names_the_schema_of_what_is_off_the_path() {
        let database = Scratch::postgres().unwrap();
        let sql = "CREATE SCHEMA app; CREATE TABLE app.orders (id INT);
            CREATE FUNCTION app.one() RETURNS int LANGUAGE sql AS 'SELECT 1';
            CREATE FUNCTION app.is_ok(int) RETURNS boolean LANGUAGE sql AS 'SELECT TRUE';
            CREATE DOMAIN app.count AS int CHECK (app.is_ok(VALUE))";
        migrate(&database, "V1__tables.sql", sql);
        for (sql, name) in [("SELECT app.one()", "app.one"), ("SELECT 1::app.count", "app.is_ok")] {
            let refusal = lweb(&database, &["run", "-c", sql]).out;
            assert!(refusal.contains(&format!("the function `{name}`")), "{refusal}");
        }
        let slip = "INSERT INTO lweb_policy VALUES ('order', '@table', 'anyone', 'anyone')";
        database.write_migration("V2__entries.sql", slip).unwrap();
        let failed =
            lweb(&database, &["migrate", "--dir", database.migrations().to_str().unwrap()]);
        assert!(failed.err.contains("did you mean `app.orders`?"), "{}", failed.err);
        let entries = "INSERT INTO lweb_trusted VALUES ('function', 'app.one', 'a'), ('function', 'app.is_ok', 'b')";
        migrate(&database, "V2__entries.sql", entries);
        assert_eq!(lweb(&database, &["run", "-c", "SELECT app.one()::app.count"]).code, 0);
    }
}
