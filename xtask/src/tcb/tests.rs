use std::fs;

use super::report;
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

#[test]
fn the_contest_site_trusts_at_most_sixty_lines() {
    let found = report(&cargo::root(), &cargo::contest()).unwrap();
    assert!(found.uses.iter().any(|own| own.operation == "authenticator"));
    assert!(found.trusted_lines <= 60, "{found:#?}");
}
