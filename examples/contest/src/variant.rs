//! Other ways to run the site, which the benchmarks compare.

/// The default is the site as its users get it.
#[derive(Clone, Copy, Default, clap::Args)]
#[command(next_help_heading = "For the benchmarks")]
pub struct Variant {
    /// Do not ping a connection before each use
    #[arg(long)]
    pub no_ping: bool,
    /// The lweb build: use strict integrity
    #[arg(long)]
    pub strict: bool,
    /// The lweb build: have the authenticator give the teams, for a database with no grants
    #[arg(long)]
    pub no_grants: bool,
    /// The vanilla build on SQLite: write `= +$1` for `= $1`, as lweb does
    #[arg(long)]
    pub plus: bool,
}
