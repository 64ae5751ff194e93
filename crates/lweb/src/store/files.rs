//! Reads a folder of migrations.

use std::fs;
use std::path::{Path, PathBuf};

use lweb_policy::schema::Dialect;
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
    let mut files = Vec::new();
    for entry in
        entries.into_iter().filter(|entry| is_meant(&file_name(&entry.path).to_lowercase()))
    {
        match (entry.subfolder.as_deref(), dialect) {
            (None, _)
            | (Some("postgres"), Dialect::Postgres)
            | (Some("sqlite"), Dialect::Sqlite) => {
                files.push(load(entry, dialect)?);
            }
            (Some("postgres" | "sqlite"), _) => {}
            (Some(hidden), _) if hidden.starts_with('.') => {}
            // Migrations in `postgresql/` would otherwise be passed over without a word.
            (Some(_), _) => {
                let message = "it holds SQL, but the only subfolders that are read are `postgres` and `sqlite`";
                return Err(fault(entry.path.parent().unwrap_or(&entry.path), message.to_owned()));
            }
        }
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

fn load(Entry { path, bytes, .. }: Entry, dialect: Dialect) -> Result<File, SetupError> {
    let bytes = bytes.map_or_else(|| fs::read(&path), Ok);
    let bytes = bytes.map_err(|error| fault(&path, error.to_string()))?;
    let sql = decode(&bytes).map_err(|message| fault(&path, message))?;
    if let Some(statement) = transaction_control(&sql, dialect) {
        return Err(fault(
            &path,
            format!("remove `{statement}`: all the migrations of a run share one transaction"),
        ));
    }
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let is_whole =
        |file: &File| stem.starts_with(['V', 'U']) && stem.ends_with(file.migration.name());
    match File::new(path.clone(), &stem, sql).ok().filter(is_whole) {
        Some(file) => Ok(file),
        None => Err(fault(
            &path,
            "name it like `V1__create_users.sql`: V, a number below 2147483648, two underscores, \
            then letters, digits and underscores"
                .to_owned(),
        )),
    }
}

/// The first statement in `sql` that starts or ends a transaction.
pub fn transaction_control(sql: &str, dialect: Dialect) -> Option<&str> {
    // SQL that cannot be split is left to the database, which says more of what is wrong with it.
    let statements = lweb_sql::ddl::statements(sql, dialect).unwrap_or_default();
    statements.into_iter().find(|statement| ends_transaction(statement))
}

fn ends_transaction(statement: &str) -> bool {
    let words: Vec<String> =
        statement.split_whitespace().take(3).map(str::to_ascii_uppercase).collect();
    match words.first().map(String::as_str) {
        Some("ROLLBACK") => !words.iter().any(|word| word == "TO"),
        verb => matches!(verb, Some("BEGIN" | "START" | "COMMIT" | "END" | "ABORT")),
    }
}

pub(super) fn fault(path: &Path, message: String) -> SetupError {
    Problem::File { path: path.to_owned(), message }.into()
}
