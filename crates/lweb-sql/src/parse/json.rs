//! Lifts the keywords out of a call of PostgreSQL's SQL/JSON, of which the parser knows only some.
//!
//! ```text
//! JSON_VALUE(doc, '$.n' RETURNING int DEFAULT 0 ON EMPTY)
//! JSON_VALUE(⟨0⟩, doc, '$.n', 0)          lifted 0:  _ , _ RETURNING int DEFAULT _ ON EMPTY
//! ```
//!
//! Only the phrases that are listed here are lifted. The database judges their order.

use sqlparser::ast::Ident;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::lifted::{marker, name, one_of};
use super::tokens::{is_word, nesting};
use crate::error::{Result, refuse};
use crate::ir::{JSON_FUNCTIONS, JsonPart};

/// The phrases that an operand follows. `VALUE` is printed as `:`, which takes any key.
const LEADING: [&str; 2] = ["PASSING", "DEFAULT"];

/// The other phrases. Of two that start alike, the longer comes first.
#[rustfmt::skip]
const PHRASES: [&str; 37] = [
    "FORMAT JSON ENCODING UTF8", "FORMAT JSON",
    "NULL ON NULL", "ABSENT ON NULL",
    "WITH UNIQUE KEYS", "WITH UNIQUE", "WITHOUT UNIQUE KEYS", "WITHOUT UNIQUE",
    "WITHOUT ARRAY WRAPPER", "WITHOUT WRAPPER", "WITH ARRAY WRAPPER", "WITH WRAPPER",
    "WITH CONDITIONAL ARRAY WRAPPER", "WITH CONDITIONAL WRAPPER",
    "WITH UNCONDITIONAL ARRAY WRAPPER", "WITH UNCONDITIONAL WRAPPER",
    "KEEP QUOTES ON SCALAR STRING", "KEEP QUOTES", "OMIT QUOTES ON SCALAR STRING", "OMIT QUOTES",
    "ERROR ON EMPTY", "NULL ON EMPTY", "EMPTY ON EMPTY", "EMPTY ARRAY ON EMPTY", "EMPTY OBJECT ON EMPTY",
    "ERROR ON ERROR", "NULL ON ERROR", "EMPTY ON ERROR", "EMPTY ARRAY ON ERROR", "EMPTY OBJECT ON ERROR",
    "TRUE ON ERROR", "FALSE ON ERROR", "UNKNOWN ON ERROR",
    "ON EMPTY", "ON ERROR",
    "RETURNING", "AS",
];

/// The parts of one call. A name is as it was written, and a type is still tokens.
pub(crate) type Syntax = Vec<JsonPart<Ident, Vec<TokenWithSpan>>>;

/// A call whose closing parenthesis is still to come.
struct Open {
    /// Where its arguments start among the tokens that are kept.
    start: usize,
    /// How many parentheses and brackets enclose its arguments.
    depth: i32,
    takes_pairs: bool,
    parts: Syntax,
}

pub(super) fn lift(
    mut rest: &[TokenWithSpan],
    lifted: &mut Vec<Syntax>,
) -> Result<Vec<TokenWithSpan>> {
    let mut kept: Vec<TokenWithSpan> = Vec::with_capacity(rest.len());
    let (mut open, mut depth): (Vec<Open>, i32) = (Vec::new(), 0);
    while let [token, after @ ..] = rest {
        if let Some(call) = open.pop_if(|call| call.depth == depth && token.token == Token::RParen)
        {
            call.close(token, &mut kept, lifted);
        } else if let Some(call) = open.last_mut().filter(|call| call.depth == depth) {
            if let Some(after) = call.phrase(rest, &kept) {
                rest = after;
                continue;
            }
            call.go_on(token, &mut kept)?;
        }
        let function = function_before(token, &kept);
        depth += nesting(token) + i32::from(token.token == Token::LBracket)
            - i32::from(token.token == Token::RBracket);
        match open.last_mut().and_then(|call| call.parts.last_mut()) {
            Some(JsonPart::Type(tokens)) => tokens.push(token.clone()),
            _ => {
                kept.push(token.clone());
                open.extend(function.map(|name| Open {
                    start: kept.len(),
                    depth,
                    takes_pairs: name.starts_with("json_object"),
                    parts: Vec::new(),
                }));
            }
        }
        rest = after;
    }
    Ok(kept)
}

/// The function whose arguments this token opens, if it is one of SQL/JSON's.
fn function_before(token: &TokenWithSpan, before: &[TokenWithSpan]) -> Option<&'static str> {
    match before {
        _ if token.token != Token::LParen => None,
        [.., TokenWithSpan { token: Token::Period, .. }, _] | [] => None,
        [.., word] => JSON_FUNCTIONS.into_iter().find(|name| is_word(word, name)),
    }
}

/// Whether these end as `x IS JSON` or `x IS JSON SCALAR` does.
fn ends_in_json_test(tokens: &[TokenWithSpan]) -> bool {
    let is_kind =
        |own| ["VALUE", "SCALAR", "ARRAY", "OBJECT"].iter().any(|kind| is_word(own, kind));
    match tokens {
        [.., json, kind] if is_kind(kind) => is_word(json, "JSON"),
        _ => tokens.last().is_some_and(|last| is_word(last, "JSON")),
    }
}

impl Open {
    /// Takes the phrase at the start, and gives what follows it.
    fn phrase<'t>(
        &mut self,
        tokens: &'t [TokenWithSpan],
        before: &[TokenWithSpan],
    ) -> Option<&'t [TokenWithSpan]> {
        let ((first, after), last) = (tokens.split_first()?, before.last());
        let is_in = |part: fn(&JsonPart<_, _>) -> bool| self.parts.last().is_some_and(part);
        if last.is_some_and(|last| last.token == Token::Period) {
            return None;
        }
        // A column may be named `value` too, but it cannot follow the end of a key.
        let ends_key = self.takes_pairs
            && matches!(
                self.parts[..],
                [JsonPart::Operand] | [.., JsonPart::Words(","), JsonPart::Operand]
            )
            && last.is_some_and(ends_operand)
            && after.first().is_some_and(|next| {
                !matches!(next.token, Token::Comma | Token::RParen | Token::Colon)
            });
        let (words, after) = match first.token {
            Token::Comma if !is_in(|part| matches!(part, JsonPart::Order)) => (",", after),
            Token::Colon => (":", after),
            _ if ends_key && is_word(first, "VALUE") => (":", after),
            // `x IS JSON WITH UNIQUE KEYS` is one operand.
            _ if is_word(first, "WITH") && ends_in_json_test(before) => return None,
            _ => one_of(&LEADING, tokens).or_else(|| one_of(&PHRASES, tokens))?,
        };
        self.parts.push(JsonPart::Words(words));
        match words {
            "RETURNING" => self.parts.push(JsonPart::Type(Vec::new())),
            "AS" if let Some((variable, after)) = name(after) => {
                self.parts.push(JsonPart::Name(variable));
                return Some(after);
            }
            _ => {}
        }
        Some(after)
    }

    /// Notes a token that is no phrase: it starts or continues an operand, a type or an ORDER BY.
    fn go_on(&mut self, token: &TokenWithSpan, kept: &mut Vec<TokenWithSpan>) -> Result<()> {
        let is_query =
            self.parts.is_empty() && (is_word(token, "SELECT") || is_word(token, "WITH"));
        match self.parts.last() {
            _ if is_query => {
                return refuse(
                    "a query as the argument of a JSON function is not supported: select `JSON_ARRAYAGG(…)` in a subquery",
                );
            }
            Some(JsonPart::Type(_) | JsonPart::Order) => {}
            Some(_)
                if is_word(token, "ORDER")
                    && kept.last().is_none_or(|last| last.token != Token::Period) =>
            {
                self.parts.push(JsonPart::Order);
            }
            Some(JsonPart::Operand) => {}
            None => self.parts.push(JsonPart::Operand),
            Some(JsonPart::Words("," | ":" | "PASSING" | "DEFAULT")) if kept.len() > self.start => {
                kept.push(TokenWithSpan::new(Token::Comma, token.span));
                self.parts.push(JsonPart::Operand);
            }
            Some(_) => {
                return refuse(format!(
                    "`{}` is not expected there in a JSON function",
                    token.token
                ));
            }
        }
        Ok(())
    }

    /// A call that has nothing but commas between its arguments stays as it is.
    fn close(self, end: &TokenWithSpan, kept: &mut Vec<TokenWithSpan>, lifted: &mut Vec<Syntax>) {
        let is_plain =
            |part: &JsonPart<_, _>| matches!(part, JsonPart::Operand | JsonPart::Words(","));
        if self.parts.iter().all(is_plain) && !matches!(self.parts.last(), Some(JsonPart::Words(_)))
        {
            return;
        }
        let comma = (kept.len() > self.start).then_some(Token::Comma);
        let added = [marker(lifted.len())].into_iter().chain(comma);
        kept.splice(self.start..self.start, added.map(|own| TokenWithSpan::new(own, end.span)));
        lifted.push(self.parts);
    }
}

fn ends_operand(token: &TokenWithSpan) -> bool {
    let operators =
        ["AND", "OR", "NOT", "CASE", "WHEN", "THEN", "ELSE", "LIKE", "ILIKE", "FROM", "JSON"];
    match &token.token {
        Token::Word(_) => !operators.iter().any(|word| is_word(token, word)),
        other => matches!(
            other,
            Token::RParen
                | Token::RBracket
                | Token::Number(..)
                | Token::Placeholder(_)
                | Token::SingleQuotedString(_)
                | Token::EscapedStringLiteral(_)
                | Token::DollarQuotedString(_)
        ),
    }
}
