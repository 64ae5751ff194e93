use std::fmt;
use std::sync::Arc;

use smol_str::SmolStr;
use uuid::Uuid;

/// The key of a principal: the `42` of `user:42`.
///
/// Two keys are equal when their canonical text is. So the integer `42` is the
/// text `"42"` but not `"042"`, and a 16-byte blob is the lower-case, hyphenated
/// UUID with those bytes. Any other blob is `\x` and its lower-case hex.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(KeyRepr);

/// The one representation that each key has.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs)]
pub enum KeyRepr {
    Integer(i64),
    Uuid(Uuid),
    Blob(Arc<[u8]>),
    Text(SmolStr),
}

impl Key {
    #[doc(hidden)]
    pub fn repr(&self) -> &KeyRepr {
        &self.0
    }
}

impl From<&str> for Key {
    fn from(text: &str) -> Self {
        let typed = if let Ok(integer) = text.parse::<i64>() {
            Some(Self::from(integer))
        } else if let Some(digits) = text.strip_prefix("\\x") {
            hex::decode(digits).ok().map(Self::from)
        } else {
            Uuid::try_parse(text).ok().map(Self::from)
        };
        // Only the canonical spelling is that key, or `01` would act as `1`.
        typed
            .filter(|key| key.to_string() == text)
            .unwrap_or_else(|| Self(KeyRepr::Text(text.into())))
    }
}

impl From<String> for Key {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl From<&String> for Key {
    fn from(text: &String) -> Self {
        text.as_str().into()
    }
}

impl From<&[u8]> for Key {
    fn from(bytes: &[u8]) -> Self {
        Uuid::from_slice(bytes).map_or_else(|_| Self(KeyRepr::Blob(bytes.into())), Self::from)
    }
}

impl From<Vec<u8>> for Key {
    fn from(bytes: Vec<u8>) -> Self {
        bytes.as_slice().into()
    }
}

impl From<Uuid> for Key {
    fn from(uuid: Uuid) -> Self {
        Self(KeyRepr::Uuid(uuid))
    }
}

macro_rules! from_integers {
    ($($integer:ty),*) => {$(
        impl From<$integer> for Key {
            #[inline]
            fn from(integer: $integer) -> Self {
                Self(KeyRepr::Integer(integer.into()))
            }
        }
    )*};
}

from_integers!(i16, i32, i64, u16, u32);

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            KeyRepr::Integer(integer) => write!(f, "{integer}"),
            KeyRepr::Uuid(uuid) => write!(f, "{uuid}"),
            KeyRepr::Blob(bytes) => write!(f, "\\x{}", hex::encode(bytes)),
            KeyRepr::Text(text) => f.write_str(text),
        }
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
