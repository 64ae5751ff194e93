//! What `cargo xtask properties` and `cargo xtask proof` run.

use anyhow::Result;
use clap::Parser;
use lweb_model::Database;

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
    /// Print a Coq file that holds only if the proved definitions agree with the Rust model
    Verdicts { programs: u64 },
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Check { database, cases, first } => {
            let tally = lweb_model::check(database, first..first.saturating_add(cases))?;
            println!("{database:?}: {tally}");
        }
        Command::Verdicts { programs } => print!("{}", lweb_model::verdicts(programs)),
    }
    Ok(())
}
