//! Grants, routes and modes on the command line.

use lweb_testkit::Scratch;
use serde_json::json;

use crate::{SCHEMA, lweb, migrate};

const TEAMS: &str = "
    CREATE TABLE members (team_id BIGINT NOT NULL, user_id BIGINT NOT NULL, role TEXT, PRIMARY KEY (team_id, user_id));
    CREATE INDEX by_user ON members (user_id);
    CREATE TABLE notes (team_id BIGINT PRIMARY KEY, body TEXT);
    INSERT INTO members VALUES (7, 1, 'boss');
    INSERT INTO notes VALUES (7, 'ours'), (8, 'theirs');
    INSERT INTO lweb_policy VALUES ('members', '@table', 'anyone', 'anyone'), ('notes', '@table', 'anyone', 'anyone'),
        ('members', '@row', 'team(team_id)', 'boss(team_id)'), ('notes', '@row', 'team(team_id)', 'team(team_id)');
    INSERT INTO lweb_grant VALUES ('members', 'team(team_id)', 'user(user_id)'),
        ('members', 'boss(team_id)', 'user(user_id) & when(role = ''boss'')');
    INSERT INTO lweb_trusted VALUES ('statement', 'GET /teams/{id}/total: SELECT count(*) FROM notes', 'a public total'),
        ('release', 'notes.body -> users', 'a name may quote a note');";
const TOTAL: &str = "SELECT count(*) FROM notes";

fn set_up(database: &Scratch) {
    migrate(database, "V1__users.sql", SCHEMA);
    migrate(database, "V2__teams.sql", TEAMS);
}

fn run_explain_and_test_take_grants_and_a_route(database: Scratch) {
    set_up(&database);
    let total =
        |flags: &[&str]| lweb(&database, &[&["run", "--json", "-c", TOTAL], flags].concat());
    assert_eq!(total(&["--as", "user:1"]).json()[0]["rows"], json!([[1]]));
    assert_eq!(total(&["--route", "get /teams/1/total"]).json()[0]["rows"], json!([[2]]));
    assert_eq!(total(&["--route", "GET /teams"]).json()[0]["rows"], json!([[0]]));
    let bad = total(&["--route", "/teams"]);
    assert!(bad.code == 2 && bad.err.contains("is not a route"), "{}", bad.err);

    let explain = |flags: &[&str]| lweb(&database, &[&["explain"], flags].concat()).out;
    assert!(
        explain(&["--as", "user:1", "-c", TOTAL]).starts_with("the caller holds, by grants:\n")
    );
    assert!(explain(&["--route", "GET /teams/1/total", "-c", TOTAL]).contains("unchecked"));
    assert!(explain(&["-c", "UPDATE users SET name = 'x'"]).contains("`notes.body -> users`"));

    let file = database.folder().join("tests.toml");
    let test = |route: &str, rows| {
        format!("[[test]]\nas = ''\n{route}\nsql = '{TOTAL}'\nexpect = 'ok'\nrows = [[{rows}]]\n")
    };
    std::fs::write(&file, test("route = 'GET /teams/1/total'", 2) + &test("", 0)).unwrap();
    let tested = lweb(&database, &["test", file.to_str().unwrap()]);
    assert!(tested.out.ends_with("2 passed, 0 failed\n"), "{}{}", tested.out, tested.err);
}

fn show_and_a_dry_run_list_grants_and_exceptions(database: Scratch) {
    migrate(&database, "V1__users.sql", SCHEMA);
    database.write_migration("V2__teams.sql", TEAMS).unwrap();
    let folder = database.migrations();
    let dry = lweb(&database, &["migrate", "--dry-run", "--dir", folder.to_str().unwrap()]).out;
    let grant = "each row of `members` gives `team(team_id)` to `user(user_id)`";
    assert!(dry.contains(&format!("now {grant} (WIDER)")), "{dry}");
    migrate(&database, "V2__teams.sql", TEAMS);
    let shown = lweb(&database, &["show"]).out;
    for part in [
        grant,
        "trusted statement `GET /teams/{id}/total: SELECT",
        "trusted release `notes.body -> users`",
    ] {
        assert!(shown.contains(part), "{shown}");
    }
    assert!(lweb(&database, &["show", "--html"]).out.contains("<h2>Grants</h2>"));
}

fn a_login_is_told_its_entry_and_a_lenient_mode_prints_a_draft(database: Scratch) {
    set_up(&database);
    let login = "SELECT id FROM users WHERE email = 'ben@example.test'";
    let denied = lweb(&database, &["run", "--route", "POST /login", "-c", login]).out;
    assert!(denied.contains("with `id = …` as") && !denied.contains("`email = …`"), "{denied}");
    migrate(&database, "V3__login.sql", denied.lines().last().unwrap());
    assert!(
        lweb(&database, &["run", "--route", "POST /login", "-c", login]).out.starts_with("2\n")
    );
    assert_eq!(lweb(&database, &["run", "-c", login]).code, 1);

    let copy = [
        "--as",
        "user:1",
        "-c",
        "SELECT email FROM users WHERE id = 1",
        "-c",
        "UPDATE notes SET body = 'x' WHERE team_id = 7",
    ];
    let lenient = lweb(&database, &[&["run", "--mode", "access"], &copy[..]].concat());
    let (_, draft) = lenient.out.split_once("\n\n").unwrap();
    assert!(
        lenient.code == 1 && draft.contains("('release', 'users.email -> notes', 'not reviewed')"),
        "{draft}"
    );
    migrate(&database, "V4__draft.sql", draft);
    assert_eq!(lweb(&database, &[&["run"], &copy[..]].concat()).code, 0);
    assert!(lweb(&database, &["check"]).out.contains("not-reviewed:users.email -> notes: "));
}

fn lints_a_grant_that_a_caller_could_give_itself(database: Scratch) {
    set_up(&database);
    let lints = || {
        let all = lweb(&database, &["check"]).out;
        all.lines().filter(|line| line.contains("-grant:")).collect::<Vec<_>>().join("\n")
    };
    assert_eq!(lints(), "");
    let writers = |text: &str| {
        format!(
            "UPDATE lweb_policy SET writers = '{text}' WHERE table_name = 'members' AND scope = '@row'"
        )
    };
    for (index, (sql, expected)) in [
        (writers("user(user_id)"), &["grants `boss(team_id)`", "grants `team(team_id)`"][..]),
        (
            writers("team(team_id)"),
            &["grants `boss(team_id)`, but a caller who does not hold that may add a row"],
        ),
        (writers("admin | boss(team_id)"), &[]),
        (
            "INSERT INTO lweb_policy VALUES ('members', '@update', 'nobody', 'user(user_id)')"
                .to_owned(),
            &["may change `members.", "may change `members."],
        ),
        (
            "DELETE FROM lweb_policy WHERE scope = '@update'; DROP INDEX by_user".to_owned(),
            &["finds its grants by `members.user_id`"],
        ),
        (
            "CREATE INDEX by_user ON members (user_id);
             CREATE TABLE guests (team_id BIGINT REFERENCES notes (team_id), user_id BIGINT PRIMARY KEY);
             INSERT INTO lweb_policy VALUES ('guests', '@table', 'anyone', 'anyone'), ('guests', '@row', 'anyone', 'user(user_id)');
             INSERT INTO lweb_grant VALUES ('notes', 'guest(team_id)', 'user(guests[team_id].user_id)')".to_owned(),
            &["may add a row to `guests`"],
        ),
        ("UPDATE lweb_policy SET writers = 'boss(team_id)' WHERE table_name = 'guests' AND scope = '@row'".to_owned(), &[]),
        (writers("boss(team_id) | invitee(team_id) & when(role = ''member'')"), &[]),
        (
            "INSERT INTO lweb_trusted VALUES ('relabel', 'members.role', 'bosses promote')".to_owned(),
            &["grants `boss(team_id)` by `members.role`. Some of its writers are held"],
        ),
        ("INSERT INTO lweb_policy VALUES ('members', '@update', 'nobody', 'boss(team_id)')".to_owned(), &[]),
    ]
    .into_iter()
    .enumerate()
    {
        migrate(&database, &format!("V{}__change.sql", index + 3), &sql);
        let found = lints();
        assert_eq!(found.lines().count(), expected.len(), "{sql}: {found}");
        assert!(expected.iter().all(|part| found.contains(part)), "{sql}: {found}");
    }
}

lweb_testkit::on_both_databases!(
    run_explain_and_test_take_grants_and_a_route,
    show_and_a_dry_run_list_grants_and_exceptions,
    a_login_is_told_its_entry_and_a_lenient_mode_prints_a_draft,
    lints_a_grant_that_a_caller_could_give_itself,
);
