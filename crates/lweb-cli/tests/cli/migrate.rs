use std::process::{Child, Command, Stdio};

use lweb_testkit::Scratch;

use crate::{SCHEMA, lweb, lweb_at, migrate};

fn start(database: &Scratch) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lweb"));
    command.args(["migrate", "--database-url", database.url(), "--dir"]).arg(database.migrations());
    command.stdout(Stdio::piped()).spawn().unwrap()
}

fn a_dry_run_shows_what_would_change_and_keeps_nothing(database: Scratch) {
    migrate(&database, "V1__users.sql", SCHEMA);
    let before = lweb(&database, &["show"]).out;
    let change = "UPDATE lweb_policy SET readers = 'admin | user(id)' WHERE scope = 'email';
        INSERT INTO lweb_policy VALUES ('users', 'name', 'anyone', 'user(id)');
        INSERT INTO lweb_trusted VALUES ('relabel', 'users.id', 'a test');
        ALTER TABLE users ADD COLUMN phone TEXT; CREATE TABLE later (a TEXT); DELETE FROM users;";
    database.write_migration("V2__change.sql", change).unwrap();
    let folder = database.migrations();
    let arguments = ["migrate", "--dry-run", "--dir", folder.to_str().unwrap()];
    let expected = "\
would apply V2__change

later
  has no policy, and so is refused

users
  name: writers `anyone` -> `user(id)` (narrower)
  email: readers `user(id)` -> `admin | user(id)` (WIDER)
  phone: new, with readers `anyone` and writers `anyone`

lweb_trusted
  the relabel `users.id` is now trusted
";
    assert_eq!(lweb(&database, &arguments).out, expected);
    assert_eq!(lweb(&database, &["show"]).out, before);
    assert!(lweb(&database, &["run", "-c", "SELECT count(*) FROM users"]).out.starts_with("2\n"));

    database.write_migration("V2__change.sql", "ALTER TABLE users RENAME email TO e_mail").unwrap();
    let invalid = lweb(&database, &arguments);
    assert!(invalid.code == 2 && invalid.err.contains("did you mean `e_mail`?"), "{}", invalid.err);
}

#[test]
fn a_dry_run_creates_no_file() {
    let scratch = Scratch::sqlite().unwrap();
    scratch.write_migration("V1__users.sql", SCHEMA).unwrap();
    let (file, folder) = (scratch.folder().join("new.db"), scratch.migrations());
    let url = format!("sqlite://{}?mode=rwc", file.display());
    let output = lweb_at(Some(&url), &["migrate", "--dry-run", "--dir", folder.to_str().unwrap()]);
    assert!(output.out.contains("email: new, with readers `user(id)`"), "{}", output.err);
    assert!(!file.exists());
}

fn eight_processes_at_once_apply_each_file_once(database: Scratch) {
    database.write_migration("V1__users.sql", SCHEMA).unwrap();
    database.write_migration("V2__more.sql", "UPDATE users SET name = name || '!'").unwrap();
    let children: Vec<Child> = (0..8).map(|_| start(&database)).collect();
    let outputs: Vec<_> = children.into_iter().map(|own| own.wait_with_output().unwrap()).collect();
    assert!(outputs.iter().all(|output| output.status.success()));
    assert_eq!(outputs.iter().filter(|output| output.stdout.starts_with(b"applied")).count(), 1);
    assert!(
        lweb(&database, &["run", "-c", "SELECT min(name) FROM users"]).out.starts_with("ann!\n")
    );
}

fn a_run_that_is_killed_leaves_nothing_behind(database: Scratch) {
    database.write_migration("V1__users.sql", SCHEMA).unwrap();
    let endless =
        "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT 1 FROM n) SELECT min(i) FROM n";
    let is_sqlite = database.url().starts_with("sqlite");
    let slow = if is_sqlite { endless } else { "SELECT pg_sleep(100000)" };
    database.write_migration("V2__slow.sql", slow).unwrap();
    let mut child = start(&database);
    let has_begun = || match is_sqlite {
        true => database.folder().join("scratch.db-journal").exists(),
        false => {
            let sql = "SELECT 1 FROM pg_stat_activity
                WHERE datname = current_database() AND wait_event = 'PgSleep'";
            database.psql(sql).unwrap() == "1"
        }
    };
    while !has_begun() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    child.kill().unwrap();
    child.wait().unwrap();

    assert!(lweb(&database, &["show"]).err.contains("no lweb policy tables"));
    database.write_migration("V2__slow.sql", "SELECT 1").unwrap();
    let output = start(&database).wait_with_output().unwrap();
    assert_eq!(output.stdout, b"applied V1__users\napplied V2__slow\n");
}

lweb_testkit::on_both_databases!(
    a_dry_run_shows_what_would_change_and_keeps_nothing,
    eight_processes_at_once_apply_each_file_once,
    a_run_that_is_killed_leaves_nothing_behind
);
