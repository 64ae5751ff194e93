//! `cargo xtask tcb`: the code in a project that has to be trusted.

mod calls;
mod imports;
mod pieces;
mod rust;
mod sql;
#[cfg(test)]
mod tests;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Serialize;

#[derive(Debug, Serialize)]
struct Report {
    uses: Vec<Use>,
    /// Each item that holds a use, and then each item of the project that those lead to.
    functions: Vec<Function>,
    entries: Vec<Entry>,
    /// The lines of those functions, and one for each entry.
    trusted_lines: usize,
    /// The part of `trusted_lines` that is in functions which are only called.
    called_lines: usize,
    /// The lines of all Rust source but tests.
    total_lines: usize,
}

#[derive(Debug, Serialize)]
struct Use {
    /// A function of `lweb::tcb`, or `authenticator`, `sink` or `statement`.
    operation: String,
    reason: String,
    file: String,
    line: usize,
}

#[derive(Clone, Debug, Serialize)]
struct Function {
    name: String,
    file: String,
    line: usize,
    lines: usize,
    /// The trusted function that names it, if it holds no use itself.
    called_by: Option<String>,
}

/// A row of `lweb_trusted`.
#[derive(Debug, Serialize)]
struct Entry {
    kind: String,
    name: String,
    reason: String,
    file: String,
}

struct Source {
    /// Its path, as it is shown.
    name: String,
    text: String,
}

/// Paths are shown from `base`.
pub fn run(base: &Path, folders: &[PathBuf], json: bool) -> Result<()> {
    let report = report(base, folders)?;
    if json {
        println!("{}", serde_json::to_string_pretty(&report)?);
        return Ok(());
    }
    for Function { name, file, line, lines, called_by } in &report.functions {
        println!("{file}:{line}: {name}, {lines} lines");
        if let Some(caller) = called_by {
            println!("    called by {caller}");
        }
        let is_within = |own: &&Use| own.file == *file && (*line..line + lines).contains(&own.line);
        for Use { operation, reason, .. } in report.uses.iter().filter(is_within) {
            println!("    {operation}: {reason}");
        }
    }
    for Entry { kind, name, reason, file } in &report.entries {
        println!("{file}: lweb_trusted\n    {kind} `{name}`: {reason}");
    }
    let Report { trusted_lines, called_lines, total_lines, .. } = report;
    println!(
        "trusted_lines: {trusted_lines}\ncalled_lines: {called_lines}\ntotal_lines: {total_lines}"
    );
    Ok(())
}

fn report(base: &Path, folders: &[PathBuf]) -> Result<Report> {
    let mut paths = Vec::new();
    for folder in folders {
        search(folder, &mut paths).with_context(|| format!("cannot read {}", folder.display()))?;
    }
    let read = |extension: &str| {
        let own = paths
            .iter()
            .filter(|path| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension)));
        own.map(|path| Source::read(base, path)).collect::<Result<Vec<_>>>()
    };
    let sources = read("rs")?;
    ensure!(!sources.is_empty(), "there is no Rust source in {}", base.display());
    let entries = sql::entries(&read("sql")?);
    let rust::Found { uses, functions, total_lines } = rust::scan(&sources, &entries)?;
    let called_lines =
        functions.iter().filter(|own| own.called_by.is_some()).map(|own| own.lines).sum();
    let trusted_lines = functions.iter().map(|own| own.lines).sum::<usize>() + entries.len();
    Ok(Report { uses, functions, entries, trusted_lines, called_lines, total_lines })
}

fn search(folder: &Path, paths: &mut Vec<PathBuf>) -> std::io::Result<()> {
    let mut entries = fs::read_dir(folder)?.collect::<Result<Vec<_>, _>>()?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.')
            || ["target", "node_modules", "tests", "tests.rs", "benches"].contains(&&*name)
        {
            continue;
        }
        match entry.file_type()?.is_dir() {
            true => search(&entry.path(), paths)?,
            false => paths.push(entry.path()),
        }
    }
    Ok(())
}

impl Source {
    fn read(base: &Path, path: &Path) -> Result<Self> {
        let name = path.strip_prefix(base).unwrap_or(path).display().to_string();
        let bytes = fs::read(path).with_context(|| format!("cannot read {name}"))?;
        let (encoding, _) =
            encoding_rs::Encoding::for_bom(&bytes).unwrap_or((encoding_rs::UTF_8, 0));
        Ok(Self { name, text: encoding.decode(&bytes).0.into_owned() })
    }
}
