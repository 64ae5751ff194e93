//! DELETE: the current label and the influence flow to each row's existence label.
//!
//! SQLite's REPLACE deletes the rows in its way, under the same rule.

use lweb_policy::schema::{Class, ColumnId, UniqueKey};

use super::effects::Event;
use super::{Checks, Rules, When};
use crate::bound::{Aspect, Row, View};
use crate::error::{Result, refuse};
use crate::ir::{BlockId, Body, Expr, Insert, QueryId, RelId, Role, Write, form};
use crate::plan::OutputLabel;
use crate::rewrite::Site;

impl Rules<'_> {
    pub(super) fn delete(
        &mut self,
        write: &Write,
        (block, query): (BlockId, QueryId),
    ) -> Result<()> {
        let influence = self.labeler.influence(&self.flows.influence, View::Old(write.target))?;
        let (row, mut checks) = (self.labeler.own_row(write.target)?, Checks::default());
        self.remove(&mut checks, &row, &influence)?;
        // A trigger can act on a row and then keep it, as a soft delete does, and RETURNING would
        // not see it.
        let triggers = &self.labeler.schema.table(write.table).triggers;
        let can_keep = triggers.iter().any(|trigger| trigger.on_delete && trigger.is_early);
        // In WHERE, the check could run before the join, on rows that it then leaves out.
        if can_keep && !checks.in_sql.is_empty() && self.labeler.statement[block].from.is_some() {
            return refuse(
                "DELETE … USING cannot be checked on a table with a BEFORE DELETE trigger: use \
                WHERE EXISTS",
            );
        }
        self.place(if can_keep { Site::Matched(block) } else { Site::Returning(query) }, checks);
        Ok(())
    }

    fn remove(&mut self, checks: &mut Checks, row: &Row, influence: &OutputLabel) -> Result<()> {
        let existence = self.labeler.label(Aspect::Row, row)?;
        self.write(checks, influence, &OutputLabel::default(), &existence);
        self.effects(checks, row, Event::Delete, influence)
    }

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
        let influence = self.labeler.influence(&self.flows.influence, View::New(write.target))?;
        if self.labeler.policy(write.table)?.row.is_none() {
            return self.remove(
                &mut Checks::new(When::Fails),
                &Row::unknown(write.table),
                &influence,
            );
        }
        let found = self.labeler.second_scan(write.target, write.table);
        let Some(conflicts) = self.conflicts(write, insert, &keys, found) else {
            return refuse(
                "under `@row`, REPLACE needs plain unique keys given as values or parameters: use \
                ON CONFLICT DO UPDATE",
            );
        };
        let (row, lookup) =
            (Row::of(write.table, found), self.labeler.new_lookup(found, &[conflicts]));
        let mut checks = Checks { lookup: Some(lookup), ..Checks::default() };
        let existence = self.labeler.whole(Aspect::Row, &row)?;
        self.read(&mut checks, &OutputLabel { bounds: vec![existence], params: Vec::new() });
        self.remove(&mut checks, &row, &influence)?;
        self.place(Site::FirstValue(block), checks);
        Ok(())
    }

    pub(super) fn replace_on_update(
        &mut self,
        write: &Write,
        changed: &[ColumnId],
        influence: &OutputLabel,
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
        self.remove(&mut Checks::new(When::Fails), &Row::unknown(write.table), influence)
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
        let [arm] = &self.labeler.statement[insert.source?].arms[..] else { return None };
        let Body::Values(rows) = &arm.body else { return None };
        let conflict = |values: &Vec<Expr>, key: &UniqueKey| {
            // A key column that is left to its default could match any row.
            let given = insert
                .columns
                .iter()
                .zip(values)
                .filter(|(column, _)| key.columns.contains(column));
            let equal = |(&column, value): (&ColumnId, &Expr)| {
                let value = Some(value.clone().enclosed())
                    .filter(|value| value.is_closed() && !value.has_role(Role::Collate))?;
                let mut equal = form!(Expr::Column(found, column.0), " = +", value.clone());
                // A REAL column rounds a large integer as it stores it, but not as it compares.
                if table.column(column).class == Class::Other {
                    let rounded = form!(
                        Expr::Column(found, column.0),
                        " = CAST(",
                        value.clone(),
                        " AS REAL)"
                    );
                    equal = form!(Or: "(", equal, " OR ", rounded, ")");
                }
                // REPLACE stores the default in place of a NULL that the column refuses.
                let defaults = table.column(column).not_null && table.rowid != Some(column);
                Some(if defaults {
                    form!(Or: "(", equal, " OR ", value, " IS NULL)")
                } else {
                    equal
                })
            };
            given.map(equal).collect::<Option<_>>().filter(|_| key.plain).map(Expr::all)
        };
        let all = rows.iter().flat_map(|values| keys.iter().map(move |key| conflict(values, key)));
        Some(Expr::list(Role::Or, "(", all.collect::<Option<_>>()?, " OR ", ")"))
    }
}
