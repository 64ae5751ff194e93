use lweb_policy::schema::{ColumnId, TableId};

use super::{Expr, QueryId, RelId};

#[derive(Clone, Debug)]
pub(crate) struct Write {
    pub table: TableId,
    /// The rows as they were.
    pub target: RelId,
    /// The rows as RETURNING sees them. For DELETE, that is the target.
    pub written: RelId,
    /// SQLite's `OR IGNORE` and the like, or empty.
    pub or: &'static str,
    /// Whether a conflict deletes the rows in its way.
    pub replaces: bool,
    pub kind: WriteKind,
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
    pub overriding: &'static str,
    /// `None` for `DEFAULT VALUES`.
    pub source: Option<QueryId>,
    pub conflict: Option<Conflict>,
}

#[derive(Clone, Debug)]
pub(crate) struct Conflict {
    /// What follows `ON CONFLICT`, if anything.
    pub target: Option<Expr>,
    /// `None` for `DO NOTHING`.
    pub update: Option<Upsert>,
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

    pub fn assignment_to(&self, column: ColumnId) -> Option<&Assignment> {
        self.assignments().iter().find(|assignment| assignment.columns.contains(&column))
    }
}
