//! A caller's keys, as the values that lweb binds.

use lweb_label::{Key, KeyRepr};
use lweb_policy::schema::Class;
use uuid::Uuid;

/// A value that lweb binds. SQLite is given only the first three kinds.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Param {
    Integer(i64),
    Text(String),
    Bytes(Vec<u8>),
    Uuid(Uuid),
    Integers(Vec<i64>),
    Texts(Vec<String>),
    Blobs(Vec<Vec<u8>>),
    Uuids(Vec<Uuid>),
}

impl Param {
    /// The first of some keys as a column of this class holds it, or with `is_set` all of them.
    pub(crate) fn of<'a>(
        class: Class,
        keys: impl IntoIterator<Item = &'a Key>,
        is_set: bool,
    ) -> Self {
        fn pick<T: Default>(
            mut values: impl Iterator<Item = T>,
            is_set: bool,
            one: fn(T) -> Param,
            all: fn(Vec<T>) -> Param,
        ) -> Param {
            if is_set { all(values.collect()) } else { one(values.next().unwrap_or_default()) }
        }
        let keys = keys.into_iter();
        match class {
            Class::Integer => {
                let integers = keys.filter_map(|key| {
                    if let KeyRepr::Integer(integer) = key.repr() { Some(*integer) } else { None }
                });
                pick(integers, is_set, Self::Integer, Self::Integers)
            }
            Class::Uuid => {
                let uuids = keys.filter_map(|key| {
                    if let KeyRepr::Uuid(uuid) = key.repr() { Some(*uuid) } else { None }
                });
                pick(uuids, is_set, Self::Uuid, Self::Uuids)
            }
            Class::Bytes => pick(keys.filter_map(bytes_of), is_set, Self::Bytes, Self::Blobs),
            Class::Text | Class::Enum | Class::Boolean | Class::Other => {
                pick(keys.map(Key::to_string), is_set, Self::Text, Self::Texts)
            }
        }
    }

    /// A class for which [`of`](Self::of) gives this kind of value.
    pub(crate) fn class(&self) -> Class {
        match self {
            Self::Integer(_) | Self::Integers(_) => Class::Integer,
            Self::Text(_) | Self::Texts(_) => Class::Text,
            Self::Bytes(_) | Self::Blobs(_) => Class::Bytes,
            Self::Uuid(_) | Self::Uuids(_) => Class::Uuid,
        }
    }

    pub(crate) fn is_set(&self) -> bool {
        !matches!(self, Self::Integer(_) | Self::Text(_) | Self::Bytes(_) | Self::Uuid(_))
    }
}

/// The blob that is this key, if one is.
pub(super) fn bytes_of(key: &Key) -> Option<Vec<u8>> {
    match key.repr() {
        KeyRepr::Uuid(uuid) => Some(uuid.as_bytes().to_vec()),
        KeyRepr::Blob(bytes) => Some(bytes.to_vec()),
        KeyRepr::Integer(_) | KeyRepr::Text(_) => None,
    }
}
