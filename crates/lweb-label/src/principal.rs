use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use smol_str::SmolStr;

use crate::Key;

/// Somebody whom a label can name: `admin`, or `user:42`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Principal {
    name: SmolStr,
    key: Option<Key>,
    is_concealed: Unseen,
}

/// A flag that no comparison looks at.
#[derive(Clone, Copy, Default)]
struct Unseen(bool);

impl PartialEq for Unseen {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Unseen {}

impl PartialOrd for Unseen {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Unseen {
    fn cmp(&self, _: &Self) -> Ordering {
        Ordering::Equal
    }
}

impl Hash for Unseen {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl Principal {
    /// A principal with no key, such as `admin`.
    pub fn named(name: &str) -> Self {
        Self { name: name.into(), key: None, is_concealed: Unseen::default() }
    }

    /// A principal with a key, such as `user:42`. The key is data, never a formula.
    pub fn keyed(name: &str, key: impl Into<Key>) -> Self {
        Self { name: name.into(), key: Some(key.into()), is_concealed: Unseen::default() }
    }

    /// The `user` of `user:42`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The `42` of `user:42`.
    pub fn key(&self) -> Option<&Key> {
        self.key.as_ref()
    }

    /// The same principal, which a formula leaves out when it is shown.
    #[doc(hidden)]
    pub fn concealed(self) -> Self {
        Self { is_concealed: Unseen(true), ..self }
    }

    #[doc(hidden)]
    pub fn is_concealed(&self) -> bool {
        self.is_concealed.0
    }

    /// Whether `c` may stand in a principal's name.
    #[doc(hidden)]
    pub fn is_name_char(c: char) -> bool {
        c.is_alphanumeric() || c == '_'
    }

    /// Whether `c` may stand in a key that is written without quotes.
    #[doc(hidden)]
    pub fn is_key_char(c: char) -> bool {
        c.is_alphanumeric() || "_-.@+\\".contains(c)
    }
}

/// Text that is neither `name` nor `name:key`.
#[derive(Debug, Clone, thiserror::Error)]
#[error("`{0}` is not a principal: write `name` or `name:key`, such as `admin` or `user:42`")]
pub struct ParsePrincipalError(String);

impl FromStr for Principal {
    type Err = ParsePrincipalError;

    /// Reads `name` or `name:key`. All that follows the first colon is the key, as it stands.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (name, key) = text.split_once(':').map_or((text, None), |(n, k)| (n, Some(k)));
        let reserved = ["anyone", "nobody"].iter().any(|word| name.eq_ignore_ascii_case(word));
        if name.is_empty() || reserved || !name.chars().all(Self::is_name_char) {
            return Err(ParsePrincipalError(text.to_owned()));
        }
        Ok(Self { name: name.into(), key: key.map(Key::from), is_concealed: Unseen::default() })
    }
}

impl fmt::Display for Principal {
    /// Prints policy text, with quotes round a key that could be taken for a formula.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        match self.key.as_ref().map(Key::to_string) {
            None => Ok(()),
            Some(key) if !key.is_empty() && key.chars().all(Self::is_key_char) => {
                write!(f, ":{key}")
            }
            Some(key) => write!(f, ":\"{}\"", key.replace('"', "\"\"")),
        }
    }
}

impl fmt::Debug for Principal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
