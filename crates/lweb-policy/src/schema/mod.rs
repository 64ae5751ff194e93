//! What lweb knows of a database's structure. The store fills it in from the catalogue.

mod column;
mod role;
mod table;
mod view;

use std::sync::Arc;

use crate::Bindings;
use crate::catalogue::Catalogue;
pub use column::{Class, Column};
pub use role::{Privileges, Role};
pub use table::{
    Action, Check, Computation, ComputationKind, ForeignKey, Reads, Risk, RowSecurity, Source,
    Table, Trigger, UniqueKey,
};
pub use view::{View, ViewSource};

/// The tables of lweb's that every format has.
pub const POLICY_TABLES: [&str; 3] = ["lweb_policy", "lweb_trusted", "lweb_format_history"];

/// The kind of database.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    /// PostgreSQL.
    Postgres,
    /// SQLite.
    #[default]
    Sqlite,
}

impl Dialect {
    /// The name that an identifier stands for.
    pub fn fold(self, name: &str, quoted: bool) -> String {
        match self {
            // PostgreSQL keeps the first 63 bytes.
            Self::Postgres => {
                let name = &name[..name.floor_char_boundary(63)];
                if quoted { name.to_owned() } else { name.to_ascii_lowercase() }
            }
            Self::Sqlite => name.to_owned(),
        }
    }

    /// Whether a bare name is looked for along a path of schemas, which differs between roles.
    pub fn has_search_path(self) -> bool {
        match self {
            Self::Postgres => true,
            Self::Sqlite => false,
        }
    }

    /// Whether a column holds only values of the type that it is declared with.
    pub fn enforces_types(self) -> bool {
        match self {
            Self::Postgres => true,
            Self::Sqlite => false,
        }
    }

    /// Whether a table has an id, which it keeps when it is renamed.
    pub fn has_table_ids(self) -> bool {
        match self {
            Self::Postgres => true,
            Self::Sqlite => false,
        }
    }

    /// Whether two folded names name the same thing.
    pub fn same_name(self, a: &str, b: &str) -> bool {
        match self {
            Self::Postgres => a == b,
            Self::Sqlite => a.eq_ignore_ascii_case(b),
        }
    }
}

/// A table's position in [`Schema::tables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TableId(pub usize);

/// A column's position in [`Table::columns`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ColumnId(pub usize);

/// A database's structure.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schema {
    /// The kind of database.
    pub dialect: Dialect,
    /// The schemas in which a bare name is looked up, in order.
    pub search_path: Vec<String>,
    /// The schema that holds lweb's own tables.
    pub home: String,
    /// What the names in those tables mean, where they have no schema before them.
    pub bindings: Bindings,
    /// Everything that stores rows.
    pub tables: Vec<Table>,
    /// The views.
    pub views: Vec<View>,
    /// The functions that are not built in.
    pub functions: Vec<Function>,
    /// The types, operators, functions and casts.
    pub catalogue: Arc<Catalogue>,
    /// The sequences.
    pub sequences: Vec<Sequence>,
    /// Whether SQLite's planner has samples of its indexes, as it does after an ANALYZE.
    pub has_samples: bool,
    /// The database role that read it.
    pub role: Role,
}

/// What a name in FROM stands for.
#[derive(Clone, Copy, Debug)]
pub enum Named<'a> {
    /// A table.
    Table(TableId),
    /// A view.
    View(&'a View),
}

impl Schema {
    /// The table with this id.
    pub fn table(&self, id: TableId) -> &Table {
        &self.tables[id.0]
    }

    /// Every table, with its id.
    pub fn all_tables(&self) -> impl Iterator<Item = (TableId, &Table)> {
        self.tables.iter().enumerate().map(|(index, table)| (TableId(index), table))
    }

    /// Looks up a folded name, along the search path if it has no schema.
    pub fn find(&self, schema: Option<&str>, name: &str) -> Option<Named<'_>> {
        let same = |a: &str, b: &str| self.dialect.same_name(a, b);
        let within = |schema: &str| {
            let mut tables = self.all_tables();
            let table = tables.find(|(_, t)| same(&t.name, name) && same(&t.schema, schema));
            table.map(|(id, _)| Named::Table(id)).or_else(|| {
                let mut views = self.views.iter();
                views.find(|v| same(&v.name, name) && same(&v.schema, schema)).map(Named::View)
            })
        };
        match schema {
            Some(schema) => within(schema),
            None => self.search_path.iter().find_map(|schema| within(schema)),
        }
    }

    /// Whether a schema has the tables that hold policies, all of them.
    pub fn has_lwebs_tables(&self, schema: &str) -> bool {
        POLICY_TABLES
            .iter()
            .all(|name| matches!(self.find(Some(schema), name), Some(Named::Table(_))))
    }

    /// Looks up a folded column name.
    pub fn find_column(&self, table: TableId, name: &str) -> Option<ColumnId> {
        let mut columns = self.table(table).all_columns();
        columns.find(|(_, column)| self.dialect.same_name(&column.name, name)).map(|(id, _)| id)
    }

    /// The column of `other` that has the name of this column of `table`.
    pub fn same_column(
        &self,
        table: TableId,
        column: ColumnId,
        other: TableId,
    ) -> Option<ColumnId> {
        self.find_column(other, &self.table(table).column(column).name)
    }

    /// The tables whose rows a scan of this one includes: its partitions and children, and theirs.
    pub fn descendants(&self, id: TableId) -> impl Iterator<Item = TableId> {
        self.all_tables().filter(move |(_, table)| table.ancestors.contains(&id)).map(|(id, _)| id)
    }

    /// A table and its descendants: those that store the rows which a scan of it gives.
    pub fn holders(&self, id: TableId) -> impl Iterator<Item = TableId> {
        [id].into_iter().chain(self.descendants(id))
    }

    /// The tables that generate the keys in a column: its own, or those that its foreign keys lead
    /// to.
    pub fn generators(&self, table: TableId, column: ColumnId) -> Vec<TableId> {
        let generates = |&(table, column): &(TableId, ColumnId)| {
            self.table(table).generated_key() == Some(column)
        };
        let sources = self.key_sources(table, column).into_iter();
        sources.filter(generates).map(|(table, _)| table).collect()
    }

    /// A column, and each that its foreign keys lead to.
    pub fn key_sources(&self, table: TableId, column: ColumnId) -> Vec<(TableId, ColumnId)> {
        let mut reached = vec![(table, column)];
        let mut next = 0;
        while let Some(&(table, column)) = reached.get(next) {
            next += 1;
            for key in &self.table(table).foreign_keys {
                let pairs =
                    key.columns.iter().zip(&key.parent_columns).filter(|(own, _)| **own == column);
                let new: Vec<_> = pairs
                    .map(|(_, &theirs)| (key.parent, theirs))
                    .filter(|step| !reached.contains(step))
                    .collect();
                reached.extend(new);
            }
        }
        reached
    }

    /// The shortest name that finds the table, as `lweb_policy` takes it.
    pub fn table_name(&self, id: TableId) -> String {
        let table = self.table(id);
        let bound = self.bindings.tables.get(&spell(&table.name));
        let is_free = bound.is_none_or(|bound| bound.schema == table.schema);
        match self.find(None, &table.name) {
            Some(Named::Table(found)) if found == id && is_free => spell(&table.name),
            _ => format!("{}.{}", spell(&table.schema), spell(&table.name)),
        }
    }

    /// `table.column`, for messages and `lweb_trusted`.
    pub fn column_name(&self, table: TableId, column: ColumnId) -> String {
        format!("{}.{}", self.table_name(table), spell(&self.table(table).column(column).name))
    }
}

/// A name as one part of a dotted name in lweb's tables: in quotes only if it has to be.
pub fn spell(name: &str) -> String {
    let plain = !name.contains(['.', '"']) && name.trim() == name;
    if plain { name.to_owned() } else { format!("\"{}\"", name.replace('"', "\"\"")) }
}

/// A PostgreSQL sequence.
#[derive(Clone, Debug, PartialEq)]
pub struct Sequence {
    /// The schema that holds it.
    pub schema: String,
    /// Its name.
    pub name: String,
    /// The columns that own it, or whose defaults draw from it.
    pub columns: Vec<(TableId, ColumnId)>,
    /// Whether the role lacks the privilege that those defaults need.
    pub is_closed: bool,
}

/// One overload of a function that is not built in.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Function {
    /// The schema that holds it.
    pub schema: String,
    /// Its name.
    pub name: String,
    /// All about its arguments that decides whether a call fits it, as text to compare.
    pub signature: String,
    /// Whether an extension installed it.
    pub from_extension: bool,
    /// Whether it is declared to depend on its arguments alone.
    pub immutable: bool,
    /// Whether it is an aggregate.
    pub aggregate: bool,
    /// Whether it returns a set of rows.
    pub returns_set: bool,
    /// The names of its result columns, if it returns a record.
    pub columns: Vec<String>,
}
