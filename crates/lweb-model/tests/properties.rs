//! The quick share of the property tests and of the sweep. `cargo xtask properties` and
//! `cargo xtask sweep` run the rest.

mod tenancy;

use anyhow::Result;
use lweb_model::{Database, Paths, Selection, check, sweep};

/// The properties hold, on cases that give them something to hold of.
fn hold(database: Database, cases: u64) -> Result<()> {
    let tally = check(database, 0..cases)?;
    println!("{database:?}: {tally}");
    for counts in [tally.reads, tally.writes, tally.modelled, tally.routes, tally.handlers] {
        let percent = |count| 100 * count / counts.total();
        assert!(percent(counts.allowed) >= 25 && percent(counts.denied) >= 25, "{tally}");
        assert!(percent(counts.unsupported + counts.failed) <= 6, "{tally}");
    }
    assert!(tally.with_rows * 3 > cases && tally.distinct_twins * 10 > cases * 9, "{tally}");
    assert!(tally.secrets_sent * 10 > cases && tally.distinct_tokens * 10 > cases, "{tally}");
    let Paths { cases: linked, distinct_twins, changes, cascades, masked, .. } = tally.paths;
    assert!(linked * 4 > cases && distinct_twins * 2 > linked, "{tally}");
    assert!(changes * 6 > linked && masked * 10 > linked && cascades > 0, "{tally}");
    assert!(tally.least_observers * 10 > cases, "{tally}");
    assert!(tally.failed_apart * 50 < cases, "{tally}");
    Ok(())
}

/// Nothing leaks, from a share that gives something to leak from.
fn sweep_holds(database: Database, share: usize, at_least: u64) -> Result<()> {
    let report = sweep(database, &Selection { share, seed: 0, only: String::new() })?;
    println!("{database:?}: {report}");
    assert!(report.leaks.is_empty(), "{report}");
    assert!(report.catalogue.swept >= at_least, "{report}");
    assert!(report.statements.allowed * 3 > report.statements.total(), "{report}");
    Ok(())
}

mod sqlite {
    #[test]
    fn generated_requests_leak_nothing_and_run_as_plain_sql_does() -> anyhow::Result<()> {
        super::hold(super::Database::Sqlite, 2000)
    }

    #[test]
    fn a_request_may_update_the_row_that_it_has_registered() -> anyhow::Result<()> {
        let tally = super::check(super::Database::Sqlite, 38_289..38_290)?;
        assert_eq!((tally.writes.allowed, tally.with_rows), (2, 2), "{tally}");
        Ok(())
    }

    #[test]
    fn a_delete_masks_a_cell_whose_path_leads_through_the_deleted_row() -> anyhow::Result<()> {
        let tally = super::check(super::Database::Sqlite, 83_740..83_741)?;
        assert_eq!(tally.paths.writes.allowed, 1, "{tally}");
        Ok(())
    }

    #[test]
    fn a_failure_does_not_show_that_a_table_has_hidden_rows() -> anyhow::Result<()> {
        let tally = super::check(super::Database::Sqlite, 151_743..151_744)?;
        assert_eq!((tally.cases, tally.cut_short), (1, 0), "{tally}");
        Ok(())
    }

    #[test]
    fn an_update_whose_checks_outgrow_sqlite_is_unsupported() -> anyhow::Result<()> {
        let tally = super::check(super::Database::Sqlite, 38_937..38_938)?;
        assert_eq!((tally.writes.unsupported, tally.writes.failed), (1, 0), "{tally}");
        Ok(())
    }

    #[test]
    fn no_function_or_operator_shows_a_hidden_value() -> anyhow::Result<()> {
        super::sweep_holds(super::Database::Sqlite, 6, 20)
    }
}

mod postgres {
    #[test]
    fn generated_requests_leak_nothing_and_run_as_plain_sql_does() -> anyhow::Result<()> {
        super::hold(super::Database::Postgres, 700)
    }

    #[test]
    fn no_function_operator_or_cast_shows_a_hidden_value() -> anyhow::Result<()> {
        super::sweep_holds(super::Database::Postgres, 25, 60)
    }
}
