//! Statements that touch no rows. A few are harmless; the rest are refused.

use lweb_policy::Snapshot;
use lweb_policy::schema::Named;
use sqlparser::ast;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::{Resolver, Work};
use crate::dialect::{Dialect, quote_name, quote_table};
use crate::error::{Result, refuse, unsupported};
use crate::ir::Statement;
use crate::parse::{self, Source, Tokens, is_word};

/// Settings that change only how long things take. The next borrower of the connection inherits
/// them.
const TIMEOUTS: &str =
    "idle_in_transaction_session_timeout lock_timeout statement_timeout transaction_timeout";
/// Settings that are harmless until the transaction ends.
const LOCAL_SETTINGS: &str = "application_name jit max_parallel_workers_per_gather plan_cache_mode \
    random_page_cost synchronous_commit timezone work_mem";
const TRANSACTION_WORDS: &str = "BEGIN COMMITTED DEFERRABLE DEFERRED EXCLUSIVE IMMEDIATE ISOLATION LEVEL \
    NOT ONLY READ REPEATABLE SERIALIZABLE SET START TRANSACTION UNCOMMITTED WORK WRITE";
/// The first words of the statements that are refused. Any other word is a slip.
const COMMANDS: &str = "ALTER ANALYSE ANALYZE ATTACH CALL CHECKPOINT CLOSE CLUSTER COMMENT COPY \
    CREATE DEALLOCATE DECLARE DETACH DISCARD DO DROP EXECUTE EXPLAIN FETCH GRANT IMPORT LISTEN LOAD \
    LOCK MERGE MOVE NOTIFY PRAGMA PREPARE REASSIGN REFRESH REINDEX RESET REVOKE SECURITY SET SHOW \
    TABLE TRUNCATE UNLISTEN VACUUM";

pub(crate) enum Kind {
    /// A query or a write, for the full analysis.
    Rows,
    /// Harmless, as this SQL.
    Harmless(String),
    /// `NOTIFY`, as this SQL.
    Notify(String),
}

pub(crate) fn classify(
    statement: &Tokens,
    source: &Source<'_>,
    snapshot: &Snapshot,
) -> Result<Kind> {
    let Some((first, rest)) = statement.tokens.split_first() else {
        return refuse("the statement is empty");
    };
    let word = if let Token::Word(word) = &first.token {
        word.value.to_ascii_uppercase()
    } else {
        String::new()
    };
    match (word.as_str(), source.dialect.grammar.has_session_statements) {
        ("" | "SELECT" | "WITH" | "VALUES" | "INSERT" | "REPLACE" | "UPDATE" | "DELETE", _) => {
            Ok(Kind::Rows)
        }
        (
            "BEGIN" | "START" | "COMMIT" | "END" | "ROLLBACK" | "ABORT" | "SAVEPOINT" | "RELEASE",
            _,
        ) => refuse(format!(
            "{word} is not supported as SQL, where it could leave a transaction to the next \
            request: use `begin`, `commit` and `rollback`"
        )),
        // Parsing it says how to rephrase it.
        ("MERGE", true) => Ok(Kind::Rows),
        ("SET", true) => set(&statement.tokens, rest, source.dialect).map(Kind::Harmless),
        ("NOTIFY" | "LOCK", true) => {
            let mut unused = Statement::default();
            let resolver =
                Resolver::new(snapshot, source, &statement.lifted, &mut unused, Work::default());
            resolver.utility(&parse::statement(statement, source.dialect)?)
        }
        _ if !COMMANDS.split_whitespace().any(|command| command == word) => {
            refuse(format!("the SQL does not parse: no statement starts with {word}"))
        }
        _ => refuse(format!(
            "{word} is not supported in a request: use a migration, or `lweb::tcb::unchecked`"
        )),
    }
}

/// The statement as SQL, if it starts a transaction and does nothing else.
pub(crate) fn begin(tokens: &[TokenWithSpan]) -> Option<String> {
    let starts =
        tokens.first().is_some_and(|first| is_word(first, "BEGIN") || is_word(first, "START"));
    transaction_words(tokens).filter(|_| starts)
}

pub(super) fn is_timeout(setting: &str) -> bool {
    TIMEOUTS.split_whitespace().any(|timeout| timeout.eq_ignore_ascii_case(setting))
}

pub(super) fn is_local_setting(setting: &str) -> bool {
    LOCAL_SETTINGS.split_whitespace().any(|own| own.eq_ignore_ascii_case(setting))
}

fn transaction_words(tokens: &[TokenWithSpan]) -> Option<String> {
    let words = tokens.iter().map(|token| match token.token {
        Token::Comma => Some(","),
        _ => TRANSACTION_WORDS.split_whitespace().find(|word| is_word(token, word)),
    });
    Some(words.collect::<Option<Vec<_>>>()?.join(" "))
}

fn set(statement: &[TokenWithSpan], rest: &[TokenWithSpan], dialect: &Dialect) -> Result<String> {
    let setting_value = |token: &TokenWithSpan| setting_value(token, dialect);
    let listed = |list: &'static str, name: &TokenWithSpan| {
        list.split_whitespace().find(|word| is_word(name, word))
    };
    let assigns = |token: &TokenWithSpan| token.token == Token::Eq || is_word(token, "TO");
    let setting = match rest {
        [kind, ..] if is_word(kind, "TRANSACTION") => transaction_words(statement),
        [kind, names @ .., mode] if is_word(kind, "CONSTRAINTS") => {
            let names: Option<Vec<String>> = names
                .iter()
                .map(|name| match &name.token {
                    _ if is_word(name, "ALL") => Some("ALL".to_owned()),
                    Token::Word(word) => Some(quote_name(
                        &dialect.kind.fold(&word.value, word.quote_style.is_some()),
                    )),
                    Token::Comma | Token::Period => Some(name.token.to_string()),
                    _ => None,
                })
                .collect();
            names
                .zip(listed("DEFERRED IMMEDIATE", mode))
                .map(|(names, mode)| format!("SET CONSTRAINTS {} {mode}", names.join(" ")))
        }
        [local, time, zone, value]
            if is_word(local, "LOCAL") && is_word(time, "TIME") && is_word(zone, "ZONE") =>
        {
            setting_value(value).map(|value| format!("SET LOCAL timezone = {value}"))
        }
        [local, name, to, value] if is_word(local, "LOCAL") && assigns(to) => {
            let name = listed(TIMEOUTS, name).or_else(|| listed(LOCAL_SETTINGS, name));
            name.zip(setting_value(value))
                .map(|(name, value)| format!("SET LOCAL {name} = {value}"))
        }
        [name, to, value] if assigns(to) => listed(TIMEOUTS, name)
            .zip(setting_value(value))
            .map(|(name, value)| format!("SET {name} = {value}")),
        _ => None,
    };
    let supported = "the transaction's mode, constraints, timeouts and a few LOCAL settings";
    setting.map_or_else(|| refuse(format!("SET is supported only for {supported}")), Ok)
}

fn setting_value(token: &TokenWithSpan, dialect: &Dialect) -> Option<String> {
    match &token.token {
        _ if is_word(token, "DEFAULT") => Some("DEFAULT".to_owned()),
        Token::Number(text, false) | Token::SingleQuotedString(text) => {
            Some(dialect.quote_text(text))
        }
        Token::Word(word) => Some(dialect.quote_text(&word.value)),
        _ => None,
    }
}

impl Resolver<'_> {
    fn utility(&self, tree: &ast::Statement) -> Result<Kind> {
        match tree {
            ast::Statement::NOTIFY { channel, payload } => {
                let payload = self.dialect.quote_text(payload.as_deref().unwrap_or_default());
                Ok(Kind::Notify(format!("NOTIFY {}, {payload}", quote_name(&self.name(channel)))))
            }
            ast::Statement::Lock(ast::Lock { tables, lock_mode, nowait }) => {
                let tables = tables
                    .iter()
                    .map(|table| self.locked(table))
                    .collect::<Result<Vec<_>>>()?
                    .join(", ");
                let mode =
                    lock_mode.as_ref().map(|mode| format!(" IN {mode} MODE")).unwrap_or_default();
                Ok(Kind::Harmless(format!(
                    "LOCK TABLE {tables}{mode}{}",
                    if *nowait { " NOWAIT" } else { "" }
                )))
            }
            _ => unsupported("this statement"),
        }
    }

    fn locked(&self, table: &ast::LockTableTarget) -> Result<String> {
        let ast::LockTableTarget { name, only, has_asterisk: _ } = table;
        let (schema, name) = self.qualified(name)?;
        let Named::Table(id) = self.lookup(schema.as_deref(), &name)? else {
            return unsupported("locking a view");
        };
        Ok(format!("{}{}", if *only { "ONLY " } else { "" }, quote_table(self.schema.table(id))))
    }
}
