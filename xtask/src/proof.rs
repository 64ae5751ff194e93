//! Checks the Coq proof, that it assumes nothing, and that the Rust model agrees with it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::cargo;

/// Each needs only those before it.
const FILES: [&str; 14] = [
    "Lattice",
    "Calculus",
    "Semantics",
    "Erasure",
    "Statements",
    "Rules",
    "Bounds",
    "Links",
    "Programs",
    "Execution",
    "Noninterference",
    "Verdicts",
    "Example",
    "Counterexamples",
];
/// The theorems, their examples and counterexamples, and what the verdicts are computed with.
const CLOSED: [&str; 13] = [
    "secrecy",
    "integrity",
    "secrecy_given_links",
    "integrity_given_links",
    "tracker_secrecy",
    "tracker_integrity",
    "tracker_verdicts",
    "kanban_secrecy",
    "kanban_integrity",
    "insert_must_raise_by_a_dependency",
    "update_must_raise_by_the_table",
    "a_verdict_reveals_where_a_link_leads",
    "verdict",
];
const PROGRAMS: usize = 500;

pub fn run() -> Result<()> {
    let (source, build) = (cargo::root().join("crates/lweb-model/proof"), tempfile::tempdir()?);
    for name in FILES {
        coqc(build.path(), name, &fs::read(source.join(name).with_extension("v"))?)?;
    }
    let queries = CLOSED.map(|name| format!("Print Assumptions {name}.\n")).concat();
    let queries = format!("From Lweb Require Import {}.\n{queries}", FILES.join(" "));
    let answers = coqc(build.path(), "Assumptions", queries.as_bytes())?;
    let mut lines = answers.lines();
    for name in CLOSED {
        let is_closed = lines.next() == Some("Closed under the global context");
        ensure!(is_closed, "`{name}` assumes something:\n{answers}");
        println!("`{name}` assumes nothing");
    }

    // Naming a test of the workspace gives each dependency the features that the tests use, so that
    // it is not built twice.
    let build_model =
        "build --workspace --exclude lweb-fuzz --locked --bin lweb-model --test properties";
    let is_model = |path: &PathBuf| path.file_stem().is_some_and(|name| name == "lweb-model");
    let model = cargo::programs(build_model)?.into_iter().find(is_model);
    let mut model = Command::new(model.context("cargo did not build `lweb-model`")?);
    model.args(["verdicts", &PROGRAMS.to_string()]);
    let goals = model.current_dir(cargo::root()).stderr(Stdio::inherit()).output()?;
    ensure!(goals.status.success(), "the Rust model gave no verdicts");
    let count = String::from_utf8_lossy(&goals.stdout).matches("\nGoal ").count();
    ensure!(count == PROGRAMS, "the Rust model gave {count} verdicts");
    coqc(build.path(), "Agreement", &goals.stdout).context("the two models disagree")?;
    println!("the Rust model agrees with the proved one on {count} programs");
    Ok(())
}

/// Compiles a file in `build`, and returns what it prints.
fn coqc(build: &Path, name: &str, text: &[u8]) -> Result<String> {
    let file = format!("{name}.v");
    fs::write(build.join(&file), text)?;
    let output =
        (Command::new("coqc").args(["-Q", ".", "Lweb", &file]).current_dir(build).output())
            .context("`coqc` cannot be run: install Coq (Debian: apt-get install coq)")?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
