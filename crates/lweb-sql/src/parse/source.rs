//! SQL text, and the way back to it from its tokens.

use std::cell::OnceCell;

use lweb_policy::schema;
use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};

use super::tokens::nesting;
use super::{is_word, unparsed};
use crate::dialect::Dialect;
use crate::error::{Result, refuse};
use crate::limits;

/// SQL text and its tokens, without white space or comments.
pub(crate) struct Source<'a> {
    pub text: &'a str,
    pub dialect: &'static Dialect,
    pub tokens: Vec<TokenWithSpan>,
    /// The byte offset of each character, by line.
    lines: OnceCell<Vec<Vec<usize>>>,
}

impl<'a> Source<'a> {
    pub fn new(text: &'a str, dialect: schema::Dialect) -> Result<Self> {
        let dialect = Dialect::of(dialect);
        if text.len() > limits::SQL_BYTES {
            return refuse(format!("the SQL is longer than {} MiB", limits::SQL_BYTES >> 20));
        }
        if text.contains('\0') {
            return refuse("the SQL holds a NUL character");
        }
        let mut tokens = Tokenizer::new((dialect.grammar.parser)(), text)
            .tokenize_with_location()
            .map_err(|error| unparsed(&error.to_string()))?;
        tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
        Ok(Self { text, dialect, tokens, lines: OnceCell::new() })
    }

    /// The text from the first of `tokens` to the last.
    pub fn text_of(&self, tokens: &[TokenWithSpan]) -> &'a str {
        let ends = tokens.first().zip(tokens.last());
        let text =
            ends.map(|(first, last)| self.offset(first.span.start)..self.offset(last.span.end));
        text.and_then(|range| self.text.get(range)).unwrap_or_default()
    }

    /// The tokens of each statement.
    pub fn statements(&self) -> impl Iterator<Item = &[TokenWithSpan]> {
        let all = self.tokens.split(|token| token.token == Token::SemiColon);
        all.filter(|statement| !statement.is_empty())
    }

    /// The text of `tokens` with a space for each comment, which the database might end elsewhere.
    pub fn spelled(&self, tokens: &[TokenWithSpan], is_one_line: bool) -> String {
        let mut text = String::new();
        for (index, token) in tokens.iter().enumerate() {
            let start = self.offset(token.span.start);
            let after = index.checked_sub(1).map_or(start, |own| self.offset(tokens[own].span.end));
            let gap = self.text.get(after..start).unwrap_or(" ");
            let is_kept = gap.is_empty() || (!is_one_line && gap.trim_ascii().is_empty());
            text.extend([
                if is_kept { gap } else { " " },
                self.text_of(std::slice::from_ref(token)),
            ]);
        }
        text
    }

    /// The text of each item in the list that follows the first `keyword` outside parentheses,
    /// from `start` on. SQLite names a result column by its text.
    pub fn list_after(&self, start: Location, keyword: &str) -> Vec<&'a str> {
        const ENDS: [&str; 11] = [
            "WHERE",
            "GROUP",
            "HAVING",
            "WINDOW",
            "ORDER",
            "LIMIT",
            "UNION",
            "EXCEPT",
            "INTERSECT",
            "RETURNING",
            "ON",
        ];
        let rest = &self.tokens[self.tokens.partition_point(|token| token.span.start < start)..];
        let mut items = Vec::new();
        let mut item = None;
        let mut depth = 0;
        for (index, token) in rest.iter().enumerate() {
            depth += nesting(token);
            let Some(first) = item else {
                item = (depth == 0 && is_word(token, keyword)).then_some(index + 1);
                continue;
            };
            let from = is_word(token, "FROM") && !is_word(&rest[index - 1], "DISTINCT");
            let ends = from
                || token.token == Token::SemiColon
                || ENDS.iter().any(|end| is_word(token, end));
            if depth < 0 || (depth == 0 && ends) {
                items.push(self.text_until(&rest[first..index], Some(token)));
                return items;
            }
            if depth == 0 && token.token == Token::Comma {
                items.push(self.text_until(&rest[first..index], Some(token)));
                item = Some(index + 1);
            } else if index == first && (is_word(token, "DISTINCT") || is_word(token, "ALL")) {
                item = Some(index + 1);
            }
        }
        items.extend(item.map(|first| self.text_until(&rest[first..], None)));
        items
    }

    /// The text from the first of `tokens` up to `next`, with any comment before that.
    fn text_until(&self, tokens: &[TokenWithSpan], next: Option<&TokenWithSpan>) -> &'a str {
        let end = next.map_or(self.text.len(), |next| self.offset(next.span.start));
        let text =
            tokens.first().and_then(|first| self.text.get(self.offset(first.span.start)..end));
        text.unwrap_or_default().trim_ascii_end()
    }

    fn offset(&self, at: Location) -> usize {
        let lines = self.lines.get_or_init(|| {
            let mut lines = vec![Vec::new()];
            for (offset, c) in self.text.char_indices() {
                lines.last_mut().into_iter().for_each(|line| line.push(offset));
                lines.extend((c == '\n').then(Vec::new));
            }
            lines
        });
        let index = |number: u64| usize::try_from(number).ok()?.checked_sub(1);
        let offset = || lines.get(index(at.line)?)?.get(index(at.column)?).copied();
        offset().unwrap_or(self.text.len())
    }
}
