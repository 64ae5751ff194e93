use lweb_testkit::Scratch;
use serde_json::json;

use crate::{SCHEMA, lweb, migrate};

fn prints_a_line_for_each_statement_and_stops_at_the_first_that_fails(database: Scratch) {
    migrate(&database, "V1__users.sql", SCHEMA);
    let own = "SELECT id, email, NULL, CAST(1.5 AS REAL) FROM users WHERE id = 1";
    let output = lweb(
        &database,
        &[
            "run",
            "--json",
            "--as",
            "user:1",
            "-c",
            own,
            "-c",
            "SELECT email FROM users",
            "-c",
            "SELECT 1",
        ],
    );
    let denial = "denied by the clearance rule: the caller may not read `users.email`, whose readers are `user(id)`. \
        Likely fix: select only the rows and columns that the caller may read, or add it to the readers; \
        to give others NULL there, make the column's readers `user(id) else null`.";
    assert_eq!(
        output.json(),
        [
            json!({"outcome": "ok", "rows": [[1, "ann@example.test", null, 1.5]], "affected": 0, "label": "<user:1, user:1>", "message": ""}),
            json!({"outcome": "denied", "rows": [], "affected": 0, "label": "<user:1, user:1>", "message": denial}),
        ]
    );
    assert_eq!(output.code, 1);
    for (sql, outcome) in
        [("DROP TABLE users", "unsupported"), ("UPDATE users SET name = NULL", "error")]
    {
        let output = lweb(&database, &["run", "--json", "-c", sql]);
        assert_eq!((output.code, &output.json()[0]["outcome"]), (1, &json!(outcome)));
    }
}

fn keeps_nothing_without_commit(database: Scratch) {
    migrate(&database, "V1__users.sql", SCHEMA);
    let (rename, name) =
        ("UPDATE users SET name = 'new' WHERE id = 1", "SELECT name FROM users WHERE id = 1");
    let tried = lweb(&database, &["run", "-c", rename, "-c", name]);
    assert!(
        tried.code == 0
            && tried.out.contains("1 row changed, and not kept without --commit")
            && tried.out.contains("\nnew\n")
    );
    assert!(lweb(&database, &["run", "-c", name]).out.starts_with("ann\n"));

    assert_eq!(
        lweb(
            &database,
            &[
                "run",
                "--commit",
                "--as",
                "user:1",
                "-c",
                rename,
                "-c",
                "UPDATE users SET email = ''"
            ]
        )
        .code,
        1
    );
    assert!(lweb(&database, &["run", "-c", name]).out.starts_with("new\n"));
}

fn takes_the_caller_and_the_mode_from_its_flags(database: Scratch) {
    migrate(&database, "V1__users.sql", SCHEMA);
    let label = |flags: &[&str]| {
        lweb(&database, &[&["run", "--json", "-c", "SELECT name FROM users"], flags].concat())
            .json()[0]["label"]
            .clone()
    };
    assert_eq!(
        label(&["--as", "user:1, admin,team:\"a,\"\"b\",x:a | b"]),
        "<anyone, admin & team:\"a,\"\"b\" & user:1 & x:\"a | b\">"
    );
    assert_eq!(label(&["--as", "user:1", "--strict"]), "<anyone, anyone>");
    assert_eq!(label(&["--as", ""]), "<anyone, anyone>");
}

lweb_testkit::on_both_databases!(
    prints_a_line_for_each_statement_and_stops_at_the_first_that_fails,
    keeps_nothing_without_commit,
    takes_the_caller_and_the_mode_from_its_flags,
);
