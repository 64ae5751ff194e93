//! Reads from stored DDL what SQLite's catalogue does not tell.
//!
//! It works on tokens, so that a clause unknown to the parser cannot hide one that matters.

use lweb_policy::schema::Dialect;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::tokens::nesting;
use super::{Source, is_word};
use crate::dialect::RoutineBody;
use crate::error::{Result, refuse};
use crate::limits;

/// What `CREATE TABLE` says.
#[derive(Debug, Default)]
pub struct TableFacts {
    /// Each column, then each table constraint.
    pub definitions: Vec<Definition>,
    /// Whether a key says `ON CONFLICT REPLACE`.
    pub replaces: bool,
    /// Whether a NOT NULL does.
    pub replaces_nulls: bool,
    /// Whether any constraint has an `ON CONFLICT` clause.
    pub settles_conflicts: bool,
    /// Whether its key says `AUTOINCREMENT`.
    pub autoincrement: bool,
}

/// One item in the list of `CREATE TABLE`.
#[derive(Debug, Default)]
pub struct Definition {
    /// Whether its type is `""`, which the catalogue reports as no type.
    pub has_empty_type: bool,
    /// The collation that it names.
    pub collation: Option<String>,
    /// What its `AS (…)` holds, if it is a generated column.
    pub generated: Option<Expression>,
    /// What each of its `CHECK (…)` holds.
    pub checks: Vec<Expression>,
}

/// An expression over the columns of one table.
#[derive(Debug)]
pub struct Expression {
    /// Its text, unless it puts a table's name before a column.
    pub sql: Option<String>,
    /// Its words, which include every column that it reads.
    pub words: Vec<String>,
}

/// What `CREATE INDEX` says.
#[derive(Debug)]
pub struct IndexFacts {
    /// Each column or expression, in order.
    pub parts: Vec<Expression>,
    /// Its WHERE.
    pub predicate: Option<Expression>,
}

/// What `CREATE VIRTUAL TABLE` says.
#[derive(Debug)]
pub struct VirtualFacts {
    /// The module, in lower case.
    pub module: String,
    /// What is passed to the module.
    pub arguments: Vec<Argument>,
}

/// One argument of a module: `title`, or `content = 'posts'`.
#[derive(Debug)]
pub struct Argument {
    /// What stands before `=`, in lower case.
    pub option: Option<String>,
    /// The rest. One name or string is given without its quotes.
    pub value: String,
}

/// What the query of a view may read. It errs on the side of more.
#[derive(Debug)]
pub struct Mentions {
    /// Its words, which include its tables and the columns that it names.
    pub words: Vec<String>,
    /// The words before a parenthesis, which include its functions.
    pub calls: Vec<String>,
    /// Whether it also reads columns that it does not name: by `*`, NATURAL or `IN table`.
    pub reads_unnamed: bool,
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
    let source = read(sql)?;
    let autoincrement = source.tokens.iter().any(|token| is_word(token, "AUTOINCREMENT"));
    let mut facts = TableFacts { autoincrement, ..TableFacts::default() };
    let mut depth = 0;
    let mut after_null = false;
    for (index, pair) in source.tokens.windows(2).enumerate() {
        let token = &pair[0];
        let next = &pair[1];
        depth += nesting(token);
        if depth == 1 && matches!(token.token, Token::LParen | Token::Comma) {
            let declared = source.tokens.get(index + 2).and_then(name);
            let has_empty_type = declared.is_some_and(|own| own.is_empty());
            facts.definitions.push(Definition { has_empty_type, ..Definition::default() });
        }
        let Some(definition) = facts.definitions.last_mut() else { continue };
        if depth == 1 {
            let following = || expression(&source, enclosed(&source.tokens[index + 1..]));
            if is_word(token, "AS") {
                definition.generated = Some(following());
            }
            if is_word(token, "CHECK") {
                definition.checks.push(following());
            }
            if is_word(token, "COLLATE") {
                definition.collation = name(next);
            }
            facts.settles_conflicts |= is_word(token, "ON") && is_word(next, "CONFLICT");
            let replaces = is_word(token, "CONFLICT") && is_word(next, "REPLACE");
            *(if after_null { &mut facts.replaces_nulls } else { &mut facts.replaces }) |= replaces;
            after_null = is_word(token, "NULL") || (after_null && is_word(token, "ON"));
        }
    }
    Ok(facts)
}

/// Reads `CREATE INDEX`.
pub fn index(sql: &str) -> Result<IndexFacts> {
    let source = read(sql)?;
    let part = |tokens: &[TokenWithSpan]| match tokens {
        [rest @ .., last]
            if !rest.is_empty() && (is_word(last, "ASC") || is_word(last, "DESC")) =>
        {
            expression(&source, rest)
        }
        all => expression(&source, all),
    };
    let parts = items(enclosed(&source.tokens)).map(part).collect();
    // An index can hold no subquery, so no other WHERE comes first.
    let start = source.tokens.iter().position(|token| is_word(token, "WHERE"));
    let predicate = start.map(|at| expression(&source, &source.tokens[at + 1..]));
    Ok(IndexFacts { parts, predicate })
}

/// Reads `CREATE VIRTUAL TABLE`.
pub fn virtual_table(sql: &str) -> Result<VirtualFacts> {
    let source = read(sql)?;
    let mut from_using = source.tokens.iter().skip_while(|token| !is_word(token, "USING"));
    let Some(module) = from_using.nth(1).and_then(name) else {
        return refuse("the virtual table names no module");
    };
    let value = |tokens: &[TokenWithSpan]| {
        let alone = tokens.first().filter(|_| tokens.len() == 1).and_then(name);
        alone.unwrap_or_else(|| source.text_of(tokens).to_owned())
    };
    let argument = |tokens: &[TokenWithSpan]| match tokens {
        [option, equals, rest @ ..] if equals.token == Token::Eq => Argument {
            option: Some(name(option).unwrap_or_default().to_ascii_lowercase()),
            value: value(rest),
        },
        all => Argument { option: None, value: value(all) },
    };
    let given = items(enclosed(&source.tokens)).filter(|tokens| !tokens.is_empty());
    Ok(VirtualFacts {
        module: module.to_ascii_lowercase(),
        arguments: given.map(argument).collect(),
    })
}

/// Reads `CREATE TRIGGER`.
pub fn trigger(sql: &str) -> Result<TriggerFacts> {
    let source = read(sql)?;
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
    let source = read(sql)?;
    match source.tokens.iter().position(|token| is_word(token, "AS")) {
        Some(at) => Ok(source.text_of(&source.tokens[at + 1..]).to_owned()),
        None => refuse("the view has no query"),
    }
}

/// What a view's query reads when its columns, named `columns`, are read only where `is_wanted`.
pub fn mentions(
    sql: &str,
    columns: &[String],
    is_wanted: impl Fn(&str) -> bool,
) -> Result<Mentions> {
    let source = read(sql)?;
    let tokens = &source.tokens[..];
    let has =
        |words: &[&str]| tokens.iter().any(|token| words.iter().any(|word| is_word(token, word)));
    let reads_unnamed = has(&["NATURAL"])
        || tokens.windows(2).any(|pair| {
            let starts_item = matches!(pair[0].token, Token::Comma | Token::Period)
                || ["SELECT", "DISTINCT", "ALL"].iter().any(|word| is_word(&pair[0], word));
            (starts_item && pair[1].token == Token::Mul)
                || (is_word(&pair[0], "IN") && pair[1].token != Token::LParen)
        });
    // In a plain SELECT, a column that is only passed on to one that nobody wants decides nothing.
    let is_plain =
        !reads_unnamed && !has(&["DISTINCT", "GROUP", "ORDER", "UNION", "EXCEPT", "INTERSECT"]);
    let mut words = Vec::new();
    match tokens.split_first().filter(|(first, _)| is_plain && is_word(first, "SELECT")) {
        Some((_, rest)) => {
            let mut depth = 0;
            let from = rest.iter().position(|token| {
                depth += nesting(token);
                depth == 0 && is_word(token, "FROM")
            });
            let (list, clauses) = rest.split_at(from.unwrap_or(rest.len()));
            for (index, item) in items(list).enumerate() {
                let is_column =
                    item.len() == 1 || (item.len() == 3 && item[1].token == Token::Period);
                if !is_column || columns.get(index).is_none_or(|column| is_wanted(column)) {
                    words.extend(item.iter().filter_map(name));
                }
            }
            words.extend(clauses.iter().filter_map(name));
        }
        None => words.extend(tokens.iter().filter_map(name)),
    }
    let called = tokens.windows(2).filter(|pair| pair[1].token == Token::LParen);
    // These operators call the function of their own name, which only an application provides.
    let operators = ["REGEXP", "MATCH"].into_iter().filter(|word| has(&[word])).map(str::to_owned);
    let calls = called.filter_map(|pair| name(&pair[0])).chain(operators).collect();
    Ok(Mentions { words, calls, reads_unnamed })
}

/// Every word in `CREATE INDEX`, which include the columns that it reads.
pub fn words(sql: &str) -> Result<Vec<String>> {
    Ok(read(sql)?.tokens.iter().filter_map(name).collect())
}

/// The text of each statement in a script. A trigger's body stays with its `CREATE`.
pub fn statements(sql: &str, dialect: Dialect) -> Result<Vec<&str>> {
    let source = Source::new(sql, dialect)?;
    let tokens = &source.tokens;
    let mut statements = Vec::new();
    let mut start = 0;
    let mut in_body = false;
    for (index, token) in tokens.iter().enumerate() {
        let before = &tokens[start..index];
        in_body |= match source.dialect.grammar.routine_body {
            RoutineBody::Trigger => {
                is_word(token, "TRIGGER")
                    && before.len() < 3
                    && before.iter().any(|t| is_word(t, "CREATE"))
            }
            RoutineBody::BeginAtomic => {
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

/// The text of each token in a statement.
pub fn tokens(sql: &str, dialect: Dialect) -> Result<Vec<&str>> {
    let source = Source::new(sql, dialect)?;
    Ok(source.tokens.chunks(1).map(|token| source.text_of(token)).collect())
}

/// Whether a script ends outside every string and comment. One that is too long to read counts.
pub fn is_closed(sql: &str, dialect: Dialect) -> bool {
    sql.len() > limits::SQL_BYTES || Source::new(sql, dialect).is_ok()
}

/// What the first pair of parentheses holds.
fn enclosed(tokens: &[TokenWithSpan]) -> &[TokenWithSpan] {
    let open = tokens.iter().position(|token| token.token == Token::LParen);
    let rest = open.map_or(&[][..], |open| &tokens[open + 1..]);
    let mut depth = 1;
    let close = rest.iter().position(|token| {
        depth += nesting(token);
        depth == 0
    });
    &rest[..close.unwrap_or(rest.len())]
}

/// Splits a list at the commas that are outside parentheses.
fn items(tokens: &[TokenWithSpan]) -> impl Iterator<Item = &[TokenWithSpan]> {
    let mut depth = 0;
    tokens.split(move |token| {
        depth += nesting(token);
        depth == 0 && token.token == Token::Comma
    })
}

fn expression(source: &Source<'_>, tokens: &[TokenWithSpan]) -> Expression {
    let is_bare = !tokens.is_empty() && tokens.iter().all(|token| token.token != Token::Period);
    Expression {
        sql: is_bare.then(|| source.text_of(tokens).to_owned()),
        words: tokens.iter().filter_map(name).collect(),
    }
}

fn name(token: &TokenWithSpan) -> Option<String> {
    match &token.token {
        Token::Word(word) => Some(word.value.clone()),
        Token::SingleQuotedString(text) => Some(text.clone()),
        _ => None,
    }
}

/// Only SQLite stores its schema as text.
fn read(sql: &str) -> Result<Source<'_>> {
    Source::new(sql, Dialect::Sqlite)
}
