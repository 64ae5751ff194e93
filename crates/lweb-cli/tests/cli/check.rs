#[path = "privileges.rs"]
mod privileges;

use std::fs;

use lweb_testkit::Scratch;

use crate::{SCHEMA, lweb, migrate};

fn analyses_sql_files_and_sqlx_folders_without_running_them(database: Scratch) {
    migrate(&database, "V1__users.sql", SCHEMA);
    migrate(
        &database,
        "V2__rows.sql",
        "INSERT INTO lweb_policy VALUES ('users', '@row', 'anyone', 'user(id)')",
    );
    let (project, cache) = (database.folder().to_str().unwrap(), database.folder().join(".sqlx"));
    fs::create_dir(&cache).unwrap();
    fs::write(
        cache.join("query-1.json"),
        r#"{"query": "SELECT email AS \"email!: Email\" FROM users WHERE id = $1"}"#,
    )
    .unwrap();
    fs::write(database.folder().join("V1__policies.sql"), SCHEMA).unwrap();
    let clean = lweb(&database, &["check", project]);
    assert_eq!(
        (clean.code, clean.out.as_str()),
        (0, "statements: 1 ok, 0 unsupported; lints: 0\n")
    );

    let script = "\u{feff}-- Two;\r\nDELETE FROM users WHERE name <> ';';\r\n\r\nSELECT secret()\r\nFROM users\r\n";
    fs::write(database.folder().join("queries.sql"), script).unwrap();
    let output = lweb(&database, &["check", "--json", project]);
    let lines = output.json();
    let found: Vec<_> = lines
        .iter()
        .map(|line| {
            (&line["source"].as_str().unwrap()[project.len()..], line["outcome"].as_str().unwrap())
        })
        .collect();
    assert_eq!(
        found,
        [
            ("/.sqlx/query-1.json", "ok"),
            ("/queries.sql:2", "ok"),
            ("/queries.sql:4", "unsupported")
        ]
    );
    assert!(output.code == 1 && lines[2]["message"].as_str().unwrap().contains("`secret`"));
    assert!(lweb(&database, &["run", "-c", "SELECT count(*) FROM users"]).out.starts_with("2\n"));
}

fn a_path_that_cannot_be_read_is_named(database: Scratch) {
    migrate(&database, "V1__users.sql", SCHEMA);
    fs::write(database.folder().join("query-1.json"), "{}").unwrap();
    fs::create_dir(database.folder().join("empty")).unwrap();
    for (name, message) in [
        ("missing.sql", "No such file"),
        ("query-1.json", "missing field `query`"),
        ("empty", "holds no .sql files"),
    ] {
        let output = lweb(&database, &["check", database.folder().join(name).to_str().unwrap()]);
        assert!(
            output.code == 2 && output.err.contains(name) && output.err.contains(message),
            "{}",
            output.err
        );
    }
}

lweb_testkit::on_both_databases!(
    analyses_sql_files_and_sqlx_folders_without_running_them,
    a_path_that_cannot_be_read_is_named
);
