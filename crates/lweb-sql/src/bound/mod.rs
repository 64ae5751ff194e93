//! From the cells that `flow` names to labels: exact for the row at hand, bounded for the rest.

mod conflict;
mod exact;
mod lookup;
mod row;
mod spread;

use std::collections::BTreeMap;
use std::sync::Arc;

use lweb_policy::schema::{Column, ColumnId, Schema, TableId};
use lweb_policy::{PolicyLabel, Snapshot, TablePolicy};

use crate::Options;
use crate::error::{Result, refuse};
use crate::ir::{Expr, RelId, Statement};
use crate::pins::Pins;
use crate::plan::{Hole, Origin, Plan};
use crate::rewrite::Edits;
pub(crate) use row::{Row, Value};
pub(crate) use spread::View;

/// Builds a plan's labels, and notes what they need of the SQL.
pub(crate) struct Labeler<'a> {
    pub statement: &'a mut Statement,
    pub snapshot: &'a Snapshot,
    pub schema: &'a Schema,
    pub options: Options,
    pub plan: Plan,
    pub edits: Edits,
    pins: &'a Pins,
    /// The statement's own table relations. Lookups add more.
    tables: Vec<(RelId, TableId)>,
    /// For each relation that is found by a unique key: its lookup, and the lookup's own relation.
    lookups: BTreeMap<RelId, (usize, RelId)>,
    /// For each report, its value if that is a pin.
    pub probe: Vec<Option<Expr>>,
    unknowns: usize,
}

/// One of the things about a table that has a label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Aspect {
    Table,
    /// That a row exists.
    Row,
    Cell(ColumnId),
}

impl<'a> Labeler<'a> {
    pub fn new(
        statement: &'a mut Statement,
        snapshot: &'a Snapshot,
        pins: &'a Pins,
        options: Options,
    ) -> Self {
        let schema = snapshot.schema();
        let table = |id: RelId| match statement[id].kind {
            crate::ir::RelKind::Table { table, .. } => Some((id, table)),
            _ => None,
        };
        let tables = statement.relation_ids().filter_map(table).collect();
        let plan = Plan {
            dialect: schema.dialect,
            home: schema.home.clone(),
            strict: options.strict,
            ..Plan::default()
        };
        let (edits, lookups, probe) = (Edits::default(), BTreeMap::new(), Vec::new());
        Self {
            statement,
            snapshot,
            schema,
            options,
            plan,
            edits,
            pins,
            tables,
            lookups,
            probe,
            unknowns: 0,
        }
    }

    pub fn policy(&self, table: TableId) -> Result<&'a TablePolicy> {
        match self.snapshot.policy(table) {
            Some(policy) => Ok(policy),
            None => refuse(format!("the table `{}` has no policy", self.schema.table_name(table))),
        }
    }

    pub fn rule(&self, table: TableId, aspect: Aspect) -> Result<PolicyLabel> {
        let policy = self.policy(table)?;
        Ok(match aspect {
            Aspect::Table => policy.table.clone(),
            Aspect::Row => policy.existence(),
            Aspect::Cell(column) => policy.cell(column),
        })
    }

    pub fn origin(&self, id: TableId, aspect: Aspect) -> Result<Arc<Origin>> {
        let (table, name, rule) =
            (self.schema.table(id), self.schema.table_name(id), self.rule(id, aspect)?);
        let (column, what) = match aspect {
            Aspect::Cell(column) => (
                Some(table.column(column).name.clone()),
                format!("`{}`", self.schema.column_name(id, column)),
            ),
            Aspect::Row if self.policy(id)?.row.is_some() => {
                (None, format!("the rows of `{name}`"))
            }
            Aspect::Table | Aspect::Row => (None, format!("the table `{name}`")),
        };
        let (readers, writers) =
            (PolicyLabel::spell(&rule.readers, table), PolicyLabel::spell(&rule.writers, table));
        Ok(Arc::new(Origin { table: Some(name), column, what, readers, writers }))
    }

    pub fn hole(&mut self, hole: Hole) -> Expr {
        let holes = &mut self.plan.holes;
        Expr::Hole(holes.iter().position(|other| *other == hole).unwrap_or_else(|| {
            holes.push(hole);
            holes.len() - 1
        }))
    }

    fn column(&self, table: TableId, column: ColumnId) -> &'a Column {
        self.schema.table(table).column(column)
    }

    fn table_of(&self, relation: RelId) -> Result<TableId> {
        self.statement.table_of(relation).map_or_else(|| refuse("a cell belongs to no table"), Ok)
    }
}
