use lweb_testkit::Scratch;

use crate::{SCHEMA, lweb, migrate};

fn shows_labels_and_sql_and_runs_nothing(database: Scratch) {
    migrate(&database, "V1__users.sql", SCHEMA);
    let update = "UPDATE users SET email = name WHERE id = $1 RETURNING name";
    for (principals, sql, code, parts) in [
        (
            "user:1",
            update,
            0,
            &[
                "which rows take part:\n  the table `users`: readers `anyone`, writers `anyone`\n",
                "returns:\n  `users.name`: readers `anyone`",
                "writes:\n  `users.email`: readers `user(id)`, writers `user(id)`\n",
                "denied if:\n  the request may not write `users.email`",
                "sends:\n  UPDATE ",
            ][..],
        ),
        ("", update, 1, &["denied by the integrity rule", "Likely fix", "nothing would be sent"]),
        ("", "SELECT email FROM users", 0, &["a row comes back in which the caller may not read"]),
        ("", "DELETE FROM users", 0, &["allowed"]),
        ("", "VACUUM", 1, &["unsupported: "]),
    ] {
        let output = lweb(&database, &["explain", "--as", principals, "-c", sql]);
        assert_eq!(output.code, code, "{sql}: {}", output.err);
        parts.iter().for_each(|part| assert!(output.out.contains(part), "{part}\n{}", output.out));
    }
    assert!(lweb(&database, &["run", "-c", "SELECT count(*) FROM users"]).out.starts_with("2\n"));
}

lweb_testkit::on_both_databases!(shows_labels_and_sql_and_runs_nothing);
