//! Gives the rules the label of each cell that `flow` names.
//!
//! The label of the row at hand is exact. For the other rows that could take part it is a *bound*,
//! found without scanning the table:
//!
//! ```text
//! email: readers `admin | user(id)`
//! SELECT email FROM users                           exact: admin | user(t1.id), row by row
//! SELECT 1 FROM users WHERE id = $1 AND email = $2  bound: admin | user($1)
//! SELECT 1 FROM users WHERE email = $1              bound: admin
//!
//! notes: `@row` readers `org(org_id)`
//! SELECT 1 FROM notes WHERE title = $1              bound: each `org` that the caller holds
//! ```
//!
//! Where a list of keys, a link or a join confines the rows, a bound also has a `finer` one.
//!
//! It changes nothing in the statement. What the labels need of the SQL is noted in [`Additions`].

mod additions;
mod bound;
mod cell;
mod chain;
mod confined;
mod conflict;
mod disturbed;
mod finer;
mod formula;
mod founded;
mod gathered;
mod leaders;
mod link;
mod lookup;
mod new_row;
mod path;
mod recheck;
mod row;
mod settled;
mod told;
mod way;

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use lweb_policy::schema::{Column, ColumnId, Schema, TableId};
use lweb_policy::{Operation, PolicyLabel, Snapshot, TablePolicy};

use crate::dialect::Dialect;
use crate::error::{Result, refuse};
use crate::flow::Effects;
use crate::ir::{Expr, RelId, Statement};
use crate::options::Options;
use crate::pins::Pins;
use crate::plan::{Finer, Origin};
pub(crate) use additions::{Additions, Early, Lookup, NewRows, NewVariable, Recheck, Rows};
pub(crate) use formula::unmet;
pub(crate) use row::{Aspect, DependencyValue, Row, Vantage};

/// Finds the labels in one statement.
pub(crate) struct Labeler<'a> {
    pub statement: &'a Statement,
    pub snapshot: &'a Snapshot,
    pub schema: &'a Schema,
    pub dialect: &'static Dialect,
    pub options: Options,
    pub pins: &'a Pins,
    /// Whether a function in the statement does anything but give values.
    pub acts: bool,
    /// What the labels found so far need of the SQL.
    pub additions: Additions,
    /// The columns that the statement uses of each table.
    used: BTreeMap<TableId, Arc<[String]>>,
    leaders: leaders::Leaders,
    /// Each finer bound that has been asked for, so that its lookups are added once.
    finer_bounds: Vec<(finer::Question, Option<Arc<Finer>>)>,
    /// The same for the filter that confines a relation to its leader's values.
    leader_filters: BTreeMap<RelId, Expr>,
    fails_early: OnceCell<bool>,
}

impl<'a> Labeler<'a> {
    pub fn new(
        statement: &'a Statement,
        snapshot: &'a Snapshot,
        pins: &'a Pins,
        options: Options,
    ) -> Self {
        let schema = snapshot.schema();
        let dialect = Dialect::of_schema(schema);
        let mut labeler = Self {
            statement,
            snapshot,
            schema,
            dialect,
            options,
            pins,
            acts: Effects::of(statement).acts,
            additions: Additions::default(),
            used: told::used(statement, snapshot, pins),
            leaders: leaders::Leaders::default(),
            finer_bounds: Vec::new(),
            leader_filters: BTreeMap::new(),
            fails_early: OnceCell::new(),
        };
        if statement.tables().nth(finer::MAX_TABLES).is_none() {
            labeler.leaders = labeler.find_leaders();
        }
        labeler
    }

    pub fn policy(&self, table: TableId) -> Result<&'a TablePolicy> {
        match self.snapshot.policy(table) {
            Some(policy) => Ok(policy),
            None => refuse(self.snapshot.refusal(table).unwrap_or_else(|| {
                format!("the table `{}` has no policy", self.schema.table_name(table))
            })),
        }
    }

    /// What the policy says of one aspect of a table.
    pub fn policy_label(&self, table: TableId, aspect: Aspect) -> Result<PolicyLabel> {
        let policy = self.policy(table)?;
        Ok(match aspect {
            Aspect::Table => policy.table.clone(),
            Aspect::Row => policy.existence(),
            Aspect::Cell(column) => policy.cell(column),
        })
    }

    /// The same, with the writers of one operation.
    pub fn written_label(
        &self,
        table: TableId,
        aspect: Aspect,
        operation: Operation,
    ) -> Result<PolicyLabel> {
        let policy = self.policy(table)?;
        Ok(match aspect {
            Aspect::Table => policy.table.clone(),
            Aspect::Row => policy.existence_in(operation),
            Aspect::Cell(column) => policy.cell_of(column, policy.existence_in(operation)),
        })
    }

    /// That aspect, as a denial names it.
    pub fn origin(&self, id: TableId, aspect: Aspect) -> Result<Arc<Origin>> {
        self.origin_under(id, aspect, &self.policy_label(id, aspect)?)
    }

    /// The same, where this label guards it.
    pub fn origin_under(
        &self,
        id: TableId,
        aspect: Aspect,
        label: &PolicyLabel,
    ) -> Result<Arc<Origin>> {
        let policy = self.policy(id)?;
        let table = self.schema.table(id);
        let name = self.schema.table_name(id);
        let (column, what) = match aspect {
            Aspect::Cell(column) => (
                Some(table.column(column).name.clone()),
                format!("`{}`", self.schema.column_name(id, column)),
            ),
            Aspect::Row if policy.row.is_some() || !policy.operations.is_empty() => {
                (None, format!("the rows of `{name}`"))
            }
            Aspect::Table | Aspect::Row => (None, format!("the table `{name}`")),
        };
        let readers = self.schema.spell(id, &label.readers);
        let writers = self.schema.spell(id, &label.writers);
        let is_releasable = self.snapshot.trusted().releases_from(id);
        let tells = self.told(id, aspect);
        Ok(Arc::new(Origin {
            table: Some(name),
            column,
            what,
            readers,
            writers,
            tells,
            is_releasable,
            cascade: None,
        }))
    }

    pub fn table_of(&self, relation: RelId) -> Result<TableId> {
        self.statement.table_of(relation).map_or_else(|| refuse("a cell belongs to no table"), Ok)
    }

    fn column(&self, table: TableId, column: ColumnId) -> &'a Column {
        self.schema.table(table).column(column)
    }
}
