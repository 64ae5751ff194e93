//! Runs the SQL of one file, and says where in it an error lies.

use lweb_policy::schema::Dialect;
use lweb_sql::ddl;
use sqlx::error::DatabaseError;

use crate::db::Backend;
use crate::store::SetupError;
use crate::store::files::{File, fault};

/// Runs a part of a file's text, or all of it.
pub async fn run<DB: Backend>(
    connection: &mut DB::Connection,
    file: &File,
    sql: &str,
) -> Result<(), SetupError> {
    // The server would wait for rows that only psql knows to send.
    if let Some(copy) = file.lines_of_sql(DB::DIALECT, is_copy).next() {
        let fix = "only psql can run `COPY … FROM stdin`: dump the rows with `pg_dump --inserts`";
        return Err(file.fault_at(copy, fix));
    }
    let Err((finished, error)) = DB::send_and_count(connection, sql).await else { return Ok(()) };
    let Some(error) = error.as_database_error() else {
        return Err(fault(&file.path, error.to_string()));
    };
    let place = place::<DB>(sql, finished, error);
    let message =
        format!("{}{}", message::<DB>(error), advice(file, place, error).unwrap_or_default());
    Err(match place {
        Some(place) => file.fault_at(place, &message),
        None => fault(&file.path, message),
    })
}

/// sqlx would add a line of the server's source code, which reads as a line of the migration.
pub fn message<DB: Backend>(error: &dyn DatabaseError) -> String {
    let hint = DB::hint(error).map(|hint| format!(". {hint}"));
    format!("{}{}", error.message(), hint.unwrap_or_default())
}

fn is_copy(line: &str) -> bool {
    line.starts_with("COPY ") && line.trim_end().to_ascii_lowercase().ends_with("from stdin;")
}

/// The text from the fault on, or else the statement after those that `finished`.
fn place<'a, DB: Backend>(
    sql: &'a str,
    finished: usize,
    error: &dyn DatabaseError,
) -> Option<&'a str> {
    if let Some(position) = DB::position(error) {
        let offset = sql.char_indices().nth(position.saturating_sub(1)).map(|(offset, _)| offset);
        return sql.get(offset.unwrap_or(sql.trim_end().len())..);
    }
    let statements = ddl::statements(sql, DB::DIALECT).unwrap_or_default();
    let statement = statements.get(finished).copied();
    // SQLite gives no position, but quotes the token that it stopped at.
    let quoted = error.message().split_once('"').and_then(|(_, rest)| rest.rsplit_once('"'));
    let within = statement.unwrap_or(sql);
    let token = quoted.filter(|_| DB::DIALECT == Dialect::Sqlite).and_then(|(token, _)| {
        let offset = within.find(token).filter(|&first| within.rfind(token) == Some(first))?;
        within.get(offset..)
    });
    token.or(statement)
}

fn advice(file: &File, place: Option<&str>, error: &dyn DatabaseError) -> Option<String> {
    let (message, place) = (error.message(), place.unwrap_or_default());
    if place.starts_with('\\') || (place.starts_with('.') && file.starts_line(place)) {
        return Some("; it is a command of the database's shell, and not SQL: remove it".into());
    }
    let needs_none =
        ["inside a transaction block", "from within a transaction", "unsafe use of new value"];
    if needs_none.iter().any(|words| message.contains(words)) {
        return Some(
            "; on PostgreSQL, an index or an enum's value can be added in a file of its own whose \
            first line is `-- no-transaction`"
                .into(),
        );
    }
    if message.contains("\"lweb_") && file.sql.contains("'search_path', ''") {
        return Some(
            "; this file empties `search_path`, so put the entries in the next one".into(),
        );
    }
    // It looks like a space in the file and in the message, but is part of a name.
    let line = file.sql.lines().position(|line| line.contains('\u{a0}'))? + 1;
    Some(format!("; line {line} has a no-break space, which SQL does not take for a space"))
}
