use lweb_testkit::Scratch;

use super::{apply, assert_only_reads, is_allowed};
use crate::{SCHEMA, lweb, migrate};

const INDEX: &str = "-- no-transaction
    SET lock_timeout = '1min';
    CREATE UNIQUE INDEX CONCURRENTLY IF NOT EXISTS by_name ON public.users (name);";

/// A new role, and the URL by which it connects.
fn role(database: &Scratch) -> (String, String) {
    let name = database.url().rsplit('/').next().unwrap().to_owned();
    database.psql(&format!("CREATE ROLE {name} LOGIN")).unwrap();
    let url = database.url().replacen("postgres@", &format!("{name}@"), 1);
    (name, url)
}

#[test]
fn the_applications_role_can_start() {
    let database = Scratch::postgres().unwrap();
    let (role, url) = role(&database);
    let grant = format!("GRANT SELECT ON lweb_policy, lweb_trusted, lweb_format_history TO {role}");
    migrate(&database, "V1__users.sql", &format!("{SCHEMA} {grant}"));
    assert_only_reads(&database, &url);
    database.psql("REVOKE ALL ON lweb_migration_history FROM PUBLIC").unwrap();
    assert!(
        apply(&database, &url, &[])
            .err
            .contains("GRANT SELECT ON \"public\".lweb_migration_history")
    );
}

#[test]
fn a_publication_of_all_tables_stops_no_run() {
    for is_first in [true, false] {
        let database = Scratch::postgres().unwrap();
        let publish = || database.psql("CREATE PUBLICATION cdc FOR ALL TABLES").unwrap();
        is_first.then(publish);
        migrate(&database, "V1__users.sql", SCHEMA);
        (!is_first).then(publish);
        migrate(&database, "V2__more.sql", "ALTER TABLE users ADD COLUMN more TEXT");
    }
}

#[test]
fn deferred_constraints_are_checked_after_each_file_whatever_their_names() {
    let database = Scratch::postgres().unwrap();
    let (role, url) = role(&database);
    let others = format!(
        "GRANT ALL ON SCHEMA public TO {role}; CREATE SCHEMA other;
        CREATE TABLE other.x (a INT UNIQUE DEFERRABLE INITIALLY DEFERRED)"
    );
    database.psql(&others).unwrap();
    let files = [
        (
            "V1__tables.sql",
            "CREATE TABLE p (id INT PRIMARY KEY); CREATE TABLE b (p INT CONSTRAINT up REFERENCES p);
            CREATE TABLE a (p INT CONSTRAINT up REFERENCES p DEFERRABLE INITIALLY DEFERRED);
            CREATE TABLE c (p INT REFERENCES p DEFERRABLE);
            INSERT INTO a VALUES (1); INSERT INTO p VALUES (1)",
        ),
        (
            "V2__more.sql",
            "ALTER TABLE a ADD x INT; INSERT INTO a VALUES (2); INSERT INTO p VALUES (2);
            INSERT INTO c VALUES (1); ALTER TABLE c ADD x INT",
        ),
    ];
    let output = apply(&database, &url, &files);
    assert_eq!(output.code, 0, "{}", output.err);
    let orphan = apply(&database, &url, &[("V3__orphan.sql", "INSERT INTO a VALUES (9)")]);
    assert!(orphan.err.contains("V3__orphan.sql: insert or update"), "{}", orphan.err);
}

#[test]
fn runs_that_start_together_build_an_index_concurrently() {
    let database = Scratch::postgres().unwrap();
    database.write_migration("V1__users.sql", SCHEMA).unwrap();
    database.write_migration("V2__index.sql", INDEX).unwrap();
    let key = "ALTER TABLE users ADD UNIQUE USING INDEX by_name";
    database.write_migration("V3__key.sql", key).unwrap();
    let outputs = std::thread::scope(|scope| {
        [(); 3]
            .map(|()| scope.spawn(|| apply(&database, database.url(), &[])))
            .map(|own| own.join().unwrap())
    });
    assert!(outputs.iter().all(|own| own.code == 0 && own.err.is_empty()));
    let applied =
        outputs.iter().flat_map(|own| own.out.lines()).filter(|line| line.starts_with("applied"));
    assert_eq!(applied.count(), 3);
}

#[test]
fn a_run_that_stops_part_of_the_way_shows_nothing_early() {
    let database = Scratch::postgres().unwrap();
    let notes = "CREATE TABLE notes (owner BIGINT);
        INSERT INTO lweb_policy VALUES ('notes', '@table', 'anyone', 'anyone'), ('notes', '@row', 'user(owner)', 'user(owner)')";
    migrate(&database, "V1__users.sql", &format!("{SCHEMA} {notes}"));
    let files = [
        (
            "V2__open.sql",
            "ALTER TABLE users ADD ssn TEXT; UPDATE users SET name = 'twin';
            CREATE TABLE audit (a TEXT); INSERT INTO lweb_policy VALUES ('audit', '@table', 'anyone', 'anyone');
            DELETE FROM lweb_policy WHERE scope = '@row'",
        ),
        ("V3__index.sql", INDEX),
        (
            "V4__protect.sql",
            "UPDATE lweb_policy SET readers = 'admin' WHERE table_name = 'audit';
            INSERT INTO lweb_policy VALUES ('users', 'ssn', 'admin', 'admin'), ('notes', '@row', 'admin', 'admin')",
        ),
    ];
    let stopped = apply(&database, database.url(), &files);
    for part in ["V3__index.sql: line 3: ", "Only `V2__open` stayed applied"] {
        assert!(stopped.code == 2 && stopped.err.contains(part), "{}", stopped.err);
    }
    let early = [
        "SELECT ssn FROM users",
        "INSERT INTO audit VALUES ('')",
        "SELECT * FROM audit",
        "SELECT * FROM notes",
    ];
    assert!(!early.iter().any(|sql| is_allowed(&database, "admin", sql)));
    assert!(is_allowed(&database, "", "SELECT name FROM users"));

    database.psql("UPDATE users SET name = id").unwrap();
    let resumed = apply(&database, database.url(), &[]);
    assert_eq!(resumed.out, "applied V3__index\napplied V4__protect\n", "{}", resumed.err);
    assert!(early.iter().all(|sql| is_allowed(&database, "admin", sql)));
    let is_valid = "SELECT indisvalid FROM pg_index WHERE indexrelid = 'by_name'::regclass";
    assert_eq!(database.psql(is_valid).unwrap(), "t");
}

#[test]
fn only_what_changes_no_policy_runs_outside_the_transaction() {
    let database = Scratch::postgres().unwrap();
    migrate(&database, "V1__users.sql", SCHEMA);
    for (sql, message) in [
        (format!("{INDEX}\nDELETE FROM lweb_policy WHERE scope = 'email'"), "line 4: move this"),
        (
            format!("{INDEX}\nALTER TABLE users VALIDATE CONSTRAINT a, DROP email"),
            "line 4: move this",
        ),
        (INDEX.replace("no-transaction", ""), "first line is `-- no-transaction`"),
        (
            "-- no-transaction\nDELETE FROM lweb_policy WHERE scope = 'email'; SELECT 1 / 0".into(),
            "No migration was",
        ),
    ] {
        let output = apply(&database, database.url(), &[("V2__index.sql", &sql)]);
        assert!(output.code == 2 && output.err.contains(message), "{}", output.err);
    }
    assert!(!is_allowed(&database, "", "SELECT email FROM users"));
    database.write_migration("V2__index.sql", INDEX).unwrap();
    let dry = lweb(
        &database,
        &["migrate", "--dry-run", "--dir", database.migrations().to_str().unwrap()],
    );
    assert!(
        dry.out.starts_with("would apply V2__index") && dry.err.contains("does not try it"),
        "{}",
        dry.err
    );
    migrate(&database, "V2__index.sql", INDEX);
}
