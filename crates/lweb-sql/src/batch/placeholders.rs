//! Finds the placeholders in SQL text, many times as fast as the tokenizer would.

use crate::dialect::{Dialect, Placeholders};

/// Where a placeholder is in the text.
#[derive(Clone, Copy)]
pub(super) struct Placeholder {
    pub start: usize,
    pub end: usize,
    /// It is 0 for a bare `?`.
    pub number: usize,
}

/// Each placeholder outside quotes and comments, and whether that is certain. It always is for SQL
/// that lweb has printed, in which no quote follows a lone backslash.
pub(super) fn find(sql: &str, dialect: &Dialect) -> (Vec<Placeholder>, bool) {
    let has_slots = matches!(dialect.grammar.placeholders, Placeholders::Slots);
    let (bytes, mut found, mut is_certain) = (sql.as_bytes(), Vec::new(), true);
    let mut at = 0;
    while let Some(&byte) = bytes.get(at) {
        let start = at;
        at += 1;
        // What ends the quote or comment that starts here, and what in it could hide that end.
        let (end, doubtful) = match (byte, bytes.get(at)) {
            (b'$' | b'?', _) if byte == b'$' || has_slots => {
                let mut number: usize = 0;
                while let Some(digit @ b'0'..=b'9') = bytes.get(at) {
                    number = number.saturating_mul(10).saturating_add(usize::from(digit - b'0'));
                    at += 1;
                }
                let is_bare = byte == b'?' && at == start + 1;
                let is_in_name = byte == b'$' && bytes[..start].last().is_some_and(is_of_name);
                match (number > 0 || is_bare) && !is_in_name {
                    true => found.push(Placeholder { start, end: at, number }),
                    false => is_certain = false,
                }
                is_certain &= !bytes.get(at).is_some_and(is_of_name);
                continue;
            }
            (b'\'', _) => ("'", "\\"),
            (b'"', _) => ("\"", "\0"),
            (b'-', Some(b'-')) => ("\n", "\r"),
            (b'/', Some(b'*')) => {
                at += 1;
                ("*/", "/")
            }
            (b'`' | b'[', _) if has_slots => {
                is_certain = false;
                continue;
            }
            _ => continue,
        };
        let inside = sql[at..].split(end).next().unwrap_or_default();
        is_certain &= !inside.contains(doubtful);
        at += inside.len() + end.len();
    }
    (found, is_certain)
}

fn is_of_name(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

/// The text between a placeholder and the next.
pub(super) fn gap<'a>(sql: &'a str, all: &[Placeholder], index: usize) -> &'a str {
    &sql[all[index].end..all[index + 1].start]
}
