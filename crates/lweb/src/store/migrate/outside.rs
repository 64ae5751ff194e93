//! Files that run outside the transaction.
//!
//! ```sql
//! -- no-transaction
//! CREATE INDEX CONCURRENTLY IF NOT EXISTS cards_by_board ON cards (board_id);
//! ```
//!
//! Nothing checks or undoes such a file. So it may hold only statements that are known to change
//! no row, no column and no policy.

use lweb_policy::schema::Dialect;
use lweb_sql::{ddl, quote_text};

use super::script;
use crate::db::Backend;
use crate::store::SetupError;
use crate::store::files::File;

/// sqlx's own mark for such a file.
const MARK: &str = "-- no-transaction";

/// The statements of a file that is to run outside the transaction, if this is one.
///
/// A marked file with other statements runs within the transaction, if they all can.
pub fn statements(file: &File, dialect: Dialect) -> Result<Option<Vec<&str>>, SetupError> {
    if dialect != Dialect::Postgres || !file.sql.trim_start().starts_with(MARK) {
        return Ok(None);
    }
    // SQL that cannot be split is left to the database, which says more of what is wrong with it.
    let Ok(all) = ddl::statements(&file.sql, dialect) else { return Ok(None) };
    let needs_none = |sql: &&str| {
        let words = words(sql);
        is_harmless(&words) && words.iter().any(|word| word == "CONCURRENTLY" || word == "VACUUM")
    };
    match all.iter().find(|sql| !is_harmless(&words(sql))) {
        None => Ok(Some(all)),
        Some(other) if all.iter().any(needs_none) => Err(file.fault_at(
            other,
            "move this statement to another file. One that runs outside the transaction may only \
            create, drop or rebuild indexes, add an enum's values, validate constraints, \
            vacuum, analyze, and set timeouts",
        )),
        Some(_) => Ok(None),
    }
}

/// Runs each statement by itself, since several in one string would share a transaction.
pub async fn run<DB: Backend>(
    connection: &mut DB::Connection,
    file: &File,
    statements: &[&str],
) -> Result<(), SetupError> {
    for sql in statements {
        drop_unfinished::<DB>(connection, sql).await?;
        script::run::<DB>(connection, file, sql).await?;
    }
    Ok(())
}

/// A build that fails leaves an invalid index, which `IF NOT EXISTS` would take for the real one.
async fn drop_unfinished<DB: Backend>(
    connection: &mut DB::Connection,
    sql: &str,
) -> sqlx::Result<()> {
    let Some((name, table)) = built_index(sql) else { return Ok(()) };
    let [name, table] = [name, table].map(|text| quote_text(DB::DIALECT, &text));
    let unfinished = format!(
        "SELECT c.oid::regclass::text FROM pg_catalog.pg_index i \
        JOIN pg_catalog.pg_class c ON c.oid = i.indexrelid \
        WHERE NOT i.indisvalid AND c.relkind = 'i' AND i.indrelid = pg_catalog.to_regclass({table}) \
        AND c.relname = (pg_catalog.parse_ident({name}))[1]::name"
    );
    // If the names are malformed, the statement itself says so, with its line.
    for index in DB::texts(connection, &unfinished).await.unwrap_or_default().concat() {
        DB::execute(connection, &format!("DROP INDEX CONCURRENTLY {index}")).await?;
    }
    Ok(())
}

/// The index and the table that `CREATE INDEX CONCURRENTLY` names, as they are written.
fn built_index(sql: &str) -> Option<(String, String)> {
    let tokens = ddl::tokens(sql, Dialect::Postgres).ok()?;
    let is = |token: &&str, word: &str| token.eq_ignore_ascii_case(word);
    let (head, rest) = tokens.split_at(tokens.iter().position(|own| is(own, "ON"))?);
    let name = head.last().filter(|name| !is(name, "CONCURRENTLY"))?;
    let table = rest.iter().skip(1).skip_while(|own| is(own, "ONLY"));
    let table = table.take_while(|own| **own != "(" && !is(own, "USING"));
    let is_build = is(&head[0], "CREATE") && head.iter().any(|own| is(own, "CONCURRENTLY"));
    is_build.then(|| ((*name).to_owned(), table.copied().collect()))
}

fn words(sql: &str) -> Vec<String> {
    let tokens = ddl::tokens(sql, Dialect::Postgres).unwrap_or_default();
    tokens.into_iter().map(str::to_ascii_uppercase).collect()
}

fn is_harmless(words: &[String]) -> bool {
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    let after_name = match words[..] {
        [_, _, _, ".", _, ref rest @ ..] | [_, _, _, ref rest @ ..] => rest,
        _ => &[],
    };
    match (&words[..], after_name) {
        (["CREATE" | "DROP", "INDEX", ..] | ["CREATE", "UNIQUE", "INDEX", ..], _) => true,
        (["REINDEX" | "VACUUM" | "ANALYZE", ..], _) => true,
        // ALTER INDEX … RENAME is left out, since it renames a table just as well.
        (["ALTER", "INDEX", ..], ["ATTACH", "PARTITION", ..]) => true,
        (["ALTER", "TYPE", ..], ["ADD", "VALUE", ..]) => true,
        (["ALTER", "TABLE", ..], ["VALIDATE", "CONSTRAINT", _]) => true,
        (["SET" | "RESET", setting, ..], _) => {
            setting.ends_with("_TIMEOUT") || setting.contains("MAINTENANCE_")
        }
        _ => false,
    }
}
