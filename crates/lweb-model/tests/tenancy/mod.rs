//! The quick share of the cases with grants, new principals and the policy's exceptions.

use anyhow::Result;
use lweb_model::{Database, tenancy};

/// The properties hold, on cases in which every rule both allows and denies.
fn hold(database: Database, cases: u64) -> Result<()> {
    let tally = tenancy(database, 0..cases)?;
    println!("{database:?}: {tally}");
    for (rule, decided) in tally.rules() {
        assert!(decided.allowed > 0 && decided.denied > 0, "{rule} went unused: {tally}");
    }
    let writes = tally.writes;
    assert!(writes.allowed * 3 > writes.total() && writes.denied * 3 > writes.total(), "{tally}");
    assert!(tally.distinct_replies * 5 > cases && tally.declassified > 0, "{tally}");
    Ok(())
}

mod sqlite {
    #[test]
    fn requests_hold_what_they_founded_or_were_granted_and_leak_only_by_entries()
    -> anyhow::Result<()> {
        super::hold(super::Database::Sqlite, 250)
    }
}

mod postgres {
    #[test]
    fn requests_hold_what_they_founded_or_were_granted_and_leak_only_by_entries()
    -> anyhow::Result<()> {
        super::hold(super::Database::Postgres, 250)
    }
}
