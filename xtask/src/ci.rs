use anyhow::Result;

use crate::cargo;

const CHECKS: [&str; 6] = [
    "fmt --all --check",
    "clippy --workspace --all-targets --locked -- -D warnings",
    "clippy --workspace --bin contest --no-default-features --locked -- -D warnings",
    "check -p lweb -p lweb-sqlx -p lweb-actix -p lweb-sea-orm --locked --no-default-features --features sqlite",
    "check -p lweb -p lweb-sqlx -p lweb-actix -p lweb-sea-orm --locked --no-default-features --features postgres",
    "doc --workspace --no-deps --locked",
];

pub fn run() -> Result<()> {
    CHECKS.iter().try_for_each(|check| {
        cargo::succeed(cargo::command(check).env("RUSTDOCFLAGS", "-D warnings"))
    })
}
