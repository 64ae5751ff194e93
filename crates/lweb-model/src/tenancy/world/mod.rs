//! A multi-tenant schema with its policies, grants and trusted entries.
//!
//! Every table has the same integer columns, so that any label fits any of them.

mod data;
mod policies;
mod sql;
mod text;

use super::request::Shape;
use super::who::{Kind, Principals, Who};
use crate::Database;
pub use data::{Data, Row};
pub use sql::dump;
pub use text::Text;

pub const TABLES: [&str; 6] = ["teams", "boards", "members", "notes", "inbox", "events"];
pub const TEAMS: usize = 0;
pub const BOARDS: usize = 1;
pub const MEMBERS: usize = 2;
pub const NOTES: usize = 3;
pub const INBOX: usize = 4;
pub const EVENTS: usize = 5;

pub const COLUMNS: [&str; 7] = ["id", "team", "person", "board", "role", "a", "b"];
pub const ID: usize = 0;
pub const TEAM: usize = 1;
pub const PERSON: usize = 2;
pub const BOARD: usize = 3;
pub const ROLE: usize = 4;
pub const A: usize = 5;
pub const B: usize = 6;

/// The routes that an entry may name.
pub const ROUTES: [&str; 2] = ["POST /teams/{id}", "GET /login"];

/// What a client may ask for, and which of [`ROUTES`] that is.
pub const PATHS: [(&str, &str, Option<usize>); 8] = [
    ("POST", "/teams/7", Some(0)),
    ("POST", "/teams/new?page=2", Some(0)),
    ("GET", "/login", Some(1)),
    ("HEAD", "/login", Some(1)),
    ("GET", "/teams/7", None),
    ("POST", "/teams/7/boards", None),
    ("POST", "/teams/", None),
    ("GET", "/login2", None),
];

pub struct World {
    pub database: Database,
    pub tables: Vec<Table>,
    /// Whether `members.board` is a foreign key, which grants may then follow.
    pub is_linked: bool,
    pub grants: Vec<Grant>,
    pub statements: Vec<Routed<Shape>>,
    pub releases: Vec<Routed<Release>>,
}

pub struct Table {
    pub keys: Keys,
    pub row: Entry,
    /// The columns that have an entry of their own.
    pub columns: Vec<(usize, Entry)>,
}

/// Who picks a new row's key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Keys {
    #[default]
    Generated,
    Chosen,
    /// The application, and the table has a `founder` entry.
    Founder,
}

pub struct Entry {
    pub readers: Text,
    pub writers: Text,
}

pub struct Grant {
    pub table: usize,
    pub principal: Text,
    pub holders: Text,
}

/// An entry, and its position in [`ROUTES`] if it holds only there.
pub struct Routed<T> {
    pub route: Option<usize>,
    pub what: T,
}

/// Each side is a table, and perhaps one column of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Release {
    pub source: (usize, Option<usize>),
    pub target: (usize, Option<usize>),
}

impl World {
    /// The principals that are new if a row with this key is added to a table. `is_supplied` says
    /// whether the statement gave the key.
    pub fn founded_by(&self, table: usize, key: usize, is_supplied: bool) -> Principals {
        let makes_keys = match self.tables[table].keys {
            Keys::Generated => !is_supplied,
            Keys::Chosen => false,
            Keys::Founder => true,
        };
        let has_rival = |kind| {
            let mut others = (0..TABLES.len()).filter(|&other| other != table);
            others.any(|other| self.tables[other].keys != Keys::Chosen && self.keys(other, kind))
        };
        let kinds = self.tables[table].kinds().filter(|&kind| makes_keys && !has_rival(kind));
        kinds.map(|kind| kind.keyed(key)).sum()
    }

    /// Whether a label or a grant takes a table's key for a principal of this kind.
    fn keys(&self, table: usize, kind: Kind) -> bool {
        let grants = self.grants.iter().filter(|grant| grant.table == table);
        let mut texts = grants.flat_map(|grant| [&grant.principal, &grant.holders]);
        self.tables[table].kinds().any(|own| own == kind) || texts.any(|own| is_keyed(own, kind))
    }
}

impl Table {
    /// Those who see a row.
    pub fn readers(&self, row: &Row) -> Who {
        self.row.readers.who(row)
    }

    pub fn cell_readers(&self, row: &Row, column: usize) -> Who {
        let own = self.entry(column).map_or(Who::anyone(), |own| own.readers.who(row));
        own.and(&self.readers(row))
    }

    pub fn cell_writers(&self, column: usize) -> &Text {
        &self.entry(column).unwrap_or(&self.row).writers
    }

    pub fn entry(&self, column: usize) -> Option<&Entry> {
        self.columns.iter().find(|(own, _)| *own == column).map(|(_, entry)| entry)
    }

    pub fn is_dependency(&self, column: usize) -> bool {
        self.texts().any(|text| text.depends_on(column))
    }

    /// The kinds of principal that its labels key by its own key.
    pub fn kinds(&self) -> impl Iterator<Item = Kind> {
        Kind::ALL.into_iter().filter(|&kind| self.texts().any(|text| is_keyed(text, kind)))
    }

    fn texts(&self) -> impl Iterator<Item = &Text> {
        let entries = [&self.row].into_iter().chain(self.columns.iter().map(|(_, own)| own));
        entries.flat_map(|entry| [&entry.readers, &entry.writers])
    }
}

impl<T> Routed<T> {
    pub fn holds_on(&self, route: Option<usize>) -> bool {
        self.route.is_none() || self.route == route
    }
}

fn is_keyed(text: &Text, kind: Kind) -> bool {
    text.atoms().into_iter().any(|atom| matches!(atom, Text::Keyed(own, ID) if *own == kind))
}
