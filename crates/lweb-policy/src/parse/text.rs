//! Reads policy text one word or symbol at a time.

use lweb_label::Principal;

use super::names::{Part, unquote};

/// A fault, and its byte offset in the text.
pub(crate) struct Fault {
    pub offset: usize,
    pub message: String,
    /// Whether it only follows from a fault in another entry, which is reported there.
    pub is_echo: bool,
}

impl Fault {
    pub(super) fn at(offset: usize, message: impl Into<String>) -> Self {
        Self { offset, message: message.into(), is_echo: false }
    }
}

/// A position in some text. Copy it to look ahead.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    text: &'a str,
    offset: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, offset: 0 }
    }

    /// The offset of what comes next.
    pub fn start(&mut self) -> usize {
        self.peek();
        self.offset
    }

    /// Skips white space, and shows the next character.
    pub fn peek(&mut self) -> Option<char> {
        let rest = self.text[self.offset..].trim_start();
        self.offset = self.text.len() - rest.len();
        rest.chars().next()
    }

    /// Whether this is the last character that was taken.
    pub fn follows(&self, symbol: char) -> bool {
        self.text[..self.offset].ends_with(symbol)
    }

    pub fn eat(&mut self, symbol: &str) -> bool {
        self.peek();
        let found = self.text[self.offset..].starts_with(symbol);
        self.offset += if found { symbol.len() } else { 0 };
        found
    }

    pub fn expect(&mut self, symbol: &str) -> Result<(), Fault> {
        if self.eat(symbol) { Ok(()) } else { Err(self.fault(format!("expected `{symbol}`"))) }
    }

    /// Takes the next word if it is this one, in any letter case.
    pub fn eat_keyword(&mut self, keyword: &str) -> bool {
        let mut ahead = *self;
        let found = ahead.word(is_identifier_char).eq_ignore_ascii_case(keyword);
        if found {
            *self = ahead;
        }
        found
    }

    pub fn word(&mut self, allowed: fn(char) -> bool) -> String {
        self.peek();
        let word: String = self.text[self.offset..].chars().take_while(|&c| allowed(c)).collect();
        self.offset += word.len();
        word
    }

    /// A word, or any text in quotes.
    pub fn name(&mut self, what: &str, allowed: fn(char) -> bool) -> Result<Part, Fault> {
        if matches!(self.peek(), Some('"' | '\'')) {
            let (name, length) = unquote(&self.text[self.offset..])
                .ok_or_else(|| self.fault("the quote is not closed"))?;
            self.offset += length;
            return Ok((name, true));
        }
        let word = self.word(allowed);
        if word.is_empty() {
            Err(self.fault(format!("expected {what}")))
        } else {
            Ok((word, false))
        }
    }

    /// The name of a column, a table or a schema.
    pub fn identifier(&mut self) -> Result<Part, Fault> {
        self.name("a column", is_identifier_char)
    }

    pub fn fault(&self, message: impl Into<String>) -> Fault {
        Fault::at(self.offset, message)
    }
}

pub(crate) fn is_identifier_char(c: char) -> bool {
    Principal::is_name_char(c) || c == '$'
}
