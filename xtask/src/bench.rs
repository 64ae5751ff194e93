//! Builds `lweb-bench`, and the contest site both ways if it is to be measured, and runs them.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::cargo;

/// The parts that need the contest site's two builds, and those that do not.
const OF_THE_SITE: [&str; 4] = ["postgres", "sqlite", "variants", "instructions"];
const OTHERS: [&str; 6] = ["bulk", "tenants", "links", "limits", "partitions", "micro"];

#[derive(clap::Args)]
pub struct Arguments {
    /// Run everything briefly, to check that it works
    #[arg(long)]
    quick: bool,
    /// The folder for the results [default: bench-results, or for less than a whole run
    /// target/bench-results]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Run only these parts, and keep the results of the others that the folder has
    #[arg(long, value_delimiter = ',', value_parser = [&OF_THE_SITE[..], &OTHERS].concat())]
    only: Vec<String>,
    /// Keep the profiles of the part `instructions` in this folder, for `callgrind_annotate`
    #[arg(long, value_name = "DIR")]
    profiles: Option<PathBuf>,
    /// The cargo profile to build with
    #[arg(long, default_value = "release")]
    profile: String,
}

pub fn run(Arguments { quick, out, only, profiles, profile }: Arguments) -> Result<()> {
    let is_whole = !quick && only.is_empty() && profile == "release";
    let out = out.unwrap_or_else(|| {
        cargo::root().join(if is_whole { "bench-results" } else { "target/bench-results" })
    });
    let copies = tempfile::tempdir()?;
    let (lweb, vanilla) = (copies.path().join("lweb"), copies.path().join("vanilla"));
    let mut bench = Command::new(lweb.join("lweb-bench"));
    if only.is_empty() || only.iter().any(|part| OF_THE_SITE.contains(&part.as_str())) {
        // The site is built together with `lweb-bench`, so that their dependencies are built once.
        build(&profile, "--package contest --no-default-features", &vanilla)?;
        build(&profile, "--package contest", &lweb)?;
        bench.arg("--lweb").arg(lweb.join("contest")).arg("--vanilla").arg(vanilla.join("contest"));
    } else {
        build(&profile, "", &lweb)?;
    }
    bench.arg("--out").arg(out).args(quick.then_some("--quick"));
    bench.args(only.iter().map(|part| format!("--only={part}")));
    bench.args(profiles.iter().flat_map(|folder| ["--profiles".as_ref(), folder.as_os_str()]));
    ensure!(bench.status()?.success(), "the benchmark failed");
    Ok(())
}

/// Builds `lweb-bench`, with more of cargo's `options`. Copies the programs to `folder`, since the
/// next build replaces them.
fn build(profile: &str, options: &str, folder: &Path) -> Result<()> {
    let line = format!("build --locked --package lweb-bench --profile {profile} {options}");
    std::fs::create_dir(folder)?;
    for program in cargo::programs(&line)? {
        std::fs::copy(
            &program,
            folder.join(program.file_name().context("a program has no name")?),
        )?;
    }
    Ok(())
}
