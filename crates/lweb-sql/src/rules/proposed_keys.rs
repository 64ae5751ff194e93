//! The rule of `adoption`, for an upsert or a REPLACE on SQLite.
//!
//! ```text
//! coins: member(bag_id.owner)
//! REPLACE INTO bags VALUES ($1, $2)     check: bag $1 has the owner $2, or no such bag has coins
//! ```

use lweb_label::Cnf;
use lweb_policy::Dependent;
use lweb_policy::schema::{Action, ColumnId, TableId};

use super::dependents::{implies, is_null};
use super::require::Group;
use super::{Rules, Site};
use crate::error::{Result, refuse};
use crate::ir::{AddedSelect, BlockId, Expr, Op, Operator, RelId, Write};
use crate::label::{Lookup, Row, Rows};
use crate::plan::{Hole, Test};

impl Rules<'_> {
    /// SQLite's RETURNING cannot tell a row that was there from one that is new. So an upsert or a
    /// REPLACE is judged on the values that it proposes, before it stores any.
    pub(super) fn take_place(
        &mut self,
        write: &Write,
        block: BlockId,
        dependent: &Dependent,
    ) -> Result<()> {
        let key = dependent.link.key(self.labeler.schema);
        let keeps_children = write.replaces && key.is_none_or(|key| key.on_delete == Action::None);
        let has_key = |row: &Row| self.labeler.values(row, &dependent.arrival).is_some();
        let is_deferrable = key.is_none_or(|key| key.is_deferrable);
        let table = self.labeler.schema.table(write.table);
        let rowid = table.rowid.filter(|&rowid| dependent.arrival == [rowid]);
        let proposed = self.proposed(write, &Row::unknown(write.table));
        let site = if proposed.is_some() { Site::FirstValue(block) } else { Site::Gate };
        let rows = match rowid {
            Some(rowid) if !self.labeler.supplied(write).contains(&rowid) => Some(Vec::new()),
            _ => proposed.filter(|rows| rows.iter().all(has_key)),
        };
        let Some(rows) = rows else {
            if keeps_children || is_deferrable {
                return refuse(format!(
                    "labels follow a link to `{}`, so this write needs its key given as values or \
                    parameters: use a plain INSERT or UPDATE",
                    self.labeler.schema.table_name(write.table)
                ));
            }
            return Ok(());
        };
        let mut group = Group::default();
        if let Some(rowid) = rowid
            && (table.reuses_keys || is_deferrable || keeps_children)
            && !self.is_vouched(write.table, dependent, &dependent.arrival)
        {
            let keys = rows.iter().filter_map(|row| self.labeler.values(row, &[rowid])?.pop());
            let test =
                self.may_number(keys.collect(), (write.table, rowid), dependent, keeps_children);
            self.require(&mut group, test, self.adoption(write.table, dependent));
        }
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
            if let Some(lookup) = namesake.filter(|_| keeps_children) {
                self.keep_sets(&mut group, (write.table, lookup), dependent);
            }
        }
        self.place(site, group);
        Ok(())
    }

    /// The rows that go with a replaced row must have given nothing to the children that stay.
    fn keep_sets(
        &mut self,
        group: &mut Group,
        (table, namesake): (TableId, usize),
        dependent: &Dependent,
    ) {
        let old = Row::of(table, self.labeler.additions.lookups[namesake].relation);
        for atom in dependent.gives.atoms() {
            let Some(link) = atom.links().first().filter(|link| link.is_reverse) else { continue };
            let key = link.key(self.labeler.schema);
            let is_kept = key.is_some_and(|key| key.on_delete == Action::None);
            let sets = self.dependents(link.to).iter().filter(|own| own.link == *link && !is_kept);
            for set in sets {
                if !self.is_vouched(link.to, set, &set.arrival) {
                    let members = self.labeler.stored_readers(&Cnf::any_of([atom.clone()]), &old);
                    let test = Test::EveryRow(namesake, Box::new(implies(members, Cnf::nobody())));
                    let cause =
                        format!("replacing a row of `{}`", self.labeler.schema.table_name(table));
                    self.require(group, test, self.reroute(cause, link.to, set, self.name_of(set)));
                }
            }
        }
    }

    /// Whether SQLite may choose the rowid of each row whose key in `keys` is NULL, or of every row if
    /// there are no keys. It takes one above the highest, so no child may be waiting up there.
    fn may_number(
        &mut self,
        keys: Vec<Expr>,
        (table, rowid): (TableId, ColumnId),
        dependent: &Dependent,
        keeps_children: bool,
    ) -> Test {
        let parent = self.labeler.additions.next_relation(self.statement);
        let parents = self.scan(table, parent, Vec::new());
        let from = self.labeler.additions.hole(Hole::Lookups(vec![parents]));
        let highest = Expr::call("max", [Expr::Column(parent, rowid.0)]);
        let highest = Expr::new(Op::Select(AddedSelect::FromLookup), [highest, from]);
        let highest = Expr::coalesce(highest, Expr::number(0)).cast("INTEGER");
        let child = self.labeler.additions.next_relation(self.statement);
        let link = Expr::Column(child, dependent.link.near[0].0);
        let waits = Expr::binary(link, Operator::Greater, highest);
        let none_waits = Test::no_row(self.scan(dependent.link.from, child, vec![waits]));
        if keys.is_empty() {
            return none_waits;
        }
        let are_null: Vec<Expr> = keys.into_iter().map(is_null).collect();
        let are_set = are_null.iter().map(|own| Expr::new(Op::Not, [own.clone().enclosed()]));
        let none_is_chosen = self.holds(Expr::all(are_set.collect()));
        // A row with a key of its own could replace the highest one, and so free its rowid.
        let all_are_chosen = keeps_children.then(|| self.holds(Expr::all(are_null)));
        Test::any(vec![none_is_chosen, Test::all(all_are_chosen.into_iter().chain([none_waits]))])
    }

    /// The lookup for all the rows of `table` that meet `terms`.
    pub(super) fn scan(&mut self, table: TableId, relation: RelId, terms: Vec<Expr>) -> usize {
        let rows = Rows::Table(table, None);
        self.labeler.additions.lookup(Lookup { relation, rows, terms, of: None, step: None })
    }
}
