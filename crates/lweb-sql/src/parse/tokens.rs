//! Mends tokens that the parser would miss, or read differently from the database.

use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::Source;
use crate::error::{Result, refuse, unsupported};
use crate::limits;

/// Whether the token is this word, unquoted, in any letter case.
pub(crate) fn is_word(token: &TokenWithSpan, expected: &str) -> bool {
    matches!(&token.token, Token::Word(word)
        if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(expected))
}

/// How a token changes the depth of parentheses.
pub(super) fn nesting(token: &TokenWithSpan) -> i32 {
    i32::from(token.token == Token::LParen) - i32::from(token.token == Token::RParen)
}

pub(super) fn mend(statement: &[TokenWithSpan], source: &Source<'_>) -> Result<Vec<TokenWithSpan>> {
    check_runs(statement)?;
    let mut mended = Vec::with_capacity(statement.len());
    let mut rest = statement.iter().enumerate();
    while let Some((index, token)) = rest.next() {
        let before = &statement[..index];
        let after = &statement[index + 1..];
        let is_name =
            before.last().is_some_and(|last| last.token == Token::Period || is_word(last, "AS"));
        let follows = |word: &str| before.last().is_some_and(|last| is_word(last, word));
        let words = |words: &[&str]| words.iter().copied().map(Token::make_keyword).collect();
        let replacement: Vec<Token> = match &token.token {
            // The parser gives `0x1F` and `X'1F'` the same token, but one is an integer.
            Token::HexStringLiteral(digits)
                if source.text_of(std::slice::from_ref(token)).starts_with('0') =>
            {
                vec![Token::Number(format!("0x{digits}"), false)]
            }
            // It would read `0XFF` as the number 0 with an alias.
            Token::Number(..)
                if after.first().is_some_and(|next| {
                    matches!(next.token, Token::Word(_)) && next.span.start == token.span.end
                }) =>
            {
                return refuse(format!(
                    "`{}` is not a number that lweb can read",
                    source.text_of(&statement[index..index + 2])
                ));
            }
            // It would read `INTERVAL(0) '1.7 s'` as an interval of `(0)`, with an alias.
            _ if is_word(token, "INTERVAL")
                && source.dialect.grammar.has_typed_literals
                && let Some(cast) = interval_as_cast(after) =>
            {
                rest.nth(3);
                cast
            }
            // It would take a string that starts a frame's bound for an interval.
            Token::SingleQuotedString(text)
                if ["ROWS", "RANGE", "GROUPS", "BETWEEN", "AND"].into_iter().any(follows) =>
            {
                frame_bound(text, after.first())
            }
            // It does not know these two.
            _ if is_word(token, "GLOB")
                && follows("NOT")
                && after.first().is_some_and(|next| next.token != Token::LParen) =>
            {
                words(&["RLIKE"])
            }
            _ if is_word(token, "REPLACE")
                && !follows("OR")
                && after.first().is_some_and(|next| is_word(next, "INTO")) =>
            {
                words(&["INSERT", "OR", "REPLACE"])
            }
            // It would take these three for aliases.
            _ if is_word(token, "ISNULL") && !is_name => words(&["IS", "NULL"]),
            _ if is_word(token, "NOTNULL") && !is_name => words(&["IS", "NOT", "NULL"]),
            _ if is_word(token, "ON") && !is_name && is_in_select_list(before) => {
                words(&["WHERE", "TRUE", "ON"])
            }
            _ if source.dialect.grammar.has_unicode_names && is_unicode_name(token, after) => {
                return unsupported("a `U&\"…\"` name");
            }
            other => vec![other.clone()],
        };
        mended.extend(replacement.into_iter().map(|kind| TokenWithSpan::new(kind, token.span)));
    }
    Ok(mended)
}

/// `CAST('text' AS INTERVAL(precision))`, if the tokens start with `(precision) 'text'`.
fn interval_as_cast(tokens: &[TokenWithSpan]) -> Option<Vec<Token>> {
    use Token::{LParen, RParen};
    let start: Vec<&Token> = tokens.iter().take(4).map(|token| &token.token).collect();
    let [
        LParen,
        precision @ Token::Number(..),
        RParen,
        text @ (Token::SingleQuotedString(_)
        | Token::EscapedStringLiteral(_)
        | Token::DollarQuotedString(_)),
    ] = start[..]
    else {
        return None;
    };
    let word = Token::make_keyword;
    let text = text.clone();
    let precision = precision.clone();
    Some(vec![
        word("CAST"),
        LParen,
        text,
        word("AS"),
        word("INTERVAL"),
        LParen,
        precision,
        RParen,
        RParen,
    ])
}

/// A string that may start a frame's bound, in a form that the parser leaves as it is.
fn frame_bound(text: &str, next: Option<&TokenWithSpan>) -> Vec<Token> {
    let string = Token::SingleQuotedString(text.to_owned());
    match next {
        Some(next) if is_word(next, "PRECEDING") || is_word(next, "FOLLOWING") => {
            vec![Token::LParen, string, Token::RParen]
        }
        // This token holds its text already decoded, so it means the same.
        Some(next) if next.token == Token::DoubleColon => {
            vec![Token::EscapedStringLiteral(text.to_owned())]
        }
        _ => vec![string],
    }
}

/// Whether `tokens` end within the list of a SELECT, where an ON can only start ON CONFLICT.
fn is_in_select_list(tokens: &[TokenWithSpan]) -> bool {
    const CLAUSES: [&str; 10] =
        ["SELECT", "FROM", "JOIN", "WHERE", "GROUP", "HAVING", "ORDER", "LIMIT", "VALUES", "ON"];
    let mut depth = 0;
    let mut outside = tokens.iter().rev().filter_map(|token| {
        depth -= nesting(token);
        (depth <= 0).then_some((token, depth))
    });
    let start = outside
        .find(|(token, depth)| *depth < 0 || CLAUSES.iter().any(|word| is_word(token, word)));
    start.is_some_and(|(token, _)| is_word(token, "SELECT"))
        && !tokens.last().is_some_and(|last| is_word(last, "DISTINCT"))
}

fn is_unicode_name(token: &TokenWithSpan, after: &[TokenWithSpan]) -> bool {
    matches!(after, [and, name, ..] if is_word(token, "U")
        && and.token == Token::Ampersand
        && token.span.end == and.span.start
        && matches!(&name.token, Token::Word(word) if word.quote_style.is_some()))
}

/// The parser builds and drops an operator chain by recursion that its own limit does not count.
fn check_runs(tokens: &[TokenWithSpan]) -> Result<()> {
    let mut run = 0;
    let mut outer_runs = Vec::new();
    let mut set_operations = 0;
    for token in tokens {
        match token.token {
            Token::LParen | Token::LBracket => outer_runs.push(run),
            Token::RParen | Token::RBracket => run = outer_runs.pop().unwrap_or(0) + 1,
            Token::Comma => run = outer_runs.last().copied().unwrap_or(0),
            _ => run += 1,
        }
        set_operations +=
            usize::from(["UNION", "EXCEPT", "INTERSECT"].iter().any(|word| is_word(token, word)));
        if run + set_operations > limits::TOKEN_RUN {
            return refuse(format!(
                "a chain of operators is longer than {} tokens",
                limits::TOKEN_RUN
            ));
        }
    }
    Ok(())
}
