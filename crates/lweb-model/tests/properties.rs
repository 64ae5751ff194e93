//! The quick share of the property tests. `cargo xtask properties` runs the long one.

use anyhow::Result;
use lweb_model::{Database, check};

/// The properties hold, on cases that give them something to hold of.
fn hold(database: Database, cases: u64) -> Result<()> {
    let tally = check(database, 0..cases)?;
    println!("{database:?}: {tally}");
    for counts in [tally.reads, tally.writes, tally.modelled] {
        let percent = |count| 100 * count / counts.total();
        assert!(percent(counts.allowed) >= 25 && percent(counts.denied) >= 25, "{tally}");
        assert!(percent(counts.unsupported + counts.failed) <= 6, "{tally}");
    }
    assert!(tally.with_rows * 3 > cases && tally.distinct_twins * 10 > cases * 9, "{tally}");
    assert!(tally.failed_apart * 50 < cases, "{tally}");
    Ok(())
}

mod sqlite {
    #[test]
    fn generated_requests_leak_nothing_and_run_as_plain_sql_does() -> anyhow::Result<()> {
        super::hold(super::Database::Sqlite, 2000)
    }
}

mod postgres {
    #[test]
    fn generated_requests_leak_nothing_and_run_as_plain_sql_does() -> anyhow::Result<()> {
        super::hold(super::Database::Postgres, 500)
    }
}
