//! What `cargo xtask bench` runs, once it has built the contest site's two builds.

fn main() -> anyhow::Result<()> {
    lweb_bench::run(&clap::Parser::parse())
}
