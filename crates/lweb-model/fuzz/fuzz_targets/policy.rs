//! Any text is a policy or an error, and a policy prints as text that means the same.
#![no_main]

use lweb_policy::schema::Dialect;
use lweb_policy::{PolicyLabel, PolicyRow, Snapshot};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Some((rule, printed)) = load(text) {
        assert_eq!(load(&printed).map(|(again, _)| again), Some(rule), "{printed}");
    }
});

/// The `@row` of `notes` with these readers, and those readers as lweb prints them.
fn load(readers: &str) -> Option<(PolicyLabel, String)> {
    let row = |scope: &str, readers: &str| PolicyRow {
        table_name: "notes".to_owned(),
        scope: scope.to_owned(),
        readers: readers.to_owned(),
        writers: "anyone".to_owned(),
    };
    let rows = [row("@table", "anyone"), row("@row", readers)];
    let loaded = Snapshot::new(lweb_testkit::schema(Dialect::Postgres), &rows, &[]);
    let snapshot =
        loaded.inspect_err(|errors| assert!(errors.to_string().contains("notes"))).ok()?;
    let (table, policy) = snapshot.policies().next()?;
    let rule = policy.row.clone()?;
    let printed = snapshot.schema().spell(table, &rule.readers);
    Some((rule, printed))
}
