//! Keeps a new version of a row from being judged by an old version of its parent.
//!
//! ```text
//! UPDATE cards SET … RETURNING title     starts, and waits for a lock on the card
//!                                        the board is handed over, and the card gets a new title
//!                                        PostgreSQL goes on with the new card, and the old board
//! ```
//!
//! So a row that the statement's own snapshot lacks has its paths followed twice: as they were, and
//! as they are now. If the two differ, the row is left out, like one that no longer matches.

use std::collections::BTreeSet;

use lweb_policy::schema::{ColumnId, TableId};
use lweb_policy::{Atom as PolicyAtom, PolicyLabel};

use super::additions::Recheck;
use super::{Labeler, Lookup, Rows};
use crate::atom::Step;
use crate::error::{Result, refuse};
use crate::ir::{AddedSelect, Call, Expr, IsTest, Op, RelId, SystemColumn};
use crate::pins::Pin;
use crate::plan::{Hole, Test};

impl Labeler<'_> {
    /// The condition that a row of `relation` has the labels which the statement sees, if it may not.
    pub fn has_current_labels(&mut self, relation: RelId, table: TableId) -> Result<Option<Expr>> {
        let atoms = self.policy(table)?.labels().flat_map(PolicyLabel::atoms);
        let atoms: BTreeSet<&PolicyAtom> = atoms.filter(|atom| !atom.links().is_empty()).collect();
        if atoms.is_empty() || !self.dialect.evaluation.follows_newer_rows {
            return Ok(None);
        }
        let values = atoms.iter().map(|atom| self.all_values(atom, table, relation));
        let Some(values) = values.collect() else {
            return refuse("a label's path cannot be followed");
        };
        let roots: BTreeSet<ColumnId> =
            atoms.iter().flat_map(|atom| atom.dependencies()).copied().collect();
        let texts: Vec<Expr> =
            roots.iter().map(|own| Expr::Column(relation, own.0).cast("pg_catalog.text")).collect();
        self.additions.rechecks.push(Recheck {
            relation,
            roots: roots.into_iter().collect(),
            values,
        });
        let query = self.additions.hole(Hole::Recheck(self.additions.rechecks.len() - 1));

        let home = &self.schema.home;
        let call = Call { schema: Some(home.clone()), ..Call::builtin("lweb_reads_alike", 3) };
        let arguments =
            [Expr::text(home), query, Expr::new(Op::Array { has_keyword: true }, texts)];
        let mut is_old: Expr = self.is_in_snapshot(relation, table);
        if self.writes_one_row(relation, table)? {
            is_old = self.additions.optional(Test::IsAlone, has_no_lock(), is_old);
        }
        Ok(Some(Expr::coalesce(is_old, Expr::new(Op::Call(call), arguments))))
    }

    /// Whether the statement is an UPDATE or a DELETE of one row, which it finds by a plain value.
    /// That comparison is the cheapest of its terms, so no other row comes to be checked again.
    fn writes_one_row(&self, relation: RelId, table: TableId) -> Result<bool> {
        let statement = self.statement;
        let is_plain = |column: &ColumnId| {
            let value = self.pins.pinned.get(&(relation, column.0)).and_then(Pin::single);
            value.is_some_and(|own| matches!(own.bare(), Expr::Param(_) | Expr::Literal(_)))
        };
        Ok(statement.sole_scan() == Some(relation)
            && statement.write_to(relation).is_some()
            && self.unique_key(relation, table)?.is_some_and(|key| key.iter().all(is_plain)))
    }

    /// True if the statement's snapshot has this very version of the row, and otherwise NULL.
    fn is_in_snapshot(&mut self, of: RelId, table: TableId) -> Expr {
        let relation = self.additions.next_relation(self.statement);
        let system = |column| Expr::System(relation, column).equals(Expr::System(of, column));
        let mut terms = vec![system(SystemColumn::Ctid)];
        if self.schema.descendants(table).next().is_some() {
            terms.push(system(SystemColumn::Table));
            // These only spare it the other partitions.
            let keys = self.schema.table(table).partition_key.iter();
            let keys = keys.filter(|&&own| self.column(table, own).class.holds_keys());
            terms.extend(
                keys.map(|own| Expr::Column(relation, own.0).equals(Expr::Column(of, own.0))),
            );
        }
        let lookup =
            Lookup { relation, rows: Rows::Table(table, None), terms, of: None, step: None };
        let lookup = self.additions.lookup(lookup);
        Expr::new(
            Op::Select(AddedSelect::FromLookup),
            [Expr::TRUE, self.joining(&[Step::of(lookup)])],
        )
    }
}

/// True if the transaction has locked no row yet, and otherwise NULL. It needs no subquery.
///
/// PostgreSQL locks a newer version before it goes on to it, and a lock takes a transaction id.
fn has_no_lock() -> Expr {
    Expr::TRUE.only_if(Expr::catalogued("txid_current_if_assigned", []).is(IsTest::Null))
}
