//! Keeps SQLite from preparing a statement again each time that it runs.
//!
//! ```text
//! SELECT title FROM notes WHERE author = ?1 LIMIT ?2
//! SELECT title FROM notes WHERE author = +?1 LIMIT +?2
//! ```
//!
//! SQLite's planner looks at the value of a bare parameter, and the plan then expires when sqlx
//! clears the values. `+` changes neither a value nor how it compares, and an index still serves.

use lweb_policy::schema::{ColumnId, Computation, ComputationKind, TableId};

use super::Printer;
use crate::ir::{Expr, Op, Operator};

/// For a longer list, planning again costs little beside running it.
const MAX_OPERANDS: usize = 17;

impl Printer<'_> {
    /// The operands to print in place of these, if the planner is not to see their parameters.
    pub(super) fn unseen_operands(&self, op: &Op, operands: &[Expr]) -> Option<Vec<Expr>> {
        let compares = match op {
            Op::Binary(operator) => operator.is_comparison(),
            Op::Between { .. } | Op::InList { .. } | Op::Same { .. } | Op::DistinctFrom { .. } => {
                true
            }
            _ => false,
        };
        let is_wanted = compares
            && self.dialect.evaluation.plans_by_parameters
            && operands.len() <= MAX_OPERANDS
            && operands.iter().any(|own| matches!(own.bare(), Expr::Param(_)))
            && !operands.iter().flat_map(Expr::nodes).any(|node| self.may_choose_index(node));
        is_wanted.then(|| operands.iter().map(|own| self.unseen(own)).collect())
    }

    /// `value`, with a `+` if it is a parameter that the planner would look at.
    pub(super) fn unseen(&self, value: &Expr) -> Expr {
        match value.bare() {
            parameter @ Expr::Param(_) if self.dialect.evaluation.plans_by_parameters => {
                Expr::new(Op::Prefix(Operator::Plus), [parameter.clone()])
            }
            _ => value.clone(),
        }
    }

    /// A partial index `WHERE state = 'open'` serves `state = ?1` only if the planner sees the value.
    /// With samples it also judges by the value how many rows an index would find, unless that is one.
    fn may_choose_index(&self, node: &Expr) -> bool {
        let Expr::Column(relation, column) = *node else { return false };
        let indexed = |table: TableId| {
            let is_of_index =
                |own: &&Computation| !matches!(own.kind, ComputationKind::Generated(..));
            let all = self.schema.table(table).computations.iter().filter(is_of_index);
            all.flat_map(|own| own.inputs.iter().copied()).collect::<Vec<ColumnId>>()
        };
        match self.statement.origin(relation, column) {
            Some((table, column)) => {
                let definition = self.schema.table(table);
                let inputs = definition.with_inputs(&[column]);
                let mut keys = definition.unique_keys.iter();
                let is_unique = keys.any(|key| key.plain && key.columns == [column]);
                (self.schema.has_samples && !is_unique)
                    || indexed(table).iter().any(|own| inputs.contains(own))
            }
            None => {
                self.schema.has_samples
                    || self.statement.tables().any(|(_, table)| !indexed(table).is_empty())
            }
        }
    }
}
