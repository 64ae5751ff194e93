use lweb_testkit::Scratch;

use crate::{lweb, migrate, outside};

/// Each table whose name starts with `bad` has a twin that no lint reports.
const SCHEMA: &str = r#"
CREATE TABLE bad_forgotten (a TEXT);
CREATE TABLE bad_open ("passwordHash" TEXT, api_key TEXT);
CREATE TABLE shut (password TEXT, token_count INTEGER, email_verified BOOLEAN, secretary TEXT);
CREATE TABLE bad_owned (owner BIGINT, body TEXT);
CREATE TABLE owned (owner BIGINT, body TEXT);
CREATE TABLE bad_unique (handle TEXT UNIQUE, pin TEXT UNIQUE);
CREATE TABLE bad_rows (id SERIAL_KEY, org BIGINT, title TEXT UNIQUE);
CREATE TABLE tenants (org BIGINT, title TEXT, UNIQUE (org, title));
CREATE TABLE news (id SERIAL_KEY);
INSERT INTO lweb_policy VALUES
  ('bad_open', '@table', 'anyone', 'anyone'),
  ('shut', '@table', 'anyone', 'admin'), ('shut', 'password', 'admin', 'admin'),
  ('bad_owned', '@table', 'anyone', 'anyone'), ('bad_owned', 'body', 'user(owner)', 'user(owner)'),
  ('owned', '@table', 'anyone', 'anyone'), ('owned', 'body', 'user(owner)', 'user(owner)'),
  ('owned', '@row', 'anyone', 'user(owner)'),
  ('bad_unique', '@table', 'anyone', 'admin'), ('bad_unique', 'pin', 'admin', 'admin'),
  ('bad_rows', '@table', 'anyone', 'anyone'), ('bad_rows', '@row', 'org(org)', 'org(org)'),
  ('tenants', '@table', 'anyone', 'anyone'), ('tenants', '@row', 'org(org)', 'org(org)'),
  ('news', '@table', 'anyone', 'admin');
INSERT INTO lweb_trusted VALUES
  ('relabel', 'bad_rows.org', 'Not reviewed'), ('relabel', 'tenants.org', 'a member moves it');"#;

pub fn found(database: &Scratch, allowed: &[&str]) -> (i32, Vec<String>) {
    let flags = allowed.iter().flat_map(|lint| ["--allow", lint]);
    let output = lweb(database, &["check", "--json"].into_iter().chain(flags).collect::<Vec<_>>());
    let line =
        |line: &serde_json::Value| format!("{}:{}", line["lint"], line["subject"]).replace('"', "");
    (output.code, output.json().iter().map(line).collect())
}

fn each_lint_reports_its_fault_and_not_the_twin(database: Scratch) {
    let is_sqlite = database.url().starts_with("sqlite");
    let key = if is_sqlite { "INTEGER PRIMARY KEY" } else { "BIGSERIAL PRIMARY KEY" };
    migrate(&database, "V1__tables.sql", &SCHEMA.replace("SERIAL_KEY", key));
    let expected = [
        "no-policy:bad_forgotten",
        "public-secret:bad_open.passwordHash",
        "public-secret:bad_open.api_key",
        "writable-dependency:bad_owned.owner",
        "open-delete:bad_owned",
        "unindexed-dependency:bad_rows.org",
        "revealing-constraint:bad_rows.title",
        "revealing-key:bad_rows",
        "revealing-constraint:bad_unique.pin",
        "not-reviewed:bad_rows.org",
    ];
    assert_eq!(found(&database, &[]), (1, expected.map(str::to_owned).into()));
    assert_eq!(found(&database, &expected), (0, vec![]));
    assert_eq!(found(&database, &["public-secret", "open-delete:owned"]).1.len(), 8);
    assert_eq!(found(&database, &["no-such-lint"]).0, 2);
}

#[test]
fn a_likely_slip_is_reported_in_the_form_that_allow_takes() {
    let database = Scratch::sqlite().unwrap();
    let sql = "CREATE TABLE notes (owner_id INT PRIMARY KEY, admin BOOLEAN); CREATE TABLE news (a TEXT);
        CREATE TABLE twin (owner_id INT PRIMARY KEY, admin BOOLEAN);
        INSERT INTO lweb_policy VALUES
          ('notes', '@table', 'anyon', 'owner_id'), ('notes', '@row', 'user:owner_id', 'users(owner_id)'),
          ('news', '@table', 'Everyone', 'none'),
          ('twin', '@table', 'anyone', 'admin | role:admin'), ('twin', '@row', 'user(owner_id) | user:7', 'nobody')";
    migrate(&database, "V1__tables.sql", sql);
    let expected = [
        "similar-principals:user",
        "likely-slip:Everyone",
        "likely-slip:anyon",
        "likely-slip:none",
        "likely-slip:owner_id",
        "likely-slip:user:owner_id",
    ];
    assert_eq!(found(&database, &["revealing-constraint"]).1, expected);
    let report = lweb(&database, &["check"]).out;
    assert!(report.contains("did you mean `user(owner_id)`?"), "{report}");
    let lines = report.lines().filter(|line| !line.starts_with("statements"));
    let printed: Vec<&str> = lines.filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(found(&database, &printed), (0, vec![]));
}

#[test]
fn a_cascade_that_stops_every_delete_is_reported_with_its_entry() {
    let database = Scratch::sqlite().unwrap();
    let sql = "CREATE TABLE users (id INT PRIMARY KEY);
        CREATE TABLE posts (author INT REFERENCES users ON DELETE CASCADE, team INT PRIMARY KEY);
        CREATE TABLE twin (author INT PRIMARY KEY REFERENCES users ON DELETE CASCADE);
        INSERT INTO lweb_policy VALUES ('users', '@table', 'anyone', 'anyone'),
          ('posts', '@table', 'anyone', 'anyone'), ('posts', '@row', 'team(team)', 'team(team)'),
          ('twin', '@table', 'anyone', 'anyone'), ('twin', '@row', 'user(author)', 'user(author)')";
    migrate(&database, "V1__tables.sql", sql);
    assert_eq!(found(&database, &[]).1, ["unsupported-delete:posts.author"]);
    let delete = ["run", "--as", "user:1", "-c", "DELETE FROM users WHERE id = 1"];
    assert!(lweb(&database, &delete).out.starts_with("unsupported"));
    let entry = "('cascade', 'posts.author', '<why>')";
    assert!(lweb(&database, &["check"]).out.contains(entry));
    migrate(&database, "V2__entry.sql", &format!("INSERT INTO lweb_trusted VALUES {entry}"));
    assert_eq!((found(&database, &[]).0, lweb(&database, &delete).code), (0, 0));
}

#[test]
fn a_key_that_sqlite_reuses_must_name_no_principal() {
    let database = Scratch::sqlite().unwrap();
    let sql = "CREATE TABLE users (id INTEGER PRIMARY KEY);
        CREATE TABLE teams (id INTEGER PRIMARY KEY AUTOINCREMENT);
        CREATE TABLE orgs (id BLOB PRIMARY KEY DEFAULT (randomblob(16)));
        INSERT INTO lweb_policy VALUES
          ('users', '@table', 'anyone', 'anyone'), ('users', '@row', 'anyone', 'user(id)'),
          ('orgs', '@table', 'anyone', 'anyone'), ('orgs', '@row', 'anyone', 'org(id)'),
          ('teams', '@table', 'anyone', 'anyone'), ('teams', '@row', 'anyone', 'team(id)');";
    migrate(&database, "V1__tables.sql", sql);
    assert_eq!(found(&database, &[]).1, ["reused-key:users"]);
}

fn a_copy_a_near_name_and_an_outside_change_are_reported(database: Scratch) {
    let copy = |name: &str| match database.url().starts_with("sqlite") {
        true => format!("CREATE VIRTUAL TABLE {name} USING fts5 (body, content = 'plans');"),
        false => format!("CREATE MATERIALIZED VIEW {name} AS SELECT body FROM plans;"),
    };
    let sql = format!(
        "CREATE TABLE plans (body TEXT); {} {}
        INSERT INTO lweb_policy VALUES ('plans', '@table', 'staff', 'Staff'),
          ('open', '@table', 'anyone', 'nobody'), ('shut', '@table', 'staff', 'nobody');",
        copy("open"),
        copy("shut")
    );
    migrate(&database, "V1__tables.sql", &sql);
    assert_eq!(found(&database, &[]).1, ["similar-principals:staff", "exposed-copy:open"]);

    outside(&database, "ALTER TABLE plans ADD COLUMN cost TEXT");
    assert_eq!(found(&database, &[]).1[0], "outside-change:plans");
    let output = lweb(&database, &["migrate", "--dir", database.migrations().to_str().unwrap()]);
    assert!(output.out.ends_with("`plans.cost` is new, and takes the label of its row\n"));
    assert_eq!(found(&database, &[]).1.len(), 2);
}

fn a_check_that_ties_a_secret_to_what_others_write_is_reported(database: Scratch) {
    let sql = "CREATE TABLE lots (
            reserve INTEGER CHECK (reserve > 0), bid INTEGER, fee INTEGER,
            CHECK (bid >= reserve), CHECK (fee < reserve), CHECK (fee < bid));
        INSERT INTO lweb_policy VALUES ('lots', '@table', 'anyone', 'seller'),
          ('lots', 'reserve', 'seller', 'seller'), ('lots', 'bid', 'anyone', 'anyone');";
    migrate(&database, "V1__tables.sql", sql);
    assert_eq!(found(&database, &[]).1, ["revealing-constraint:lots.reserve,bid"]);
}

fn a_stored_policy_that_is_unsafe_is_reported_by_each_command(database: Scratch) {
    let sql = "CREATE TABLE posts (gone INTEGER);
        INSERT INTO lweb_policy VALUES ('posts', '@table', 'anyone', 'anyone');";
    migrate(&database, "V1__tables.sql", sql);
    outside(&database, "INSERT INTO lweb_policy VALUES ('posts', '@row', 'not(gone)', 'nobody')");
    assert_eq!(found(&database, &[]), (1, vec!["unsafe-table:posts".to_owned()]));
    let again = lweb(&database, &["migrate", "--dir", database.migrations().to_str().unwrap()]);
    assert_eq!(again.code, 0);
    for text in
        [again.err, lweb(&database, &["show"]).out, lweb(&database, &["show", "--html"]).out]
    {
        assert!(text.contains("the table `posts` is refused, because `not(gone)`"), "{text}");
    }
}

lweb_testkit::on_both_databases!(
    a_check_that_ties_a_secret_to_what_others_write_is_reported,
    a_stored_policy_that_is_unsafe_is_reported_by_each_command,
    each_lint_reports_its_fault_and_not_the_twin,
    a_copy_a_near_name_and_an_outside_change_are_reported
);
