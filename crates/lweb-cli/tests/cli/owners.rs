//! `lweb init --owner`.

use lweb_testkit::Scratch;

use crate::{lweb, migrate, outside};

const OWNERS: [&str; 5] = ["init", "--owner", "team=teams", "--owner", "user=people"];

const TABLES: &str = "
    CREATE TABLE people (id BIGINT PRIMARY KEY, name TEXT);
    CREATE TABLE teams (id BIGINT PRIMARY KEY, slug TEXT NOT NULL UNIQUE);
    CREATE TABLE members (
        team_id BIGINT NOT NULL REFERENCES teams ON DELETE CASCADE, invited_by BIGINT REFERENCES people,
        person_id BIGINT NOT NULL REFERENCES people ON DELETE CASCADE, UNIQUE (team_id, person_id));
    CREATE TABLE invitations (
        team_id BIGINT REFERENCES teams ON DELETE CASCADE, person_id BIGINT REFERENCES people,
        PRIMARY KEY (team_id, person_id));
    CREATE TABLE boards (
        id BIGINT PRIMARY KEY, team_id BIGINT NOT NULL REFERENCES teams ON DELETE CASCADE,
        UNIQUE (team_id, id));
    CREATE TABLE cards (
        id BIGINT PRIMARY KEY, author_id BIGINT NOT NULL REFERENCES people ON DELETE CASCADE,
        board_id BIGINT NOT NULL REFERENCES boards ON DELETE CASCADE, parent_id BIGINT REFERENCES cards);
    CREATE TABLE files (
        id BIGINT PRIMARY KEY, card_id BIGINT REFERENCES cards ON DELETE CASCADE,
        board_id BIGINT REFERENCES boards ON DELETE CASCADE);
    ALTER TABLE cards ADD COLUMN cover_id BIGINT REFERENCES files;
    CREATE TABLE lists (
        team_id BIGINT NOT NULL, board_id BIGINT NOT NULL, place BIGINT NOT NULL, PRIMARY KEY (board_id, place),
        FOREIGN KEY (team_id, board_id) REFERENCES boards (team_id, id) ON DELETE CASCADE);
    CREATE TABLE slots (
        board_id BIGINT NOT NULL, place BIGINT NOT NULL,
        FOREIGN KEY (board_id, place) REFERENCES lists ON DELETE CASCADE);
    CREATE TABLE pages (slug TEXT NOT NULL REFERENCES teams (slug) ON DELETE CASCADE);
    CREATE TABLE sessions (person_id BIGINT NOT NULL REFERENCES people, team_id BIGINT REFERENCES teams);
    CREATE TABLE countries (code TEXT PRIMARY KEY);
    CREATE TABLE loose (team_id BIGINT);
    INSERT INTO people VALUES (1, 'ann'), (2, 'ben'); INSERT INTO teams VALUES (1, 'a'), (2, 'b');
    INSERT INTO members VALUES (1, NULL, 1), (2, 1, 2); INSERT INTO invitations VALUES (2, 1);
    INSERT INTO boards VALUES (1, 1), (2, 2);
    INSERT INTO cards VALUES (1, 1, 1, NULL, NULL), (2, 1, 2, NULL, NULL);
    INSERT INTO files VALUES (1, 1, NULL), (2, NULL, 2);
    INSERT INTO lists VALUES (1, 1, 0), (2, 2, 0); INSERT INTO slots VALUES (1, 0), (2, 0);
    INSERT INTO pages VALUES ('a'), ('b'); INSERT INTO sessions VALUES (1, NULL), (2, 1);";

fn init(database: &Scratch, arguments: &[&str], file: &str) -> String {
    let output = lweb(database, arguments);
    assert_eq!(output.code, 0, "{}", output.err);
    migrate(database, file, &output.out);
    output.out
}

/// The first line of the result of each statement, for `user:1`.
fn assert_runs(database: &Scratch, cases: &[(&str, &str)]) {
    for (sql, start) in cases {
        let output = lweb(database, &["run", "--as", "user:1", "-c", sql]);
        assert!(output.out.starts_with(start), "{sql}: {}{}", output.out, output.err);
    }
}

fn each_row_goes_to_the_owner_that_its_keys_lead_to(database: Scratch) {
    outside(&database, TABLES);
    let printed = init(&database, &OWNERS, "V1__policies.sql");
    for line in [
        "  ('members', 'team(team_id)', 'user(person_id)');",
        "--   ('invitations', 'team(team_id)', 'user(person_id)')",
        "('teams', '@row', 'team(id)', 'team(id)')",
        "('cards', '@row', 'board_id.@readers', 'board_id.@writers')",
        "-- Its rows could also belong to `user(author_id)`",
        "('files', '@row', 'board_id.@readers | card_id.@readers', ",
        "('lists', '@row', 'team(team_id)', 'team(team_id)')",
        "('pages', '@row', 'team(slug.id)', 'team(slug.id)')",
        "('sessions', '@row', 'user(person_id)', 'user(person_id)')",
        "ANYONE may read and write them",
        "`loose` may belong to `team(team_id)`",
    ] {
        assert!(printed.contains(line), "{line} is not in:\n{printed}");
    }
    let tables = "people teams members boards cards files lists slots pages sessions";
    let counts = tables.split(' ').map(|table| format!("(SELECT count(*) FROM {table}) = 1"));
    let sql = format!("SELECT 'one of each' WHERE {}", counts.collect::<Vec<_>>().join(" AND "));
    assert_runs(
        &database,
        &[
            (&sql, "one of each"),
            ("INSERT INTO members VALUES (2, NULL, 1)", "denied"),
            ("INSERT INTO members VALUES (1, NULL, 2)", "ok"),
            ("INSERT INTO files VALUES (3, 1, 2)", "denied"),
            ("INSERT INTO files VALUES (3, 1, NULL)", "ok"),
            ("DELETE FROM boards WHERE id = 1", "ok: 1 row"),
        ],
    );
    assert!(!lweb(&database, &["check"]).out.contains("writable-"));
    assert!(!lweb(&database, &OWNERS).out.contains("INSERT"));
}

fn owners_can_be_named_later_and_in_any_order(database: Scratch) {
    outside(&database, TABLES);
    init(&database, &["init"], "V1__public.sql");
    let reversed = ["init", "--owner", "user=people", "--owner", "team=teams"];
    let printed = init(&database, &reversed, "V2__owners.sql");
    assert!(printed.contains("`countries` could not be placed"), "{printed}");
    assert_runs(&database, &[("SELECT max(id) FROM cards", "1\n")]);
}

fn a_person_may_belong_to_one_team_by_a_column(database: Scratch) {
    outside(
        &database,
        "CREATE TABLE teams (id BIGINT PRIMARY KEY);
        CREATE TABLE people (id BIGINT PRIMARY KEY, name TEXT, team_id BIGINT REFERENCES teams);
        INSERT INTO teams VALUES (1), (2); INSERT INTO people VALUES (1, 'ann', 1)",
    );
    init(&database, &OWNERS, "V1__policies.sql");
    assert_runs(
        &database,
        &[
            ("SELECT max(id) FROM teams", "1\n"),
            ("UPDATE people SET team_id = 2 WHERE id = 1", "denied"),
            ("UPDATE people SET name = 'an' WHERE id = 1", "ok"),
        ],
    );
}

#[test]
fn a_route_that_lweb_cannot_follow_is_listed_with_the_reason() {
    let database = Scratch::sqlite().unwrap();
    let link = |n: usize| {
        format!("CREATE TABLE t{} (id INT PRIMARY KEY, up INT NOT NULL REFERENCES t{n});", n + 1)
    };
    let chain: String = (0..10).map(link).collect();
    outside(&database, &format!("CREATE TABLE t0 (id INT PRIMARY KEY); {chain}"));
    let printed = init(&database, &["init", "--owner", "team=t0"], "V1__policies.sql");
    assert!(printed.contains("('t9', '@row'"), "{printed}");
    assert!(
        printed.contains("`t10` has an owner, but gets no `@row`: a path has more"),
        "{printed}"
    );
}

#[test]
fn a_bad_owner_is_named_with_the_fix() {
    let database = Scratch::sqlite().unwrap();
    outside(&database, &format!("{TABLES} CREATE VIEW everybody AS SELECT * FROM people"));
    for (owner, message) in [
        ("teams", "as in `team=teams`"),
        ("team=", "as in `team=teams`"),
        ("my team=teams", "`my team` cannot be a kind"),
        ("anyone=teams", "`anyone` cannot be a kind"),
        ("team=teems", "there is no table `teems`; the tables are "),
        ("team=everybody", "is a view"),
        ("team=lists", "needs a primary key of one column"),
        ("user=teams", "`user=people` is given too"),
        ("team=People", "`user=people` is given too"),
    ] {
        let output = lweb(&database, &["init", "--owner", "user=people", "--owner", owner]);
        assert!(
            output.code == 2 && output.out.is_empty() && output.err.contains(message),
            "{}",
            output.err
        );
    }
}

lweb_testkit::on_both_databases!(
    each_row_goes_to_the_owner_that_its_keys_lead_to,
    owners_can_be_named_later_and_in_any_order,
    a_person_may_belong_to_one_team_by_a_column
);
