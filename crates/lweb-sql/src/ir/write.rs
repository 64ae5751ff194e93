use lweb_policy::schema::{ColumnId, TableId};

use super::{Expr, QueryId, RelId, Safety};

#[derive(Clone, Debug)]
pub(crate) struct Write {
    pub table: TableId,
    /// The rows as they were.
    pub target: RelId,
    /// The rows as RETURNING sees them. For DELETE, that is the target.
    pub written: RelId,
    pub on_failure: Option<OnFailure>,
    /// Whether a conflict deletes the rows in its way.
    pub replaces: bool,
    pub kind: WriteKind,
}

/// SQLite's `OR IGNORE` and the like, which say what to do when a constraint fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OnFailure {
    Rollback,
    Abort,
    Fail,
    Ignore,
    Replace,
}

/// Whose value an identity column ignores.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Overriding {
    System,
    User,
}

#[derive(Clone, Debug)]
pub(crate) enum WriteKind {
    Insert(Insert),
    Update(Vec<Assignment>),
    Delete,
}

#[derive(Clone, Debug)]
pub(crate) struct Insert {
    pub columns: Vec<ColumnId>,
    /// For each of those, how safe it is to convert the values to its type.
    pub conversions: Vec<Safety>,
    pub overriding: Option<Overriding>,
    /// `None` for `DEFAULT VALUES`.
    pub source: Option<QueryId>,
    pub conflict: Option<Conflict>,
}

#[derive(Clone, Debug)]
pub(crate) struct Conflict {
    pub target: Option<ConflictTarget>,
    /// `None` for `DO NOTHING`.
    pub update: Option<Upsert>,
}

/// What names a unique index after `ON CONFLICT`. None of it is evaluated.
#[derive(Clone, Debug)]
pub(crate) enum ConflictTarget {
    Index { keys: Vec<Expr>, predicate: Option<Expr> },
    Constraint(String),
}

#[derive(Clone, Debug)]
pub(crate) struct Upsert {
    /// The columns that can decide which row is updated.
    pub keys: Vec<ColumnId>,
    pub set: Vec<Assignment>,
    pub filter: Option<Expr>,
}

/// `a = value`, or `(a, b) = (subquery)`.
#[derive(Clone, Debug)]
pub(crate) struct Assignment {
    pub columns: Vec<ColumnId>,
    pub value: Expr,
    /// How safe it is to convert the value to the column's type.
    pub conversion: Safety,
}

impl Assignment {
    pub fn new(columns: Vec<ColumnId>, value: Expr) -> Self {
        Self { columns, value, conversion: Safety::default() }
    }
}

impl Write {
    pub fn insert(&self) -> Option<&Insert> {
        match &self.kind {
            WriteKind::Insert(insert) => Some(insert),
            WriteKind::Update(_) | WriteKind::Delete => None,
        }
    }

    pub fn upsert(&self) -> Option<&Upsert> {
        self.insert()?.conflict.as_ref()?.update.as_ref()
    }

    /// The SET list of an UPDATE or an upsert.
    pub fn assignments(&self) -> &[Assignment] {
        match &self.kind {
            WriteKind::Update(set) => set,
            WriteKind::Insert(_) | WriteKind::Delete => {
                self.upsert().map_or(&[], |upsert| &upsert.set)
            }
        }
    }

    pub fn assignments_mut(&mut self) -> &mut [Assignment] {
        match &mut self.kind {
            WriteKind::Update(set) => set,
            WriteKind::Insert(Insert {
                conflict: Some(Conflict { update: Some(upsert), .. }),
                ..
            }) => &mut upsert.set,
            WriteKind::Insert(_) | WriteKind::Delete => &mut [],
        }
    }

    pub fn assigned_columns(&self) -> impl Iterator<Item = ColumnId> {
        self.assignments().iter().flat_map(|assignment| assignment.columns.iter().copied())
    }

    pub fn assignment_to(&self, column: ColumnId) -> Option<&Assignment> {
        self.assignments().iter().find(|assignment| assignment.columns.contains(&column))
    }
}
