//! The way from a row to a column that decides its label.

use crate::Atom;
use crate::schema::{Column, ColumnId, ForeignKey, Schema, TableId};

/// A column of the row itself, or of the rows that some links lead to: `board_id.team_id`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path {
    /// The links to follow, in order.
    pub links: Vec<Link>,
    /// A column of the table at their end.
    pub column: ColumnId,
}

/// One step along a foreign key: `board_id`, or against it: `members[person_id]`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link {
    /// The table that it leaves.
    pub from: TableId,
    /// The table that it reaches.
    pub to: TableId,
    /// The columns of `from` that it leaves by.
    pub near: Vec<ColumnId>,
    /// The columns of `to` that equal them.
    pub far: Vec<ColumnId>,
    /// Whether `to` holds the foreign key, so that it may reach many rows.
    pub is_reverse: bool,
    /// The `when` atoms that a row of `to` has to meet to be reached.
    pub conditions: Vec<Atom>,
}

impl Path {
    /// The most links that a path may have.
    pub const MAX_LINKS: usize = 8;

    /// A column of the row itself.
    pub fn own(column: ColumnId) -> Self {
        Self { links: Vec::new(), column }
    }

    /// The columns that it reads of the row that it starts from.
    pub fn roots(&self) -> &[ColumnId] {
        self.links.first().map_or(std::slice::from_ref(&self.column), |link| &link.near)
    }

    /// The table that has its last column, if it starts from `table`.
    pub fn end(&self, table: TableId) -> TableId {
        self.links.last().map_or(table, |link| link.to)
    }

    /// That column.
    pub fn definition<'a>(&self, schema: &'a Schema, table: TableId) -> &'a Column {
        schema.table(self.end(table)).column(self.column)
    }
}

impl Link {
    /// The link from a row of `child` to the row that its `key` refers to.
    pub fn forward(child: TableId, key: &ForeignKey) -> Self {
        Self {
            from: child,
            to: key.parent,
            near: key.columns.clone(),
            far: key.parent_columns.clone(),
            is_reverse: false,
            conditions: Vec::new(),
        }
    }

    /// The same foreign key, followed the other way.
    pub fn reversed(&self) -> Self {
        Self {
            from: self.to,
            to: self.from,
            near: self.far.clone(),
            far: self.near.clone(),
            is_reverse: !self.is_reverse,
            conditions: Vec::new(),
        }
    }

    /// The table that holds its foreign key, and the key's columns.
    pub fn child(&self) -> (TableId, &[ColumnId]) {
        if self.is_reverse { (self.to, &self.far) } else { (self.from, &self.near) }
    }

    /// The table that its foreign key refers to, and the columns there.
    pub fn parent(&self) -> (TableId, &[ColumnId]) {
        if self.is_reverse { (self.from, &self.near) } else { (self.to, &self.far) }
    }

    /// Its foreign key.
    pub fn key<'a>(&self, schema: &'a Schema) -> Option<&'a ForeignKey> {
        let (child, columns) = self.child();
        let (parent, _) = self.parent();
        schema.table(child).declared_keys().find(|key| {
            key.columns == columns
                && (key.parent == parent || schema.table(parent).ancestors.contains(&key.parent))
        })
    }
}
