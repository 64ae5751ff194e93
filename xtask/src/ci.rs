use anyhow::Result;

use crate::cargo;

const CHECKS: [&str; 6] = [
    "fmt --all --check",
    "clippy --workspace --all-targets --locked -- -D warnings",
    "clippy --workspace --bin contest --no-default-features --locked -- -D warnings",
    "check --package lweb --locked --no-default-features --features sqlite",
    "check --package lweb --locked --no-default-features --features postgres",
    "doc --workspace --no-deps --locked",
];

pub fn run() -> Result<()> {
    CHECKS.iter().try_for_each(|check| {
        cargo::succeed(cargo::command(check).env("RUSTDOCFLAGS", "-D warnings"))
    })
}
