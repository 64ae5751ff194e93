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

/// The files directly in `folder`, and those in the database's own subfolder, by version.
pub(super) fn read(folder: &Path, dialect: Dialect) -> Result<Vec<File>, SetupError> {
    let own = folder.join(match dialect {
        Dialect::Postgres => "postgres",
        Dialect::Sqlite => "sqlite",
    });
    refuse_stray_folders(folder)?;
    let mut paths = list(folder)?;
    if own.exists() {
        paths.extend(list(&own)?);
    }
    let mut files =
        paths.into_iter().map(|path| load(path, dialect)).collect::<Result<Vec<File>, _>>()?;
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

/// Migrations in `postgresql/` would otherwise be passed over without a word.
fn refuse_stray_folders(folder: &Path) -> Result<(), SetupError> {
    let is_known = |name: &str| matches!(name, "postgres" | "sqlite") || name.starts_with('.');
    for path in entries(folder)?.into_iter().filter(|path| path.is_dir()) {
        if !is_known(&path.file_name().unwrap_or_default().to_string_lossy())
            && !list(&path)?.is_empty()
        {
            return Err(fault(
                &path,
                "it holds SQL, but the only subfolders that are read are `postgres` and `sqlite`"
                    .to_owned(),
            ));
        }
    }
    Ok(())
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>, SetupError> {
    let entries =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    entries
        .map_err(|error| fault(folder, format!("the folder of migrations cannot be read: {error}")))
}

fn list(folder: &Path) -> Result<Vec<PathBuf>, SetupError> {
    let mut paths = entries(folder)?;
    // `V1__users.sql.txt` is a mistake to report, but an editor's backup is not.
    let is_meant = |name: &str| {
        !name.starts_with(['.', '#']) && (name.ends_with(".sql") || name.ends_with(".sql.txt"))
    };
    paths.retain(|path| {
        !path.is_dir()
            && path.file_name().is_some_and(|name| is_meant(&name.to_string_lossy().to_lowercase()))
    });
    Ok(paths)
}

fn load(path: PathBuf, dialect: Dialect) -> Result<File, SetupError> {
    let bytes = fs::read(&path).map_err(|error| fault(&path, error.to_string()))?;
    let sql = decode(&bytes).map_err(|message| fault(&path, message))?;
    // SQL that cannot be split is left to the database, which says more of what is wrong with it.
    let statements = lweb_sql::ddl::statements(&sql, dialect).unwrap_or_default();
    if let Some(statement) = statements.into_iter().find(|statement| ends_transaction(statement)) {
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
