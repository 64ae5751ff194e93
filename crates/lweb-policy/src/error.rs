use std::fmt;

/// How many characters of a policy are shown on each side of a fault.
const SHOWN: usize = 120;

/// One fault in lweb's tables.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PolicyError {
    /// The entry at fault, such as ``policy on table `users`, scope `email` ``.
    pub entry: String,
    /// What is wrong.
    pub message: String,
    /// The place within the entry's text, if the fault has one.
    pub place: Option<Place>,
}

/// A place in policy text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    /// The column that holds the text, such as `readers`.
    pub half: &'static str,
    /// The policy text.
    pub text: String,
    /// The position in characters, counted from 1.
    pub position: usize,
}

impl Place {
    /// The place at a byte offset.
    pub(crate) fn at(half: &'static str, text: &str, offset: usize) -> Self {
        Self { half, text: text.to_owned(), position: text[..offset].chars().count() + 1 }
    }
}

impl fmt::Display for PolicyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { entry, message, place } = self;
        let Some(Place { half, text, position }) = place else {
            return write!(f, "{entry}: {message}");
        };
        let skipped = position.saturating_sub(SHOWN);
        let line: String = text.chars().skip(skipped).take(2 * SHOWN).collect();
        let line = line.replace(char::is_whitespace, " ");
        let indent = " ".repeat(position - 1 - skipped);
        write!(f, "{entry}, {half}, position {position}: {message}\n    {line}\n    {indent}^")
    }
}

/// Every fault that loading found.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", .0.iter().map(PolicyError::to_string).collect::<Vec<_>>().join("\n"))]
pub struct PolicyErrors(pub Vec<PolicyError>);
