//! Running cargo on this workspace.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use serde_json::Value;

pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("")
}

/// The folders of the contest site.
pub fn contest() -> [PathBuf; 2] {
    ["examples/contest", "migrations"].map(|folder| root().join(folder))
}

/// `cargo` with these space-separated arguments.
pub fn command(arguments: &str) -> Command {
    let mut command = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    command.args(arguments.split_whitespace());
    // `cargo run` sets these for this program. Some build scripts watch them, and would run again.
    let own = env::vars_os().map(|(name, _)| name).filter(|name| {
        name.to_str().is_some_and(|name| {
            name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_")
        })
    });
    for name in own {
        command.env_remove(name);
    }
    command
}

/// `lweb migrate`, with the URL out of sight of other users.
pub fn migrate(url: &str, folder: &Path) -> Command {
    let mut command = command("run --quiet --package lweb-cli -- migrate --dir");
    command.arg(folder).env("DATABASE_URL", url);
    command
}

/// Builds with these arguments, and returns the programs that cargo names.
pub fn programs(arguments: &str) -> Result<Vec<PathBuf>> {
    eprintln!("$ cargo {arguments}");
    let mut build = command(&format!("{arguments} --message-format json-render-diagnostics"));
    let output = build.current_dir(root()).stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "`cargo {arguments}` failed");
    let mut programs = Vec::new();
    for message in serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>() {
        programs.extend(message?["executable"].as_str().map(PathBuf::from));
    }
    Ok(programs)
}

/// Runs a command in the workspace's root.
pub fn succeed(command: &mut Command) -> Result<()> {
    let line =
        command.get_args().map(|argument| argument.to_string_lossy()).collect::<Vec<_>>().join(" ");
    eprintln!("$ cargo {line}");
    ensure!(command.current_dir(root()).status()?.success(), "`cargo {line}` failed");
    Ok(())
}
