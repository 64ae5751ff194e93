//! What `cargo xtask properties`, `cargo xtask sweep` and `cargo xtask proof` run.

use anyhow::{Result, ensure};
use clap::Parser;
use lweb_model::{Database, Selection};

#[derive(Parser)]
enum Command {
    /// Test the properties on generated cases
    Check {
        database: Database,
        /// How many cases to run
        cases: u64,
        /// The number of the first case, which is also its seed
        #[arg(long, default_value_t = 0)]
        first: u64,
    },
    /// Test them on cases with grants, new principals, and `statement` and `release` entries
    Tenancy {
        database: Database,
        /// How many cases to run
        cases: u64,
        /// The number of the first case, which is also its seed
        #[arg(long, default_value_t = 0)]
        first: u64,
    },
    /// Run every allowed function, operator and cast on hidden values
    Sweep {
        /// Sweep only this database
        database: Option<Database>,
        #[command(flatten)]
        selection: Selection,
    },
    /// Print a Coq file that holds only if the proved definitions agree with the Rust model
    Verdicts { programs: u64 },
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Check { database, cases, first } => {
            let tally = lweb_model::check(database, first..first.saturating_add(cases))?;
            println!("{database:?}: {tally}");
        }
        Command::Tenancy { database, cases, first } => {
            let tally = lweb_model::tenancy(database, first..first.saturating_add(cases))?;
            println!("{database:?}: {tally}");
        }
        Command::Sweep { database, selection } => {
            let mut leaks = 0;
            for database in
                database.map_or(vec![Database::Sqlite, Database::Postgres], |one| vec![one])
            {
                let report = lweb_model::sweep(database, &selection)?;
                println!("{database:?}: {report}");
                leaks += report.leaks.len();
            }
            ensure!(leaks == 0, "{leaks} overloads leak: `--only NAME` runs one again");
        }
        Command::Verdicts { programs } => print!("{}", lweb_model::verdicts(programs)),
    }
    Ok(())
}
