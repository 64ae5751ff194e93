//! SQLite's REPLACE: it deletes the rows in its way, under the rule for DELETE.

use lweb_policy::Operation;
use lweb_policy::schema::{Class, Column, ColumnId, UniqueKey};

use super::require::{Group, Unsettled};
use super::{Rules, Site};
use crate::error::{Result, refuse};
use crate::ir::{BlockId, Body, Expr, Insert, IsTest, Op, Operator, RelId, Write};
use crate::label::{Aspect, Row, Vantage};
use crate::plan::{ValueLabel, Violation};

impl Rules<'_> {
    pub(super) fn replace(&mut self, write: &Write, insert: &Insert, block: BlockId) -> Result<()> {
        let table = self.labeler.schema.table(write.table);
        let supplied = self.labeler.supplied(write);
        let is_new = |key: &&UniqueKey| {
            table.rowid.is_some_and(|rowid| key.columns == [rowid] && !supplied.contains(&rowid))
        };
        let keys: Vec<&UniqueKey> = table.unique_keys.iter().filter(|key| !is_new(key)).collect();
        if keys.is_empty() {
            return Ok(());
        }
        self.refuse_secret_keys(write, &keys)?;
        let influence = self.steering(Vantage::NewRow(write.target))?;
        let policy = self.labeler.policy(write.table)?;
        // It needs each operation that it can cause, whether or not a row is in its way.
        if !policy.operations.is_empty() {
            let test = self.could_write(write.table, Operation::Delete)?;
            let any_row = self.labeler.any_row(write.table)?;
            let target =
                self.labeler.target_label(Aspect::Row, &any_row, Operation::Delete)?.origin;
            self.require(
                &mut Group::new(Unsettled::Denies),
                test,
                Violation::Integrity { source: None, target },
            );
        }
        if policy.row.is_none() && policy.operations.is_empty() && policy.followed.is_empty() {
            return self.remove(
                &mut Group::new(Unsettled::Denies),
                &Row::unknown(write.table),
                &influence,
            );
        }
        let found = self.labeler.additions.next_relation(self.statement);
        let Some(conflicts) = self.conflicts(write, insert, &keys, found) else {
            return refuse(
                "under `@row`, REPLACE needs plain unique keys given as values or parameters: use \
                ON CONFLICT DO UPDATE",
            );
        };
        let lookup = self.scan(write.table, found, vec![conflicts]);
        let row = Row::of(write.table, found);
        let mut group = Group { lookup: Some(lookup), ..Group::default() };
        let existence = self.labeler.whole(Aspect::Row, &row)?;
        self.require_readable(&mut group, &ValueLabel::of(existence));
        self.remove(&mut group, &row, &influence)?;
        self.place(Site::FirstValue(block), group);
        Ok(())
    }

    pub(super) fn replace_on_update(
        &mut self,
        write: &Write,
        changed: &[ColumnId],
        influence: &ValueLabel,
    ) -> Result<()> {
        let keys = self.labeler.schema.table(write.table).unique_keys.iter();
        let keys: Vec<&UniqueKey> =
            keys.filter(|key| key.columns.iter().any(|column| changed.contains(column))).collect();
        if !write.replaces || keys.is_empty() {
            return Ok(());
        }
        if self.labeler.policy(write.table)?.row.is_some() {
            return refuse(
                "under `@row`, an UPDATE that replaces conflicting rows is not supported: use \
                UPDATE OR ABORT",
            );
        }
        self.refuse_secret_keys(write, &keys)?;
        self.remove(&mut Group::new(Unsettled::Denies), &Row::unknown(write.table), influence)
    }

    /// Which row vanished would tell everybody who had that key.
    fn refuse_secret_keys(&self, write: &Write, keys: &[&UniqueKey]) -> Result<()> {
        let policy = self.labeler.policy(write.table)?;
        match keys.iter().flat_map(|key| &key.columns).find(|&&column| policy.is_secret(column)) {
            None => Ok(()),
            Some(&column) => refuse(format!(
                "REPLACE would delete rows by `{}`, which is more secret than its row: use ON \
                CONFLICT DO UPDATE",
                self.labeler.schema.column_name(write.table, column)
            )),
        }
    }

    /// A condition on `found` that holds of every row which one of the new rows may conflict with.
    fn conflicts(
        &self,
        write: &Write,
        insert: &Insert,
        keys: &[&UniqueKey],
        found: RelId,
    ) -> Option<Expr> {
        let table = self.labeler.schema.table(write.table);
        let [arm] = &self.statement[insert.source?].arms[..] else { return None };
        let Body::Values(rows) = &arm.body else { return None };
        let conflict = |values: &Vec<Expr>, key: &UniqueKey| {
            // A key column that is left to its default could match any row.
            let given = insert
                .columns
                .iter()
                .zip(values)
                .filter(|(column, _)| key.columns.contains(column));
            let equal = |(&id, value): (&ColumnId, &Expr)| {
                let is_known = value.is_constant() && !value.has_collate();
                let may_default = table.column(id).not_null && table.rowid != Some(id);
                is_known.then(|| {
                    may_hold(Expr::Column(found, id.0), table.column(id), value, may_default)
                })
            };
            given.map(equal).collect::<Option<_>>().filter(|_| key.plain).map(Expr::all)
        };
        let all = rows.iter().flat_map(|values| keys.iter().map(move |key| conflict(values, key)));
        Some(Expr::new(Op::Or, all.collect::<Option<Vec<_>>>()?))
    }
}

/// A condition that holds if `cell` has what storing `value` in its column could give.
fn may_hold(cell: Expr, column: &Column, value: &Expr, may_default: bool) -> Expr {
    let value = value.clone().enclosed();
    // The plus sign takes away any affinity of the value's own.
    let mut condition = cell.clone().equals(Expr::new(Op::Prefix(Operator::Plus), [value.clone()]));
    // A REAL column rounds a large integer as it stores it, but not as it compares.
    if column.class == Class::Other {
        condition = condition.or(cell.equals(value.clone().cast("REAL")));
    }
    // REPLACE stores the default in place of a NULL that the column refuses.
    if may_default {
        condition = condition.or(value.is(IsTest::Null));
    }
    condition
}
