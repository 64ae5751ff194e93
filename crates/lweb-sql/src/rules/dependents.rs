//! A write to a row that a path passes through relabels every row whose label follows that path.
//!
//! ```text
//! cards: team(board_id.team_id)
//! UPDATE boards SET team_id = $1      check: team(t1.team_id) and team($1) name the same principals
//! ```
//!
//! Such a write has to leave those labels as they are, unless its column has a `relabel` entry. That
//! is judged on the path's values, so it does not show whether any such row exists.

use std::sync::Arc;

use lweb_label::Cnf;
use lweb_policy::schema::{ColumnId, TableId};
use lweb_policy::{Dependent, Link, Operation};

use super::Rules;
use super::require::Group;
use crate::atom::{Atom, Symbolic};
use crate::ir::{Expr, IsTest, Write};
use crate::label::Row;
use crate::plan::{Origin, Side, Test, Violation};

impl<'a> Rules<'a> {
    /// A row that comes or goes must give nothing to the sets that a reverse link makes. The rows
    /// that `cause` leads back to are themselves being deleted.
    pub(super) fn keep_dependents_of(
        &mut self,
        group: &mut Group,
        row: &Row,
        operation: Operation,
        cause: Option<&Link>,
    ) {
        for dependent in self.dependents(row.table).iter().filter(|own| own.link.is_reverse) {
            if cause != Some(&dependent.link.reversed())
                && !self.is_vouched(row.table, dependent, &dependent.arrival)
            {
                let verb = if operation == Operation::Insert { "adding" } else { "deleting" };
                let cause =
                    format!("{verb} a row of `{}`", self.labeler.schema.table_name(row.table));
                let violation = self.reroute(cause, row.table, dependent, self.name_of(dependent));
                let test = self.gives_nothing(row, dependent);
                self.require(group, test, violation);
            }
        }
    }

    /// An update must leave each path through the row with the values that it had.
    pub(super) fn update_dependents(
        &mut self,
        group: &mut Group,
        write: &Write,
        old: &Row,
        changed: &[ColumnId],
    ) {
        for dependent in self.dependents(write.table) {
            let is_checked = |column: &ColumnId| {
                changed.contains(column) && !self.is_vouched(write.table, dependent, &[*column])
            };
            let departure = dependent.departure().find(is_checked);
            let arrival = dependent.arrival.iter().copied().find(is_checked);
            let new = self.updated(
                write,
                old,
                &dependent.columns().filter(is_checked).collect::<Vec<_>>(),
            );
            if let Some(column) = departure {
                let test = self.gives_the_same(old, &new, dependent);
                self.require(group, test, self.changing(write.table, dependent, column));
            }
            if let Some(column) = arrival {
                let may_move = match dependent.link.is_reverse {
                    true => Test::all([old, &new].map(|row| self.gives_nothing(row, dependent))),
                    false => self.may_take_key(old, &new, dependent),
                };
                let test = Test::any(vec![self.has_same_key(old, &new, dependent), may_move]);
                self.require(group, test, self.changing(write.table, dependent, column));
            }
        }
    }

    /// The denial for a change to a column that `dependent` reads.
    pub(super) fn changing(
        &self,
        table: TableId,
        dependent: &Dependent,
        column: ColumnId,
    ) -> Violation {
        let cause = format!("changing `{}`", self.labeler.schema.column_name(table, column));
        self.reroute(cause, table, dependent, column)
    }

    /// Whether one of these columns has a `relabel` entry, in `table` or in the partitioned table
    /// that the path names.
    pub(super) fn is_vouched(
        &self,
        table: TableId,
        dependent: &Dependent,
        columns: &[ColumnId],
    ) -> bool {
        let trusted = self.labeler.snapshot.trusted();
        columns.iter().any(|&column| {
            let named = self.labeler.schema.same_column(table, column, dependent.link.to);
            trusted.relabel(table, column)
                || named.is_some_and(|own| trusted.relabel(dependent.link.to, own))
        })
    }

    pub(super) fn dependents(&self, table: TableId) -> &'a [Dependent] {
        self.labeler.snapshot.dependents(table)
    }

    pub(super) fn has_same_key(&mut self, old: &Row, new: &Row, dependent: &Dependent) -> Test {
        let table = self.labeler.schema.table(old.table);
        let is_same = |&id: &ColumnId| {
            let [a, b] = [old, new].map(|row| self.labeler.values(row, &[id])?.pop());
            let (a, b, column) = (a?, b?, table.column(id));
            let are_null = Expr::all(vec![is_null(a.clone()), is_null(b.clone())]);
            let paths = &self.labeler.dialect.paths;
            let are_equal = match dependent.link.is_reverse {
                // Values that only a loose collation finds equal could still refer to different rows.
                true => paths.refer_alike([b, a], column).filter(|_| column.exact)?,
                false => paths.refers((b, column), (a, column))?,
            };
            Some(are_equal.or(are_null))
        };
        let all: Option<Vec<Expr>> = dependent.arrival.iter().map(is_same).collect();
        all.map_or(Test::FALSE, |all| self.holds(Expr::all(all)))
    }

    pub(super) fn gives_the_same(&mut self, old: &Row, new: &Row, dependent: &Dependent) -> Test {
        let before = self.labeler.formula(&dependent.gives, old);
        let at_least = self.labeler.formula(&dependent.gives, new);
        let at_most = self.labeler.stored_readers(&dependent.gives, new);
        Test::all([implies(at_most, before.clone()), implies(before, at_least)])
    }

    pub(super) fn gives_nothing(&mut self, row: &Row, dependent: &Dependent) -> Test {
        let is_unlinked = self.is_unlinked(row, dependent);
        let names = self.labeler.stored_readers(&dependent.gives, row);
        Test::any(vec![is_unlinked, implies(names, Cnf::nobody())])
    }

    /// Whether the link misses `row`, because a column of its key is NULL.
    pub(super) fn is_unlinked(&mut self, row: &Row, dependent: &Dependent) -> Test {
        let table = self.labeler.schema.table(row.table);
        let nullable = dependent.arrival.iter().filter(|&&own| !table.column(own).is_never_null());
        let values = self.labeler.values(row, &nullable.copied().collect::<Vec<_>>());
        Test::any(values.into_iter().flatten().map(|own| self.holds(is_null(own))).collect())
    }

    pub(super) fn holds(&mut self, condition: Expr) -> Test {
        implies(Cnf::anyone(), Cnf::any_of([Atom::When(self.labeler.flag(condition))]))
    }

    /// The column whose entry would cover rows that come and go: the one that names the link.
    pub(super) fn name_of(&self, dependent: &Dependent) -> ColumnId {
        let table = self.labeler.schema.table(dependent.link.to);
        let names_link = |(_, far): &(&ColumnId, &ColumnId)| matches!(table.keys_named(**far)[..], [key] if key.columns == dependent.link.far);
        let named = dependent.arrival.iter().zip(&dependent.link.far).find(names_link);
        named.map_or(dependent.arrival[0], |(&own, _)| own)
    }

    pub(super) fn reroute(
        &self,
        cause: String,
        table: TableId,
        dependent: &Dependent,
        column: ColumnId,
    ) -> Violation {
        let schema = self.labeler.schema;
        let target = Origin {
            table: Some(schema.table_name(table)),
            column: Some(schema.table(table).column(column).name.clone()),
            what: format!(
                "rows of `{}`, whose labels follow `{}`,",
                schema.table_name(dependent.table),
                schema.spell_link(&dependent.link)
            ),
            readers: String::new(),
            writers: String::new(),
            tells: Default::default(),
            is_releasable: false,
            cascade: None,
        };
        Violation::Reroute {
            cause,
            entry: schema.column_name(table, column),
            target: Arc::new(target),
        }
    }
}

pub(super) fn implies(premise: Symbolic, conclusion: Symbolic) -> Test {
    Test::implies(Side::Symbolic(premise), Side::Symbolic(conclusion))
}

pub(super) fn is_null(value: Expr) -> Expr {
    value.enclosed().is(IsTest::Null)
}
