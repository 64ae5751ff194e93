//! Refuses tokens that the parser accepts, but not as the database would.
//!
//! lweb prints what the parser understood. So it would answer where the database refuses, or give
//! another answer.

use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::{Source, is_word};
use crate::error::{Result, refuse, unsupported};

pub(super) fn check(statement: &[TokenWithSpan], source: &Source<'_>) -> Result<()> {
    let grammar = &source.dialect.grammar;
    for (index, token) in statement.iter().enumerate() {
        if grammar.foreign_symbols.contains(&token.token) {
            return unsupported(format_args!("on this database, `{}`", token.token));
        }
        if matches!(token.token, Token::EscapedStringLiteral(_))
            && has_vertical_tab(source.text_of(&statement[index..=index]))
        {
            return refuse(
                "the escape `\\v` differs between versions of the database: write `\\x0B`",
            );
        }
        let Some(next) = statement.get(index + 1) else { break };
        let is_here = |[first, second]: &&[&str; 2]| is_word(token, first) && is_word(next, second);
        if let Some([first, second]) = grammar.foreign_phrases.iter().find(is_here) {
            return unsupported(format_args!("on this database, {first} {second}"));
        }
        if grammar.has_open_ended_operators && is_one_operator(token, next, source) {
            return refuse(format!(
                "the database reads `{}` as one operator: put a space between the two",
                source.text_of(&statement[index..index + 2])
            ));
        }
        if grammar.is_takes_any_operand
            && ends_null_test(&statement[..=index])
            && binds_tightly(next)
        {
            return refuse(format!("a test for NULL needs parentheses before `{}`", next.token));
        }
    }
    Ok(())
}

/// Why a statement is refused, if it has a construct of which the parser would say only that it is stuck.
pub(super) fn lacking(statement: &[TokenWithSpan]) -> Option<&'static str> {
    statement.windows(3).find_map(|tokens| match tokens {
        [merge, into, _] if is_word(merge, "MERGE") && is_word(into, "INTO") => Some(
            "MERGE is not supported: write INSERT … ON CONFLICT, or an UPDATE … FROM and a DELETE … \
            USING in one transaction",
        ),
        [name, open, _] if is_word(name, "JSON_TABLE") && open.token == Token::LParen => Some(
            "JSON_TABLE is not supported: use `jsonb_to_recordset`, or `jsonb_path_query` with \
            JSON_VALUE",
        ),
        [first, with, open] if is_word(first, "RETURNING") && is_word(with, "WITH") && open.token == Token::LParen => {
            Some("RETURNING WITH is not supported: write `old` and `new`")
        }
        _ => None,
    })
}

fn has_vertical_tab(literal: &str) -> bool {
    let mut characters = literal.chars();
    while let Some(character) = characters.next() {
        if character == '\\' && characters.next() == Some('v') {
            return true;
        }
    }
    false
}

/// Symbols that touch make one operator. Only signs at the end are split off, and only from an
/// operator that is made of SQL's own symbols, as in `a<-1`.
fn is_one_operator(first: &TokenWithSpan, second: &TokenWithSpan, source: &Source<'_>) -> bool {
    const STANDARD: &str = "+-*/<>=";
    const ANY: &str = "+-*/<>=~!@#%^&|`?";
    let is_made_of = |token: &TokenWithSpan, symbols: &str| {
        let is_symbol = !matches!(
            token.token,
            Token::Word(_)
                | Token::Number(..)
                | Token::Comma
                | Token::Period
                | Token::LParen
                | Token::RParen
        );
        is_symbol
            && source.text_of(std::slice::from_ref(token)).chars().all(|own| symbols.contains(own))
    };
    first.span.end == second.span.start
        && is_made_of(first, ANY)
        && is_made_of(second, ANY)
        && !(is_made_of(first, STANDARD) && is_made_of(second, "+-"))
}

/// Whether `tokens` end with ISNULL, NOTNULL or NOT NULL, which are all printed with IS.
fn ends_null_test(tokens: &[TokenWithSpan]) -> bool {
    match tokens {
        [.., before, not, null] if is_word(null, "NULL") => {
            is_word(not, "NOT") && !is_word(before, "IS")
        }
        [.., last] => is_word(last, "ISNULL") || is_word(last, "NOTNULL"),
        [] => false,
    }
}

/// Whether it is an operator that would take the NULL of `IS NULL` as its operand.
fn binds_tightly(token: &TokenWithSpan) -> bool {
    use Token as T;
    is_word(token, "COLLATE")
        || matches!(
            token.token,
            T::Plus
                | T::Minus
                | T::Mul
                | T::Div
                | T::Mod
                | T::StringConcat
                | T::Arrow
                | T::LongArrow
                | T::Ampersand
                | T::Pipe
                | T::ShiftLeft
                | T::ShiftRight
                | T::Lt
                | T::LtEq
                | T::Gt
                | T::GtEq
        )
}
