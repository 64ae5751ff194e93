//! Reads a folder of migrations.

use std::fs;
use std::path::{Path, PathBuf};

use lweb_policy::schema::Dialect;
use lweb_sql::ddl;
use refinery_core::Migration;

use super::{Problem, SetupError};

pub(super) struct File {
    pub path: PathBuf,
    /// Holds the text that is checksummed.
    pub migration: Migration,
    /// The text that is run.
    pub sql: String,
}

impl File {
    /// The checksum leaves out white space at the end of a line or of the file, which editors trim.
    pub fn new(path: PathBuf, name: &str, sql: String) -> Result<Self, refinery_core::Error> {
        let trimmed: String =
            sql.trim_end().lines().flat_map(|line| [line.trim_end(), "\n"]).collect();
        Ok(Self { path, migration: Migration::unapplied(name, &trimmed)?, sql })
    }

    pub fn version(&self) -> i64 {
        self.migration.version().into()
    }

    /// The error for a `part` of this file's own text.
    pub fn fault_at(&self, part: &str, message: &str) -> SetupError {
        let line = self.before(part).matches('\n').count() + 1;
        fault(&self.path, format!("line {line}: {message}"))
    }

    pub fn starts_line(&self, part: &str) -> bool {
        self.before(part).rsplit('\n').next().is_some_and(|start| start.trim().is_empty())
    }

    /// The lines that pass a test, apart from those within a string or a comment.
    pub fn lines_of_sql(
        &self,
        dialect: Dialect,
        test: fn(&str) -> bool,
    ) -> impl Iterator<Item = &str> {
        self.sql
            .lines()
            .filter(move |line| test(line) && ddl::is_closed(self.before(line), dialect))
    }

    fn before(&self, part: &str) -> &str {
        let offset = part.as_ptr().addr().saturating_sub(self.sql.as_ptr().addr());
        self.sql.get(..offset).unwrap_or_default()
    }

    /// `pg_dump` wraps its output in two commands that only limit what psql will run.
    fn without_restrict(mut self, dialect: Dialect) -> Self {
        let is_restrict =
            |line: &str| line.starts_with("\\restrict ") || line.starts_with("\\unrestrict ");
        let lines = self.lines_of_sql(dialect, is_restrict);
        let starts: Vec<usize> = lines.map(|line| self.before(line).len()).collect();
        starts.into_iter().rev().for_each(|start| self.sql.insert_str(start, "-- "));
        self
    }
}

/// A file in a folder of migrations, or in one of its subfolders.
pub(super) struct Entry {
    pub path: PathBuf,
    pub subfolder: Option<String>,
    /// `None` if it is still on disk.
    pub bytes: Option<Vec<u8>>,
}

/// The migrations in a folder on disk.
pub(super) fn read(folder: &Path, dialect: Dialect) -> Result<Vec<File>, SetupError> {
    let mut found = Vec::new();
    for path in entries(folder)? {
        let name = file_name(&path);
        if !path.is_dir() {
            found.push(Entry { path, subfolder: None, bytes: None });
        } else if !name.starts_with('.') {
            let files = entries(&path)?.into_iter().filter(|path| !path.is_dir());
            found.extend(files.map(|path| Entry {
                path,
                subfolder: Some(name.clone()),
                bytes: None,
            }));
        }
    }
    select(found, dialect)
}

/// The files directly in the folder, and those in the database's own subfolder, by version.
pub(super) fn select(entries: Vec<Entry>, dialect: Dialect) -> Result<Vec<File>, SetupError> {
    let is_read = |entry: &Entry| match (entry.subfolder.as_deref(), dialect) {
        (None, _) | (Some("postgres"), Dialect::Postgres) | (Some("sqlite"), Dialect::Sqlite) => {
            true
        }
        (Some(_), _) => false,
    };
    let (mut meant, others): (Vec<_>, Vec<_>) =
        entries.into_iter().partition(|entry| is_meant(&file_name(&entry.path).to_lowercase()));
    // What is wrong with the folder itself is reported before what is wrong with a subfolder.
    meant.sort_by_key(|entry| (entry.subfolder.is_some(), entry.path.clone()));
    let mut files = Vec::new();
    for entry in meant {
        match entry.subfolder.as_deref() {
            _ if is_read(&entry) => files.push(load(entry, dialect)?),
            Some(name) if name.starts_with('.') || matches!(name, "postgres" | "sqlite") => {}
            // Migrations in `postgresql/` would otherwise be passed over without a word.
            _ => {
                let message = "it holds SQL, but the only subfolders that are read are `postgres` \
                    and `sqlite`: name a folder that holds lweb's files and no others";
                return Err(fault(entry.path.parent().unwrap_or(&entry.path), message.to_owned()));
            }
        }
    }
    let is_lost = |entry: &&Entry| {
        let version = stray_version(&file_name(&entry.path).to_lowercase());
        is_read(entry) && version.is_some_and(|own| files.iter().all(|file| file.version() != own))
    };
    if let Some(lost) = others.iter().find(is_lost) {
        let message = "it is named like a migration, but would never be applied: have its name end \
            in `.sql`, or move it out of the folder";
        return Err(fault(&lost.path, message.to_owned()));
    }
    files.sort_by(|a, b| a.migration.cmp(&b.migration).then_with(|| a.path.cmp(&b.path)));
    match files.windows(2).find(|pair| pair[0].migration.version() == pair[1].migration.version()) {
        Some([first, second]) => {
            Err(fault(&second.path, format!("it has the same version as {}", first.path.display())))
        }
        _ => Ok(files),
    }
}

/// The text of a file that an editor saved, with the same result whatever its encoding and line
/// ends.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| match bytes.as_chunks() {
        (pairs, []) => {
            char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>().ok()
        }
        _ => None,
    };
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ => String::from_utf8(bytes.to_vec()).ok(),
    };
    match text.filter(|text| !text.contains('\0')) {
        Some(text) => {
            Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
        }
        None => {
            Err("it is not UTF-8, or UTF-16 with a byte-order mark: save it as UTF-8".to_owned())
        }
    }
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>, SetupError> {
    let entries =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    entries
        .map_err(|error| fault(folder, format!("the folder of migrations cannot be read: {error}")))
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// `V1__users.sql.txt` is a mistake to report, but an editor's backup is not.
fn is_meant(name: &str) -> bool {
    !name.starts_with(['.', '#']) && (name.ends_with(".sql") || name.ends_with(".sql.txt"))
}

/// The version in a name such as `v2__users.pgsql`, unless the file is plainly set aside.
fn stray_version(name: &str) -> Option<i64> {
    let ends = ["~", ".bak", ".orig", ".rej", ".old", ".tmp", ".swp", ".disabled", ".md"];
    let (number, _) = name.strip_prefix(['v', 'u'])?.split_once('_')?;
    number.parse().ok().filter(|_| !ends.iter().any(|end| name.ends_with(end)))
}

fn load(Entry { path, bytes, .. }: Entry, dialect: Dialect) -> Result<File, SetupError> {
    let bytes = bytes.map_or_else(|| fs::read(&path), Ok);
    let bytes = bytes.map_err(|error| fault(&path, error.to_string()))?;
    let sql = decode(&bytes).map_err(|message| fault(&path, message))?;
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let is_whole =
        |file: &File| stem.starts_with(['V', 'U']) && stem.ends_with(file.migration.name());
    let Some(file) = File::new(path.clone(), &stem, sql).ok().filter(is_whole) else {
        return Err(fault(&path, naming(&stem).to_owned()));
    };
    let file = file.without_restrict(dialect);
    if let Some(statement) = transaction_control(&file.sql, dialect) {
        let message =
            format!("remove `{statement}`: all the migrations of a run share one transaction");
        return Err(file.fault_at(statement, &message));
    }
    Ok(file)
}

/// How to mend a name.
fn naming(stem: &str) -> &'static str {
    if stem.split_once('_').is_some_and(|(number, _)| number.parse::<i64>().is_ok()) {
        "it is named like one of sqlx's migrations, which lweb does not apply. Keep lweb's files in a \
        folder of their own, such as `migrations/lweb`, which sqlx passes over, and name that folder. \
        If this file is for lweb, name it like `V1__create_users.sql`"
    } else {
        "name it like `V1__create_users.sql`: V, a number below 2147483648, two underscores, \
        then letters, digits and underscores, and one `.sql`"
    }
}

/// The first statement in `sql` that starts or ends a transaction.
pub fn transaction_control(sql: &str, dialect: Dialect) -> Option<&str> {
    // SQL that cannot be split is left to the database, which says more of what is wrong with it.
    let statements = ddl::statements(sql, dialect).unwrap_or_default();
    statements.into_iter().find(|statement| ends_transaction(statement, dialect))
}

fn ends_transaction(statement: &str, dialect: Dialect) -> bool {
    let tokens = ddl::tokens(statement, dialect).unwrap_or_default();
    let words: Vec<String> = tokens.into_iter().take(3).map(str::to_ascii_uppercase).collect();
    match words.first().map(String::as_str) {
        Some("ROLLBACK") => !words.iter().any(|word| word == "TO"),
        Some("PREPARE") => words.get(1).is_some_and(|word| word == "TRANSACTION"),
        verb => matches!(verb, Some("BEGIN" | "START" | "COMMIT" | "END" | "ABORT")),
    }
}

pub(super) fn fault(path: &Path, message: String) -> SetupError {
    Problem::File { path: path.to_owned(), message }.into()
}
