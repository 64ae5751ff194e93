//! A table, and the keys, triggers and computations that belong to it.

use super::{Column, ColumnId, TableId};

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
