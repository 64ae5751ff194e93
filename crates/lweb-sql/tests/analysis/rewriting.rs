use lweb_label::{Formula, Label, Principal};
use lweb_policy::schema::Dialect;
use lweb_sql::{Binding, Caller, Options, analyse};

use crate::{DIALECTS, snapshot};

const COMMON: [&str; 9] = [
    "SELECT * FROM news ORDER BY id DESC LIMIT $1",
    "INSERT INTO news (body) VALUES ($1)",
    "SELECT email FROM users WHERE id = $1",
    "SELECT id FROM users WHERE id = $1 AND email = $2",
    "UPDATE users SET email = $1 WHERE id = $2",
    "SELECT * FROM notes",
    "SELECT * FROM notes WHERE id = $1",
    "INSERT INTO notes (org, body) VALUES ($1, $2)",
    "DELETE FROM notes WHERE id = $1",
];

/// The SQL that is sent, and whether anything is sent before or after it.
fn send(dialect: Dialect, sql: &str, key: i64) -> (String, bool) {
    let plans = analyse(sql, &snapshot(dialect), Options::default()).unwrap();
    let clearance = Formula::all_of([Principal::keyed("user", 1), Principal::keyed("org", key)]);
    let current = Label::new(Formula::anyone(), clearance.clone());
    let caller = Caller { current: Some(&current), ..Caller::new(&clearance) };
    let request = plans[0].admit(caller, Binding::After(plans[0].parameters())).unwrap();
    let sql = request.sql.split(" /* lweb").next().unwrap().to_owned();
    (sql, request.gate.is_some() || plans[0].needs_probe(&clearance))
}

#[test]
fn common_statements_are_rewritten_like_this() {
    let rewritten = COMMON.map(|sql| {
        format!(
            "{sql}\n  {}\n  {}",
            send(Dialect::Postgres, sql, 7).0,
            send(Dialect::Sqlite, sql, 7).0
        )
    });
    insta::assert_snapshot!(rewritten.join("\n\n"));
}

#[test]
fn a_common_statement_is_one_round_trip_with_the_same_text_for_every_caller() {
    for (dialect, sql) in DIALECTS.into_iter().flat_map(|dialect| COMMON.map(|sql| (dialect, sql)))
    {
        let (text, needs_another) = send(dialect, sql, 7);
        assert!(!needs_another, "{sql}");
        assert_eq!(send(dialect, sql, 1).0, text);
    }
}
