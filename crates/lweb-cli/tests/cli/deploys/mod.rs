//! `lweb migrate` beside what a production database has.

mod postgres;

use lweb_testkit::Scratch;

use crate::{Output, SCHEMA, lweb, lweb_at, migrate, outside};

fn apply(database: &Scratch, url: &str, files: &[(&str, &str)]) -> Output {
    files.iter().for_each(|(name, sql)| database.write_migration(name, sql).unwrap());
    lweb_at(Some(url), &["migrate", "--dir", database.migrations().to_str().unwrap()])
}

fn is_allowed(database: &Scratch, who: &str, sql: &str) -> bool {
    lweb(database, &["run", "--as", who, "-c", sql]).code == 0
}

/// A connection that cannot write changes nothing, and fails only for a new file.
fn assert_only_reads(database: &Scratch, url: &str) {
    let output = apply(database, url, &[]);
    assert_eq!((output.code, output.err.as_str()), (0, ""));
    outside(database, "ALTER TABLE users ADD COLUMN pin TEXT");
    let output = apply(database, url, &[]);
    assert!(output.code == 0 && output.err.contains("New columns are withheld"), "{}", output.err);
    assert!(!is_allowed(database, "", "SELECT pin FROM users"));
    assert_eq!(apply(database, url, &[("V2__more.sql", "CREATE TABLE more (a INT)")]).code, 2);
    assert_eq!(apply(database, database.url(), &[]).code, 0);
    assert!(is_allowed(database, "", "SELECT pin FROM users"));
}

fn with_nothing_to_apply_a_run_needs_no_write(database: Scratch) {
    migrate(&database, "V1__users.sql", SCHEMA);
    let read_only = match database.url().starts_with("sqlite") {
        true => "mode=ro",
        false => "options=-c%20default_transaction_read_only%3Don",
    };
    assert_only_reads(&database, &format!("{}?{read_only}", database.url()));
}

fn an_older_release_is_warned(database: Scratch) {
    migrate(&database, "V1__users.sql", SCHEMA);
    migrate(&database, "V2__later.sql", "CREATE TABLE later (a INT)");
    std::fs::remove_file(database.migrations().join("V2__later.sql")).unwrap();
    let output = apply(&database, database.url(), &[]);
    assert!(
        output.code == 0 && output.err.contains("later migrations than this folder, `V2__later`"),
        "{}",
        output.err
    );
}

mod both {
    use super::{an_older_release_is_warned, with_nothing_to_apply_a_run_needs_no_write};

    lweb_testkit::on_both_databases!(
        with_nothing_to_apply_a_run_needs_no_write,
        an_older_release_is_warned
    );
}
