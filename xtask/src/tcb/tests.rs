use std::fs;

use super::{Function, report};
use crate::cargo;

const MAIN: &str = r#"
use lweb::tcb::{self as trust, endorse as vouch};
use lweb::IfcLayer as Layer;

/// Not counted: `tcb::act_as`.
#[inline]
async fn job() {
    tokio::select! {
        _ = trust::act_as([a, b], "run a job", work(1, 2)) => {}
    }
}

impl Site {
    fn both(&self) {
        vouch(lweb::tcb::declassify::<Secret>(x, WHY), "it is checked");
    }

    fn innocent(&self) {
        self.declassify("tcb::act_as"); // tcb::raw_pool
        declassify(Layer::responding(pool, auth::who));
    }
}

#[cfg(test)]
mod tests {
    fn test() { lweb::tcb::act_as([], "a test", work); }
}
"#;

const AUTH: &str = "pub use lweb::tcb::raw_pool as raw;\nasync fn who() {\n    users()\n}\n";

#[test]
fn every_way_to_name_trusted_code_is_found_and_whole_functions_are_counted() {
    let project = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("main.rs", MAIN),
        ("auth.rs", AUTH),
        ("more.rs", "fn backup() { crate::auth::raw(&pool, \"back up\"); }"),
        (
            "V10__last.sql",
            "DELETE FROM lweb_trusted WHERE name IN ('b'); UPDATE lweb_trusted SET reason = 'it''s safe' WHERE kind = 'trigger'; INSERT INTO lweb_trusted SELECT * FROM old",
        ),
        (
            "V9__first.sql",
            "\u{feff}INSERT INTO lweb_trusted (name, kind, reason) VALUES ('a', 'trigger', 'x;'), ('b', 'function', 'y'); -- lweb_trusted",
        ),
    ] {
        fs::write(project.path().join(name), text).unwrap();
    }
    let found = report(project.path(), &[project.path().to_owned()]).unwrap();
    let uses: Vec<String> =
        found.uses.iter().map(|own| format!("{} {}", own.operation, own.reason)).collect();
    let expected = [
        "authenticator it says who is calling",
        "act_as run a job",
        "declassify WHY",
        "endorse it is checked",
        "raw_pool back up",
    ];
    assert_eq!(uses, expected);
    let functions: Vec<_> =
        found.functions.iter().map(|own| (own.name.as_str(), own.lines)).collect();
    assert_eq!(functions, [("who", 3), ("job", 5), ("both", 3), ("backup", 1)]);
    let entries: Vec<_> = found.entries.iter().map(|own| own.kind.as_str()).collect();
    assert_eq!(
        (entries, found.entries[0].reason.as_str()),
        (vec!["trigger", "unread"], "it's safe")
    );
    assert_eq!((found.trusted_lines, found.total_lines), (14, 28));

    fs::write(project.path().join("broken.rs"), "\nfn (").unwrap();
    let error = report(project.path(), &[project.path().to_owned()]).unwrap_err();
    assert!(error.to_string().starts_with("broken.rs:2"), "{error}");
}

const CALLERS: &str = r#"
type Mailer = lweb::sink::Sink<Mail>;

fn mailer() { Mailer::by_message("the mail", readers, send) }
fn log_in(pool: Pool) {
    let token = Token::new(sqlx::query("select hash FROM users"), Other { unused: LIMIT });
    password::verify(token.digest(), pool, Vec::default());
}
fn list() { sqlx::query("FROM users"); unused() }
fn readers() { readers() }
fn pool() {}
fn unused() {}
const LIMIT: u8 = 1;
impl Token {
    fn new() { Self::random() }
    fn random() {}
    fn digest(&self) {}
    fn default() {}
}
impl Other { fn new() {} }
"#;

#[test]
fn what_trusted_code_names_is_counted_once_and_its_namesakes_are_not() {
    let project = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("main.rs", CALLERS),
        ("password.rs", "fn verify() {}"),
        ("signature.rs", "fn verify() {}\nfn readers() {}"),
        (
            "V1__login.sql",
            "INSERT INTO lweb_trusted VALUES ('statement', 'POST /login: SELECT hash FROM users', 'x')",
        ),
    ] {
        fs::write(project.path().join(name), text).unwrap();
    }
    let found = report(project.path(), &[project.path().to_owned()]).unwrap();
    let functions: Vec<String> = found
        .functions
        .iter()
        .map(|own| {
            format!("{} {} < {}", own.file, own.name, own.called_by.as_deref().unwrap_or("-"))
        })
        .collect();
    let expected = [
        "main.rs mailer < -",
        "main.rs log_in < -",
        "main.rs readers < mailer",
        "main.rs LIMIT < log_in",
        "main.rs new < log_in",
        "main.rs digest < log_in",
        "password.rs verify < log_in",
        "main.rs random < new",
    ];
    assert_eq!(functions, expected);
    assert_eq!((found.trusted_lines, found.called_lines), (12, 6));
}

#[test]
fn the_contest_sites_count_covers_who_is_calling_and_is_the_one_in_the_manual() {
    let found = report(&cargo::root(), &cargo::contest()).unwrap();
    for (file, name) in [
        ("viewer.rs", "new"),
        ("viewer.rs", "digest"),
        ("password.rs", "verify"),
        ("ifc.rs", "mailer"),
    ] {
        let is_it = |own: &&Function| own.file.ends_with(file) && own.name == name;
        assert_eq!(found.functions.iter().filter(is_it).count(), 1, "{file}: {name}");
    }
    let page = fs::read_to_string(cargo::root().join("docs/contest.md")).unwrap();
    let row = format!("| This site | {} |", found.trusted_lines);
    assert!(page.contains(&row), "docs/contest.md and the README should give: {row}");
}
