//! Reads files of policy tests.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use lweb::Principal;
use lweb_policy::schema::Dialect;
use serde::Deserialize;
use serde_json::Value;

use crate::principals::{self, Acting, Principals};
use crate::statement::Outcome;

pub struct Test {
    /// Its file and its name.
    pub title: String,
    /// SQL that is run first, with no check.
    pub setup: Vec<String>,
    pub acting: Acting,
    /// Statements of the same request, which must be `ok`.
    pub before: Vec<String>,
    pub sql: String,
    pub expected: Expected,
}

pub struct Expected {
    pub outcome: Outcome,
    pub rows: Option<Vec<Vec<Value>>>,
    pub affected: Option<u64>,
    pub message: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    setup: Option<String>,
    #[serde(default)]
    test: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: Option<String>,
    setup: Option<String>,
    r#as: Texts,
    #[serde(default)]
    strict: bool,
    route: Option<String>,
    sql: Texts,
    expect: String,
    rows: Option<Vec<Vec<Value>>>,
    affected: Option<u64>,
    message: Option<String>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a string, or a list of strings")]
enum Texts {
    One(String),
    Several(Vec<String>),
}

/// The tests in these files, and in the `.toml` files in these folders.
pub fn read(paths: &[PathBuf], dialect: Dialect) -> Result<Vec<Test>> {
    let mut tests = Vec::new();
    for path in paths {
        let files = if path.is_dir() { search(path)? } else { vec![path.clone()] };
        ensure!(!files.is_empty(), "{} holds no .toml files", path.display());
        for file in files {
            tests.extend(load(&file, dialect).with_context(|| file.display().to_string())?);
        }
    }
    Ok(tests)
}

fn search(folder: &Path) -> Result<Vec<PathBuf>> {
    let listing = fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let mut entries = listing.with_context(|| folder.display().to_string())?;
    entries.retain(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    entries.sort_by_key(fs::DirEntry::file_name);
    let mut files = Vec::new();
    for entry in entries {
        let name = entry.file_name().to_string_lossy().to_lowercase();
        if entry.file_type()?.is_dir() {
            files.extend(search(&entry.path())?);
        } else if name.ends_with(".toml") || name.ends_with(".toml.txt") {
            files.push(entry.path());
        }
    }
    Ok(files)
}

fn load(path: &Path, dialect: Dialect) -> Result<Vec<Test>> {
    let text = lweb::__private::decode(&fs::read(path)?).map_err(|message| anyhow!(message))?;
    let File { setup, test: entries } = toml::from_str(&text)?;
    ensure!(!entries.is_empty(), "it holds no [[test]]");
    let test = |(index, entry): (usize, Entry)| {
        let name = entry.name.clone().unwrap_or_else(|| format!("test {}", index + 1));
        let title = format!("{}: {name}", path.display());
        entry.into_test(title, setup.clone(), dialect).context(name)
    };
    entries.into_iter().enumerate().map(test).collect()
}

impl Texts {
    fn into_vec(self) -> Vec<String> {
        match self {
            Self::One(text) => vec![text],
            Self::Several(texts) => texts,
        }
    }
}

impl Entry {
    fn into_test(self, title: String, shared: Option<String>, dialect: Dialect) -> Result<Test> {
        let setup: Vec<String> = shared.into_iter().chain(self.setup).collect();
        let control =
            setup.iter().find_map(|sql| lweb::__private::transaction_control(sql, dialect));
        if let Some(statement) = control {
            bail!(
                "remove `{statement}` from the setup: a test is one transaction, which is undone"
            );
        }
        let list = self.r#as.into_vec().join(",");
        let principals = principals::parse(&list)?.0;
        // A slip here would make a test of a denial pass for the wrong reason.
        let has_space =
            |own: &&Principal| own.key().is_some_and(|key| key.to_string().contains(' '));
        if let Some(odd) =
            principals.iter().filter(has_space).find(|own| !list.contains(&own.to_string()))
        {
            bail!(
                "the key of `{odd}` holds a space: remove that, or write the key in double quotes"
            );
        }
        let mut before = self.sql.into_vec();
        let sql = before.pop().filter(|sql| !sql.trim().is_empty()).context("`sql` is empty")?;
        let outcome = serde_json::from_value(self.expect.trim().to_lowercase().into())
            .map_err(|_| anyhow!("`expect` is not `ok`, `denied`, `unsupported` or `error`"))?;
        let route = self.route.as_deref().map(principals::route).transpose();
        let acting =
            Acting::new(Principals(principals), self.strict, route.map_err(anyhow::Error::msg)?);
        let Self { rows, affected, message, .. } = self;
        let expected = Expected { outcome, rows, affected, message };
        Ok(Test { title, setup, acting, before, sql, expected })
    }
}
