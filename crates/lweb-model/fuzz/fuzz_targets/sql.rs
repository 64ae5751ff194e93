//! Any text is planned or refused, and what is sent for a plan is exactly one statement.
#![no_main]

use std::sync::LazyLock;

use lweb_label::{Formula, Label, Principal};
use lweb_policy::Snapshot;
use lweb_policy::schema::Dialect;
use lweb_sql::{Binding, Caller, Options, analyse, ddl};

static SNAPSHOTS: LazyLock<Vec<Snapshot>> = LazyLock::new(|| {
    [Dialect::Postgres, Dialect::Sqlite].into_iter().flat_map(lweb_testkit::snapshot).collect()
});

libfuzzer_sys::fuzz_target!(|sql: &str| {
    let principals = [("user", "1"), ("org", "1"), ("org", "'; --")];
    let clearance = Formula::all_of(principals.map(|(name, key)| Principal::keyed(name, key)));
    let current = Label::new(Formula::anyone(), clearance.clone());
    let options = Options { strict: sql.len().is_multiple_of(4), ..Options::default() };
    assert_eq!(SNAPSHOTS.len(), 2);
    for snapshot in SNAPSHOTS.iter() {
        for plan in analyse(sql, snapshot, options).unwrap_or_default() {
            for binding in [Binding::Inline, Binding::After(plan.parameters())] {
                let caller = Caller { current: Some(&current), ..Caller::new(&clearance) };
                let Ok(request) = plan.admit(caller, binding) else { continue };
                let probe = plan.probe(&clearance, binding).map(|own| own.sql);
                let sent = [Some(&request.sql), request.gate.as_ref(), probe.as_ref()];
                for sent in sent.into_iter().flatten() {
                    let statements = ddl::statements(sent, snapshot.schema().dialect);
                    assert_eq!(statements.map(|all| all.len()).ok(), Some(1), "{sent}");
                }
            }
        }
    }
});
