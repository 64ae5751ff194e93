//! Has a new migration embedded.

fn main() {
    println!("cargo::rerun-if-changed=migrations");
}
