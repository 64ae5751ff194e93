//! A table, and the keys, triggers and computations that belong to it.

use std::collections::BTreeSet;

use super::{Column, ColumnId, Privileges, TableId};
use crate::catalogue::FunctionName;

/// A table, partition, materialized view or virtual table.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    /// The schema that holds it.
    pub schema: String,
    /// Its name.
    pub name: String,
    /// What the database knows it by, apart from its name.
    pub identity: String,
    /// What it shows of other tables: as a materialized view, or as an index of their text.
    pub copies: Reads,
    /// What its policies of PostgreSQL's row-level security do, if those are enabled.
    pub row_security: RowSecurity,
    /// Each thing about it that is not on the list of what lweb models, as a phrase that follows
    /// the table's name.
    pub unknown_features: Vec<String>,
    /// Its columns, in order.
    pub columns: Vec<Column>,
    /// A column, perhaps a system one, that is NULL only on the empty side of an outer join.
    pub never_null: String,
    /// The column that SQLite's `rowid` names.
    pub rowid: Option<ColumnId>,
    /// The column of a virtual table that shows the same value as `rowid`.
    pub rowid_twin: Option<ColumnId>,
    /// The columns in which a virtual table's module may store another value than it was given.
    pub converted: Vec<ColumnId>,
    /// Its unique indexes.
    pub unique_keys: Vec<UniqueKey>,
    /// The columns with which an index starts.
    pub indexed: Vec<ColumnId>,
    /// What the database evaluates when it stores a row of this table, or of a descendant.
    pub computations: Vec<Computation>,
    /// Its CHECK constraints.
    pub checks: Vec<Check>,
    /// The columns that decide which of its partitions holds a row.
    pub partition_key: Vec<ColumnId>,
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
    /// Whether any constraint has an `ON CONFLICT` clause, such as one that skips the row.
    pub settles_conflicts: bool,
    /// Whether it is one of SQLite's virtual tables, such as a full-text index.
    pub is_virtual: bool,
    /// Whether it is one of PostgreSQL's foreign tables, whose rows are kept elsewhere.
    pub is_foreign: bool,
    /// The tables whose scans include its rows: by partitioning, or by inheritance.
    pub ancestors: Vec<TableId>,
    /// Whether the key of a deleted row can be generated again: a rowid without `AUTOINCREMENT`.
    pub reuses_keys: bool,
    /// The privileges that the role lacks on it as a whole.
    pub missing: Privileges,
    /// The relation whose lock kept one of its computations from being read. That one is
    /// [`ComputationKind::Opaque`], and no write is planned until it is known.
    pub awaits: Option<String>,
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

    /// Its foreign keys as they were declared.
    pub fn declared_keys(&self) -> impl Iterator<Item = &ForeignKey> {
        self.foreign_keys.iter().filter(|key| !key.is_implied)
    }

    /// The foreign keys that a column could name in a path: those of that one column if there are
    /// any, and otherwise the composite ones that have it.
    pub fn keys_named(&self, column: ColumnId) -> Vec<&ForeignKey> {
        let has_own = self.declared_keys().any(|key| key.columns == [column]);
        let mut named: Vec<&ForeignKey> = Vec::new();
        for key in self.declared_keys().filter(|key| key.columns.contains(&column)) {
            let repeats = |other: &&ForeignKey| {
                (&other.columns, other.parent, &other.parent_columns)
                    == (&key.columns, key.parent, &key.parent_columns)
            };
            if (key.columns.len() == 1 || !has_own) && !named.iter().any(repeats) {
                named.push(key);
            }
        }
        named
    }

    /// These columns, and the inputs of those that are generated.
    pub fn with_inputs(&self, columns: &[ColumnId]) -> Vec<ColumnId> {
        let inputs = columns.iter().filter_map(|&id| self.column(id).inputs.as_ref()).flatten();
        let mut all: Vec<ColumnId> = columns.iter().chain(inputs).copied().collect();
        all.sort_unstable();
        all.dedup();
        all
    }

    /// Adds a computation that the table does not have yet, with the inputs of its generated inputs.
    pub fn add_computation(&mut self, mut computation: Computation) {
        computation.inputs = self.with_inputs(&computation.inputs);
        if !self.computations.contains(&computation) {
            self.computations.push(computation);
        }
    }

    /// Whether this is one of lweb's own tables, which no request may touch.
    pub fn is_lwebs(&self) -> bool {
        let own = [
            "policy",
            "trusted",
            "grant",
            "known_columns",
            "bindings",
            "format_history",
            "migration_history",
        ];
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

/// What the database reads on a table's behalf, where no statement shows it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reads {
    /// The tables that it reads, also through views.
    pub sources: Vec<Source>,
    /// The functions that it calls, and that could read anything. On SQLite their schema is empty.
    pub calls: Vec<FunctionName>,
}

impl Reads {
    /// Notes that it reads the rows of a table, and these of its columns.
    pub fn add(&mut self, table: TableId, columns: impl IntoIterator<Item = ColumnId>) {
        match self.sources.iter_mut().find(|source| source.table == table) {
            Some(source) => source.columns.extend(columns),
            None => self.sources.push(Source { table, columns: columns.into_iter().collect() }),
        }
    }
}

/// What a table's policies of PostgreSQL's row-level security do.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RowSecurity {
    /// Whether they are enabled, so that a query may not see every row.
    pub is_enabled: bool,
    /// What they read, the row under test included.
    pub reads: Reads,
    /// Whether they also read other rows of the same table.
    pub scans_own_table: bool,
    /// The steps that could fail on a stored row.
    pub risks: Vec<Risk>,
}

/// A step of an expression that is not known to succeed for every value.
#[derive(Clone, Debug, PartialEq)]
pub enum Risk {
    /// A call of this function, perhaps through an operator or a cast.
    Call(FunctionName),
    /// Anything else, such as reading text as a number.
    Other,
}

/// A table that is read on another's behalf.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    /// The table.
    pub table: TableId,
    /// The columns that are read.
    pub columns: BTreeSet<ColumnId>,
}

/// A CHECK constraint.
#[derive(Clone, Debug, PartialEq)]
pub struct Check {
    /// Its name. On SQLite it is empty.
    pub name: String,
    /// The columns that it reads.
    pub columns: Vec<ColumnId>,
    /// Whether the table has it from a parent.
    pub is_inherited: bool,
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
    /// The parent's unique index by which it compares, on PostgreSQL.
    pub index: Option<String>,
    /// What deleting a parent row does.
    pub on_delete: Action,
    /// What changing a parent's key does.
    pub on_update: Action,
    /// Whether it really refers to a partition of `parent`, which an update can take a row out of.
    pub to_partition: bool,
    /// Whether it only repeats another key for a partition or an ancestor of that key's parent.
    pub is_implied: bool,
    /// Whether it is known to hold for every row: it is neither NOT VALID nor switched off.
    pub is_enforced: bool,
    /// Whether its check can wait until the transaction ends.
    pub is_deferrable: bool,
}

impl ForeignKey {
    /// Whether deleting a parent row, or changing its key, writes the child rows.
    pub fn has_action(&self) -> bool {
        (self.on_delete, self.on_update) != (Action::None, Action::None)
    }
}

/// What a foreign key does to child rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Nothing: `NO ACTION` or `RESTRICT`.
    None,
    /// They follow the parent.
    Cascade,
    /// `SET NULL`.
    SetNull,
    /// `SET DEFAULT`.
    SetDefault,
}

impl Action {
    /// Whether the children stay, and no longer refer to the parent.
    pub fn resets(self) -> bool {
        matches!(self, Self::SetNull | Self::SetDefault)
    }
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
