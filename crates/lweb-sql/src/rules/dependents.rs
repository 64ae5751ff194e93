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
use lweb_policy::schema::{Action, ColumnId, TableId};
use lweb_policy::{Dependent, Link, Operation};

use super::require::Group;
use super::{Rules, Site};
use crate::atom::{Atom, Symbolic};
use crate::error::{Result, refuse};
use crate::ir::{BlockId, Body, Expr, IsTest, Write, WriteKind};
use crate::label::{DependencyValue, Row};
use crate::plan::{Origin, Side, Test, Violation};

impl<'a> Rules<'a> {
    /// A new row must join no set, and must not take the place of a row that has left children.
    pub(super) fn add_dependents(
        &mut self,
        group: &mut Group,
        write: &Write,
        block: BlockId,
    ) -> Result<()> {
        let row = self.labeler.written_row(write)?;
        self.keep_dependents_of(group, &row, Operation::Insert, None);
        let sees_new_rows = self.labeler.dialect.evaluation.returning_sees_new_rows;
        for dependent in self.dependents(write.table).iter().filter(|own| !own.link.is_reverse) {
            if sees_new_rows && (write.replaces || write.upsert().is_some()) {
                self.take_place(write, block, dependent)?;
            } else if self.may_have_orphans(write.table, dependent)
                && !self.is_vouched(write.table, dependent, &dependent.arrival)
            {
                let takes_none = self.has_no_children(&row, dependent);
                let namesake = self.namesake(&row, dependent);
                let test = match self.frees_keys(write.table, dependent) {
                    // Another write of the statement may give children to the row that had this key.
                    true if self.moves_children(dependent) => {
                        Test::all([takes_none, namesake.map_or(Test::FALSE, Test::no_row)])
                    }
                    // The row that an upsert met keeps its children.
                    false if write.upsert().is_some() => Test::any(
                        namesake.map(Test::SomeRow).into_iter().chain([takes_none]).collect(),
                    ),
                    true | false => takes_none,
                };
                self.require(group, test, self.adoption(write.table, dependent));
            }
        }
        Ok(())
    }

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

    /// SQLite's RETURNING cannot tell a row that was there from one that is new. So an upsert or a
    /// REPLACE is judged on the values that it proposes, before it stores any.
    fn take_place(&mut self, write: &Write, block: BlockId, dependent: &Dependent) -> Result<()> {
        let key = dependent.link.key(self.labeler.schema);
        let keeps_children = write.replaces && key.is_none_or(|key| key.on_delete == Action::None);
        let Some(rows) = self.proposed(write, dependent) else {
            if keeps_children || key.is_none_or(|key| key.is_deferrable) {
                return refuse(format!(
                    "labels follow a link to `{}`, so this write needs its key given as values or \
                    parameters: use a plain INSERT or UPDATE",
                    self.labeler.schema.table_name(write.table)
                ));
            }
            return Ok(());
        };
        let mut group = Group::default();
        for new in rows {
            let namesake = self.namesake(&new, dependent);
            if !self.is_vouched(write.table, dependent, &dependent.arrival) {
                let ways = namesake
                    .map(Test::SomeRow)
                    .into_iter()
                    .chain([self.has_no_children(&new, dependent)]);
                self.require(
                    &mut group,
                    Test::any(ways.collect()),
                    self.adoption(write.table, dependent),
                );
            }
            let is_checked =
                |column: &ColumnId| !self.is_vouched(write.table, dependent, &[*column]);
            let checked: Vec<ColumnId> = dependent.departure().filter(is_checked).collect();
            if let (Some(lookup), Some(&column), true) = (namesake, checked.first(), keeps_children)
            {
                let old = Row::of(write.table, self.labeler.additions.lookups[lookup].relation);
                let values = checked.iter().map(|&own| (own, new.value(own))).collect();
                let after = Row { values, stored: checked, ..old.clone() };
                let test =
                    Test::EveryRow(lookup, Box::new(self.gives_the_same(&old, &after, dependent)));
                self.require(&mut group, test, self.changing(write.table, dependent, column));
            }
        }
        self.place(Site::FirstValue(block), group);
        Ok(())
    }

    /// The rows of an INSERT, if each gives the key that `dependent` arrives at as a constant.
    fn proposed(&self, write: &Write, dependent: &Dependent) -> Option<Vec<Row>> {
        let insert = write.insert()?;
        let table = self.labeler.schema.table(write.table);
        let [arm] = &self.statement[insert.source?].arms[..] else { return None };
        let Body::Values(rows) = &arm.body else { return None };
        let known = |(&id, value): (&ColumnId, &Expr)| {
            // REPLACE stores the default in place of a NULL that the column refuses.
            let may_default = (write.replaces || table.replaces_nulls)
                && table.column(id).has_default
                && table.column(id).not_null;
            let may_be_null = *value == Expr::NULL || !matches!(value, Expr::Literal(_));
            (value.is_constant() && !(may_default && may_be_null))
                .then(|| (id, DependencyValue::Stored(value.clone())))
        };
        let row = |values: &Vec<Expr>| {
            let values = insert.columns.iter().zip(values).filter_map(known).collect();
            let row = Row { values, ..Row::unknown(write.table) };
            self.labeler.values(&row, &dependent.arrival).map(|_| row)
        };
        rows.iter().map(row).collect()
    }

    /// Whether children can be waiting for a row with some key.
    fn may_have_orphans(&self, table: TableId, dependent: &Dependent) -> bool {
        self.labeler.dialect.evaluation.may_have_orphans
            || self.frees_keys(table, dependent)
            || dependent.link.key(self.labeler.schema).is_none_or(|key| key.is_deferrable)
    }

    /// Whether the statement could delete a row of `table`, or change the key that `dependent` arrives at.
    fn frees_keys(&self, table: TableId, dependent: &Dependent) -> bool {
        let schema = self.labeler.schema;
        let keeps_keys = |write: &Write| {
            let is_key = |column: &ColumnId| {
                let mut keys = schema.table(write.table).unique_keys.iter();
                match write.table == table {
                    true => dependent.arrival.contains(column),
                    false => keys.any(|key| key.columns.contains(column)),
                }
            };
            !matches!(write.kind, WriteKind::Delete) && !self.changed(write).iter().any(is_key)
        };
        self.statement
            .writes()
            .any(|(_, write)| !keeps_keys(write) && self.labeler.reaches(write, table))
    }

    /// Whether the statement could add a row that refers by this link, or point one elsewhere.
    fn moves_children(&self, dependent: &Dependent) -> bool {
        self.statement.writes().any(|(_, write)| {
            !matches!(write.kind, WriteKind::Delete)
                && self.labeler.reaches(write, dependent.link.from)
        })
    }

    /// Whether a row may change its key without taking children or leaving them. A key that is in
    /// use is denied whether or not it has children, since those may be hidden.
    fn may_take_key(&mut self, old: &Row, new: &Row, dependent: &Dependent) -> Test {
        let key = dependent.link.key(self.labeler.schema);
        // The database checks even an immediate key only once the statement is over, and by then a
        // new row could have taken this one's key.
        let inserts = self.statement.writes().any(|(_, write)| write.insert().is_some());
        let leaves_children =
            key.is_none_or(|key| (key.is_deferrable || inserts) && key.on_update == Action::None);
        let is_free = self.namesake(new, dependent).map_or(Test::FALSE, Test::no_row);
        let takes_none = self.has_no_children(new, dependent);
        Test::all(
            [is_free, takes_none]
                .into_iter()
                .chain(leaves_children.then(|| self.has_no_children(old, dependent))),
        )
    }

    fn has_no_children(&mut self, row: &Row, dependent: &Dependent) -> Test {
        let link =
            Link { from: row.table, near: dependent.arrival.clone(), ..dependent.link.reversed() };
        self.labeler.reach(row, &link).map_or(Test::FALSE, Test::no_row)
    }

    /// The lookup for the row that had this row's key before the statement.
    fn namesake(&mut self, row: &Row, dependent: &Dependent) -> Option<usize> {
        let link =
            Link { from: row.table, near: dependent.arrival.clone(), ..dependent.link.clone() };
        self.labeler.reach(row, &link)
    }

    fn has_same_key(&mut self, old: &Row, new: &Row, dependent: &Dependent) -> Test {
        let table = self.labeler.schema.table(old.table);
        let is_same = |&id: &ColumnId| {
            let [a, b] = [old, new].map(|row| self.labeler.values(row, &[id])?.pop());
            let (a, b, column) = (a?, b?, table.column(id));
            let are_null = Expr::all(vec![is_null(a.clone()), is_null(b.clone())]);
            // Values that only a loose collation finds equal could still refer to different rows.
            let are_equal = self
                .labeler
                .dialect
                .paths
                .refers((b, column), (a, column))
                .filter(|_| column.exact || !dependent.link.is_reverse)?;
            Some(are_equal.or(are_null))
        };
        let all: Option<Vec<Expr>> = dependent.arrival.iter().map(is_same).collect();
        all.map_or(Test::FALSE, |all| self.holds(Expr::all(all)))
    }

    fn gives_the_same(&mut self, old: &Row, new: &Row, dependent: &Dependent) -> Test {
        let before = self.labeler.formula(&dependent.gives, old);
        let at_least = self.labeler.formula(&dependent.gives, new);
        let at_most = self.labeler.stored_readers(&dependent.gives, new);
        Test::all([implies(at_most, before.clone()), implies(before, at_least)])
    }

    fn gives_nothing(&mut self, row: &Row, dependent: &Dependent) -> Test {
        let table = self.labeler.schema.table(row.table);
        let nullable = dependent.arrival.iter().filter(|&&own| !table.column(own).is_never_null());
        let values = self.labeler.values(row, &nullable.copied().collect::<Vec<_>>());
        let mut ways: Vec<Test> =
            values.into_iter().flatten().map(|own| self.holds(is_null(own))).collect();
        ways.push(implies(self.labeler.stored_readers(&dependent.gives, row), Cnf::nobody()));
        Test::any(ways)
    }

    fn holds(&mut self, condition: Expr) -> Test {
        implies(Cnf::anyone(), Cnf::any_of([Atom::When(self.labeler.flag(condition))]))
    }

    fn adoption(&self, table: TableId, dependent: &Dependent) -> Violation {
        let name = self.labeler.schema.table_name(table);
        let cause = format!("adding a row of `{name}` with a key that is still referred to");
        self.reroute(cause, table, dependent, self.name_of(dependent))
    }

    /// The column whose entry would cover rows that come and go: the one that names the link.
    fn name_of(&self, dependent: &Dependent) -> ColumnId {
        let table = self.labeler.schema.table(dependent.link.to);
        let names_link = |(_, far): &(&ColumnId, &ColumnId)| matches!(table.keys_named(**far)[..], [key] if key.columns == dependent.link.far);
        let named = dependent.arrival.iter().zip(&dependent.link.far).find(names_link);
        named.map_or(dependent.arrival[0], |(&own, _)| own)
    }

    fn reroute(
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
        };
        Violation::Reroute {
            cause,
            entry: schema.column_name(table, column),
            target: Arc::new(target),
        }
    }
}

fn implies(premise: Symbolic, conclusion: Symbolic) -> Test {
    Test::implies(Side::Symbolic(premise), Side::Symbolic(conclusion))
}

fn is_null(value: Expr) -> Expr {
    value.enclosed().is(IsTest::Null)
}
