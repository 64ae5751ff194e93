//! Reads from stored DDL what SQLite's catalogue does not tell.
//!
//! It works on tokens, so that a clause unknown to the parser cannot hide one that matters.

use lweb_policy::schema::Dialect;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::tokens::nesting;
use super::{Source, is_word};
use crate::error::{Result, refuse};

/// What `CREATE TABLE` says.
#[derive(Debug, Default)]
pub struct TableFacts {
    /// Each column, then each table constraint.
    pub definitions: Vec<Definition>,
    /// Whether a key says `ON CONFLICT REPLACE`.
    pub replaces: bool,
    /// Whether a NOT NULL does.
    pub replaces_nulls: bool,
    /// Whether its key says `AUTOINCREMENT`.
    pub autoincrement: bool,
}

/// One item in the list of `CREATE TABLE`.
#[derive(Debug, Default)]
pub struct Definition {
    /// The collation that it names.
    pub collation: Option<String>,
    /// The words in its `AS (…)`, which include every input of a generated column.
    pub generated_from: Vec<String>,
}

/// What fires a trigger.
#[derive(Debug)]
pub struct TriggerFacts {
    /// `INSERT`, `UPDATE` or `DELETE`.
    pub event: &'static str,
    /// The columns of `UPDATE OF`.
    pub columns: Vec<String>,
}

/// Reads `CREATE TABLE`.
pub fn table(sql: &str) -> Result<TableFacts> {
    let source = Source::new(sql, Dialect::Sqlite)?;
    let autoincrement = source.tokens.iter().any(|token| is_word(token, "AUTOINCREMENT"));
    let mut facts = TableFacts { autoincrement, ..TableFacts::default() };
    let (mut depth, mut generating, mut after_null) = (0, false, false);
    for pair in source.tokens.windows(2) {
        let (token, next) = (&pair[0], &pair[1]);
        depth += nesting(token);
        if depth == 1 && matches!(token.token, Token::LParen | Token::Comma) {
            facts.definitions.push(Definition::default());
        }
        let Some(definition) = facts.definitions.last_mut() else { continue };
        if depth > 1 && generating {
            definition.generated_from.extend(name(token));
        } else if depth == 1 {
            generating = is_word(token, "AS");
            if is_word(token, "COLLATE") {
                definition.collation = name(next);
            }
            let replaces = is_word(token, "CONFLICT") && is_word(next, "REPLACE");
            *(if after_null { &mut facts.replaces_nulls } else { &mut facts.replaces }) |= replaces;
            after_null = is_word(token, "NULL") || (after_null && is_word(token, "ON"));
        }
    }
    Ok(facts)
}

/// Reads `CREATE TRIGGER`.
pub fn trigger(sql: &str) -> Result<TriggerFacts> {
    let source = Source::new(sql, Dialect::Sqlite)?;
    let mut head = source.tokens.iter().take_while(|token| !is_word(token, "ON"));
    let events = ["INSERT", "UPDATE", "DELETE"];
    let Some(event) = head.find_map(|token| events.into_iter().find(|event| is_word(token, event)))
    else {
        return refuse("the trigger names no event");
    };
    Ok(TriggerFacts { event, columns: head.skip(1).filter_map(name).collect() })
}

/// The query of `CREATE VIEW`.
pub fn view(sql: &str) -> Result<String> {
    let source = Source::new(sql, Dialect::Sqlite)?;
    match source.tokens.iter().position(|token| is_word(token, "AS")) {
        Some(at) => Ok(source.text_of(&source.tokens[at + 1..]).to_owned()),
        None => refuse("the view has no query"),
    }
}

/// Every word in `CREATE INDEX`, which include the columns that it reads.
pub fn words(sql: &str) -> Result<Vec<String>> {
    Ok(Source::new(sql, Dialect::Sqlite)?.tokens.iter().filter_map(name).collect())
}

/// The text of each statement in a script. A trigger's body stays with its `CREATE`.
pub fn statements(sql: &str, dialect: Dialect) -> Result<Vec<&str>> {
    let source = Source::new(sql, dialect)?;
    let tokens = &source.tokens;
    let (mut statements, mut start, mut in_body) = (Vec::new(), 0, false);
    for (index, token) in tokens.iter().enumerate() {
        let before = &tokens[start..index];
        in_body |= match dialect {
            Dialect::Sqlite => {
                is_word(token, "TRIGGER")
                    && before.len() < 3
                    && before.iter().any(|t| is_word(t, "CREATE"))
            }
            Dialect::Postgres => {
                is_word(token, "ATOMIC") && before.last().is_some_and(|t| is_word(t, "BEGIN"))
            }
        };
        let closes = |end: &TokenWithSpan| end.token == Token::SemiColon || is_word(end, "ATOMIC");
        in_body &= !(is_word(token, "END") && before.last().is_some_and(closes));
        if token.token == Token::SemiColon && !in_body {
            statements.push(before);
            start = index + 1;
        }
    }
    statements.push(&tokens[start..]);
    Ok(statements
        .into_iter()
        .filter(|tokens| !tokens.is_empty())
        .map(|tokens| source.text_of(tokens))
        .collect())
}

fn name(token: &TokenWithSpan) -> Option<String> {
    match &token.token {
        Token::Word(word) => Some(word.value.clone()),
        Token::SingleQuotedString(text) => Some(text.clone()),
        _ => None,
    }
}
