//! Finds the statements in `.sql` files and `.sqlx` folders.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use lweb_policy::schema::Dialect;
use serde::Deserialize;

const PREPARE: &str = "run `cargo sqlx prepare`, from sqlx-cli, which saves the statements of the \
    `query!` macros in .sqlx";

pub struct Statement {
    /// The file, and for a `.sql` file the line.
    pub source: String,
    pub sql: String,
}

/// What is needed of a file in `.sqlx`.
#[derive(Deserialize)]
struct Cached {
    query: String,
}

pub fn read(paths: &[PathBuf], dialect: Dialect) -> Result<Vec<Statement>> {
    let mut statements = Vec::new();
    for path in paths {
        let mut files = Vec::new();
        if path.is_dir() {
            search(path, true, &mut files)?;
            ensure!(
                !files.is_empty(),
                "{} holds no .sql files and no .sqlx folder with queries: {PREPARE}, or leave it out \
                to lint the policies alone",
                path.display()
            );
            if path.join("Cargo.toml").is_file()
                && !files.iter().any(|own| has_extension(own, "json"))
            {
                eprintln!(
                    "note: {} has no .sqlx folder, so no `query!` is checked: {PREPARE}",
                    path.display()
                );
            }
        } else {
            let is_missing = path.ends_with(".sqlx") && !path.exists();
            ensure!(!is_missing, "{} does not exist: {PREPARE}", path.display());
            files.push(path.clone());
        }
        for file in files {
            statements.extend(load(&file, dialect).with_context(|| file.display().to_string())?);
        }
    }
    Ok(statements)
}

fn search(folder: &Path, named: bool, files: &mut Vec<PathBuf>) -> Result<()> {
    let listing = fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let mut entries = listing.with_context(|| folder.display().to_string())?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
        let is_cached = has_extension(&path, "json")
            && (folder.ends_with(".sqlx") || (named && name.starts_with("query-")));
        if entry.file_type()?.is_dir() {
            // Build output holds other projects' SQL, and migrations are not run by requests.
            if name == ".sqlx"
                || !(name.starts_with('.')
                    || matches!(name.as_str(), "target" | "node_modules" | "migrations"))
            {
                search(&path, false, files)?;
            }
        } else if !name.starts_with('.')
            && (is_cached || (has_extension(&path, "sql") && !is_migration(&name)))
        {
            files.push(path);
        }
    }
    Ok(())
}

fn load(path: &Path, dialect: Dialect) -> Result<Vec<Statement>> {
    let text = lweb::__private::decode(&fs::read(path)?).map_err(|message| anyhow!(message))?;
    let source = path.display().to_string();
    if has_extension(path, "json") {
        let Cached { query } =
            serde_json::from_str(&text).context("it is not a sqlx query file")?;
        return Ok(vec![Statement { source, sql: query }]);
    }
    // A file that cannot be split is one statement, which the analysis then refuses with the
    // reason.
    let Ok(statements) = lweb_sql::ddl::statements(&text, dialect) else {
        return Ok(vec![Statement { source, sql: text }]);
    };
    let (mut line, mut counted) = (1, 0);
    let statement = |sql: &str| {
        let start = sql.as_ptr().addr().saturating_sub(text.as_ptr().addr());
        line += text.get(counted..start).map_or(0, |before| before.matches('\n').count());
        counted = start;
        Statement { source: format!("{source}:{line}"), sql: sql.to_owned() }
    };
    Ok(statements.into_iter().map(statement).collect())
}

/// Whether it is named like `V1__policies.sql`.
fn is_migration(name: &str) -> bool {
    let version = name.strip_prefix(['V', 'U']).and_then(|rest| rest.split_once("__"));
    version.is_some_and(|(number, _)| number.parse::<u32>().is_ok())
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}
