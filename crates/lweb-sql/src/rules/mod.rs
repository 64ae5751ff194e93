//! The `rules` pass: flows and policies become checks, and the labels to raise by.
//!
//! ```text
//! UPDATE users SET email = $1 WHERE id = $2      -- email: writers `user(id)`
//! check, on each old row:  the request's writers imply user(t1.id)
//! ```
//!
//! Each file states one rule, in terms of labels and apart from SQL syntax. A denial arises in one
//! of three places: in `Plan::admit` before the SQL is sent, in a check within the SQL, or in
//! `Plan::raise_cells` as a row comes back. It is a `Violation`, which is made here:
//!
//! | Rule in the message | `Violation` | Made in | For |
//! |---|---|---|---|
//! | clearance | `Clearance` | `Rules::require_readable` | `read`, and a conflicting row in `insert` and `delete`. A cell that a SELECT returns is tested by `Plan::raise_cells` |
//! | secrecy | `Secrecy` | `Rules::require_flow` | `insert`, `update`, `delete`, `cascade`, `notify` |
//! | integrity | `Integrity` | `Rules::require_flow` | The same; also `Rules::require_authority_to_relabel`, `Rules::move_with_authority` and `sequence` |
//! | relabel | `Relabel` | `Rules::relabeled` | A change to a dependency |
//! | relabel | `Reroute` | `dependents`, `adoption`, `proposed_keys` | A change to a row that the labels of other rows lead through |

mod adoption;
mod cascade;
mod delete;
mod dependents;
mod founding;
mod insert;
mod landing;
mod notify;
mod proposed_keys;
mod proposed_rows;
mod read;
mod relabel;
mod release;
mod relink;
mod replace;
mod require;
mod sequence;
mod steering;
mod update;
mod visibility;

use std::collections::BTreeMap;
use std::sync::Arc;

use lweb_label::Formula;
use lweb_policy::Snapshot;

use crate::error::{Result, unsupported};
use crate::flow::Flows;
use crate::grants::Gains;
use crate::ir::{BlockId, Expr, QueryId, RelId, Statement, Write, WriteKind};
use crate::label::{Additions, Labeler};
use crate::options::Options;
use crate::pins::Pins;
use crate::plan::{Check, Origin, ValueLabel};
pub(crate) use notify::bare_notification;

/// What the rules ask of one statement.
#[derive(Debug, Default)]
pub(crate) struct Ruling {
    pub checks: Vec<Check>,
    /// Holes that are true or else fail the statement, each with the place where it is evaluated.
    pub placed: Vec<(Site, Expr)>,
    /// For each masked column, the condition under which a cell keeps its value.
    pub masks: BTreeMap<(RelId, usize), Expr>,
    /// The same, for each `else null` column.
    pub nulls: BTreeMap<(RelId, usize), Expr>,
    /// What the statement raises by whatever its outcome.
    pub influence: ValueLabel,
    /// What each returned column raises by.
    pub outputs: Vec<ValueLabel>,
    /// The report that takes the place of the statement's WHERE, if one does.
    pub match_report: Option<usize>,
    /// Who may learn the key of the row that the statement inserts.
    pub rowid_readers: Option<Formula>,
    pub written: Vec<Arc<Origin>>,
    pub filtered: Vec<Arc<Origin>>,
    pub gains: Gains,
    /// For each `Subject::Released`, the positions of the `release` entries for its target.
    pub releases: Vec<Vec<usize>>,
}

/// When the database evaluates a check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Site {
    /// Once, before any row is examined.
    Gate,
    /// With this assignment of an UPDATE: on each old row that matched, before any constraint.
    Set(BlockId, usize),
    /// In the WHERE of an UPDATE or a DELETE, on each row that the other terms match.
    Where(BlockId),
    /// On each row that this query returns.
    Returning(QueryId),
    /// On each row that an upsert conflicts with, before its WHERE.
    Conflict(BlockId),
    /// On each row that an upsert updates.
    Upsert(BlockId),
    /// On each row of an INSERT's VALUES, before it is stored.
    Proposed(BlockId),
    /// Before the first row of an INSERT is stored.
    FirstValue(BlockId),
}

pub(crate) fn apply(
    statement: &Statement,
    snapshot: &Snapshot,
    flows: &Flows,
    pins: &Pins,
    options: Options,
) -> Result<(Ruling, Additions)> {
    let labeler = Labeler::new(statement, snapshot, pins, options);
    let mut rules = Rules { statement, flows, labeler, ruling: Ruling::default() };
    rules.hide_rows()?;
    rules.mask_cells()?;
    rules.read_influence()?;
    for (block, write) in statement.writes() {
        rules.any_write(write, block)?;
    }
    rules.notify()?;
    rules.draw_from_sequences()?;
    rules.read_new_cells()?;
    rules.read_outputs()?;
    rules.report_gains()?;
    rules.skip_moved_rows()?;
    rules.hide_looked_up_rows()?;
    rules.report_mismatch();
    Ok((rules.ruling, rules.labeler.additions))
}

struct Rules<'a> {
    statement: &'a Statement,
    flows: &'a Flows,
    labeler: Labeler<'a>,
    ruling: Ruling,
}

impl Rules<'_> {
    fn any_write(&mut self, write: &Write, block: BlockId) -> Result<()> {
        let query = self.query_of(block)?;
        let policy = self.labeler.policy(write.table)?;
        if self.labeler.schema.table(write.table).is_virtual {
            let varies = policy.labels().any(|label| label.dependencies().next().is_some());
            if varies && write.insert().is_none() {
                return unsupported("changing a virtual table whose labels name columns");
            }
            // Only its module knows its keys, so there is no telling which row a conflict deletes.
            if write.replaces && !policy.is_uniform() {
                return unsupported(
                    "REPLACE on a virtual table whose policy is more than `@table`",
                );
            }
        }
        match &write.kind {
            WriteKind::Insert(insert) => self.insert(write, insert, block, query),
            WriteKind::Update(_) => self.plain_update(write, block, query),
            WriteKind::Delete => self.delete(write, block, query),
        }
    }

    /// The query whose rows are those that a write returns.
    fn query_of(&self, write: BlockId) -> Result<QueryId> {
        let mut queries = self.statement.query_ids();
        let query = queries.find(|&query| self.statement.sole_block(query) == Some(write));
        query.map_or_else(|| unsupported("a write within a set operation"), Ok)
    }
}
