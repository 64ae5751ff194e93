//! What lweb knows of a database's structure. The store fills it in from the catalogue.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::catalogue::{Catalogue, TypeId};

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
    /// Everything that stores rows.
    pub tables: Vec<Table>,
    /// The views.
    pub views: Vec<View>,
    /// The functions that are not built in.
    pub functions: Vec<Function>,
    /// The names of all functions, since PostgreSQL reads `(x).f` as `f(x)`.
    pub function_names: HashSet<String>,
    /// Operator symbols and cast targets that run an application's function, with its name.
    pub hidden_calls: Vec<(String, String)>,
    /// The fields of each composite type, by the type's name.
    pub row_types: HashMap<String, Vec<String>>,
    /// The types, operators, functions and casts.
    pub catalogue: Arc<Catalogue>,
    /// The sequences.
    pub sequences: Vec<Sequence>,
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

    /// The tables that generate the keys in a column: its own, or those that its foreign keys lead
    /// to.
    pub fn generators(&self, table: TableId, column: ColumnId) -> Vec<TableId> {
        let (mut reached, mut next) = (vec![(table, column)], 0);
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
        let generates = |&(table, column): &(TableId, ColumnId)| {
            self.table(table).generated_key() == Some(column)
        };
        reached.into_iter().filter(generates).map(|(table, _)| table).collect()
    }

    /// The shortest name that finds the table, as `lweb_policy` takes it.
    pub fn table_name(&self, id: TableId) -> String {
        let table = self.table(id);
        match self.find(None, &table.name) {
            Some(Named::Table(found)) if found == id => spell(&table.name),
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

/// A table, partition, materialized view or virtual table.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    /// The schema that holds it.
    pub schema: String,
    /// Its name.
    pub name: String,
    /// What the database knows it by, apart from its name.
    pub identity: String,
    /// The tables whose rows it shows: as a materialized view, or as an index of their text.
    pub sources: Vec<TableId>,
    /// Its columns, in order.
    pub columns: Vec<Column>,
    /// A column, perhaps a system one, that is NULL only on the empty side of an outer join.
    pub never_null: String,
    /// The column that SQLite's `rowid` names.
    pub rowid: Option<ColumnId>,
    /// Its unique indexes.
    pub unique_keys: Vec<UniqueKey>,
    /// The columns with which an index starts.
    pub indexed: Vec<ColumnId>,
    /// What the database evaluates when it stores a row of this table, or of a descendant.
    pub computations: Vec<Computation>,
    /// Its foreign keys.
    pub foreign_keys: Vec<ForeignKey>,
    /// Its triggers and rules, and those of its partitions.
    pub triggers: Vec<Trigger>,
    /// Whether it is a partition of another table.
    pub is_partition: bool,
    /// Whether a constraint says `ON CONFLICT REPLACE`, so that any write can delete rows.
    pub replaces: bool,
    /// Whether a NOT NULL says `ON CONFLICT REPLACE`, so that a NULL can be stored as the default.
    pub replaces_nulls: bool,
    /// Whether it is one of SQLite's virtual tables, such as a full-text index.
    pub is_virtual: bool,
    /// The tables whose scans include its rows: by partitioning, or by inheritance.
    pub ancestors: Vec<TableId>,
    /// Whether the key of a deleted row can be generated again: a rowid without `AUTOINCREMENT`.
    pub reuses_keys: bool,
}

impl Table {
    /// The column with this id.
    pub fn column(&self, id: ColumnId) -> &Column {
        &self.columns[id.0]
    }

    /// Every column, with its id.
    pub fn all_columns(&self) -> impl Iterator<Item = (ColumnId, &Column)> {
        self.columns.iter().enumerate().map(|(index, column)| (ColumnId(index), column))
    }

    /// Adds a computation that the table does not have yet, with the inputs of its generated inputs.
    pub fn add_computation(&mut self, mut computation: Computation) {
        let generated = computation.inputs.iter().filter_map(|&id| self.column(id).inputs.as_ref());
        let indirect: Vec<ColumnId> = generated.flatten().copied().collect();
        computation.inputs.extend(indirect);
        computation.inputs.sort_unstable();
        computation.inputs.dedup();
        if !self.computations.contains(&computation) {
            self.computations.push(computation);
        }
    }

    /// Whether this is one of lweb's own tables, which no request may touch.
    pub fn is_lwebs(&self) -> bool {
        let own = ["policy", "trusted", "known_columns", "format_history", "migration_history"];
        let name = self.name.to_ascii_lowercase();
        name.strip_prefix("lweb_").is_some_and(|name| own.contains(&name))
    }

    /// The primary key, if it is one column that the database generates and no foreign key.
    pub fn generated_key(&self) -> Option<ColumnId> {
        let primary = self.unique_keys.iter().find(|key| key.primary)?;
        let [column] = primary.columns[..] else { return None };
        let foreign = self.foreign_keys.iter().any(|key| key.columns.contains(&column));
        (self.column(column).generates_keys && !foreign).then_some(column)
    }
}

/// A column.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Column {
    /// Its name.
    pub name: String,
    /// Its place among its table's columns. PostgreSQL never gives that to another.
    pub number: i64,
    /// Its type as SQL, with no length, and with domains replaced by their base.
    pub sql_type: String,
    /// Its type as declared, with any length.
    pub declared_type: String,
    /// Its type as declared, in PostgreSQL's catalogue.
    pub type_id: TypeId,
    /// Its collation in PostgreSQL's catalogue, or 0 if it has none.
    pub collation: u32,
    /// How its values compare.
    pub class: Class,
    /// Whether `=` holds only between identical values: no `NOCASE`, `citext` or the like.
    pub exact: bool,
    /// Whether storing a value can fail because of a length or precision, or on SQLite a type.
    pub limited: bool,
    /// Whether it is declared NOT NULL.
    pub not_null: bool,
    /// Whether a row could hold NULL in spite of that.
    pub is_unchecked: bool,
    /// Whether `*` leaves it out, as it does SQLite's implicit `rowid`.
    pub hidden: bool,
    /// Whether it is hidden because it appeared outside lweb.
    pub is_withheld: bool,
    /// Whether its default is a new key each time.
    pub generates_keys: bool,
    /// If it is a generated column, the columns that it is computed from.
    pub inputs: Option<Vec<ColumnId>>,
    /// Whether it is generated each time that it is read.
    pub is_virtual: bool,
}

impl Column {
    /// Whether no row holds NULL in it.
    pub fn is_never_null(&self) -> bool {
        self.not_null && !self.is_unchecked
    }
}

/// How a column's values compare: by type on PostgreSQL, by affinity on SQLite.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Class {
    /// Integers; on SQLite, INTEGER or NUMERIC affinity.
    Integer,
    /// UUIDs.
    Uuid,
    /// Text.
    Text,
    /// The labels of an enum, which name principals as text does.
    Enum,
    /// Bytes; on SQLite, no affinity.
    Bytes,
    /// Booleans.
    Boolean,
    /// Anything that cannot name a principal.
    #[default]
    Other,
}

/// Something that the database evaluates when it stores a row, and that can fail the write.
#[derive(Clone, Debug, PartialEq)]
pub struct Computation {
    /// The columns that it reads. A generated column among them is listed with its own inputs.
    pub inputs: Vec<ColumnId>,
    /// What it is.
    pub kind: ComputationKind,
}

/// What a [`Computation`] is. Expressions are SQL that names the table's columns with no prefix.
#[derive(Clone, Debug, PartialEq)]
pub enum ComputationKind {
    /// This expression gives the value of this generated column.
    Generated(ColumnId, String),
    /// An index's expression or predicate, or an expression in a partition key.
    Expression(String),
    /// An entry of a PostgreSQL index, which fails if the inputs are too long together.
    IndexEntry,
    /// Something that lweb cannot read, or the choice of a partition. Any input may make it fail.
    Opaque,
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
}

/// A unique index.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct UniqueKey {
    /// The name of the index or constraint.
    pub name: String,
    /// The columns that decide a conflict. For an expression or a partial index, all that it reads.
    pub columns: Vec<ColumnId>,
    /// Whether this is the primary key.
    pub primary: bool,
    /// Whether `=` on every column finds at most one row, and any row that would conflict.
    pub plain: bool,
}

/// A foreign key, held by the child table.
#[derive(Clone, Debug, PartialEq)]
pub struct ForeignKey {
    /// The child's columns.
    pub columns: Vec<ColumnId>,
    /// The table referred to.
    pub parent: TableId,
    /// The parent's columns.
    pub parent_columns: Vec<ColumnId>,
    /// What deleting a parent row does.
    pub on_delete: Action,
    /// What changing a parent's key does.
    pub on_update: Action,
    /// Whether it really refers to a partition of `parent`, which an update can take a row out of.
    pub to_partition: bool,
}

/// What a foreign key does to child rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Nothing: `NO ACTION` or `RESTRICT`.
    None,
    /// They follow the parent.
    Cascade,
    /// `SET NULL` or `SET DEFAULT`.
    Reset,
}

/// A trigger, or a PostgreSQL rule.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Trigger {
    /// Its name.
    pub name: String,
    /// Whether INSERT fires it.
    pub on_insert: bool,
    /// Whether UPDATE fires it.
    pub on_update: bool,
    /// Whether DELETE fires it.
    pub on_delete: bool,
    /// Whether it may run before the write, and so in its place.
    pub is_early: bool,
    /// The columns of `UPDATE OF`; empty for any.
    pub columns: Vec<ColumnId>,
}

/// A view.
#[derive(Clone, Debug, PartialEq)]
pub struct View {
    /// The schema that holds it.
    pub schema: String,
    /// Its name.
    pub name: String,
    /// The names of its columns.
    pub columns: Vec<String>,
    /// Its query.
    pub sql: String,
}

/// One overload of a function that is not built in.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Function {
    /// The schema that holds it.
    pub schema: String,
    /// Its name.
    pub name: String,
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
