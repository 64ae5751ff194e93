//! What keeps a finer bound true while its statement runs.
//!
//! A term that can fail must see no row outside the bound. And on SQLite, where a lookup sees what
//! the statement has changed so far, a check has to be made before the first change.

use lweb_label::Cnf;
use lweb_policy::schema::{ColumnId, TableId};

use super::chain::Chain;
use super::finer::Question;
use super::leaders::{Leaders, Led};
use super::way::Way;
use super::{Early, Labeler, Rows, Vantage};
use crate::atom::Atom;
use crate::error::Result;
use crate::flow;
use crate::ir::{
    AddedSelect, Arm, Body, Expr, IsTest, Literal, Lock, Op, QueryId, RelId, Safety, Statement,
    Write, WriteKind,
};
use crate::plan::{Finer, Hole, Test};
use crate::safety::Risks;

impl Labeler<'_> {
    /// Makes what a finer bound relies on part of the table's own filter.
    pub(super) fn confine(
        &mut self,
        question: &Question,
        finer: &Finer,
        way: &Way,
        by_leader: bool,
    ) -> Result<()> {
        let relation: RelId = question.relation;
        let table: TableId = self.table_of(relation)?;
        let key: &[ColumnId] = if let Way::Key(key) = way { key } else { &[] };
        let pins = key.iter().filter_map(|&own| self.pin_on(relation, relation, table, own));
        let relied_on = self.additions.filters.get(&relation);
        let mut terms: Vec<Expr> =
            pins.filter(|term| relied_on.is_none_or(|all| !all.contains(term))).collect();
        if by_leader {
            terms.push(self.follows_leader(relation)?);
        }
        for term in terms {
            let term: Expr = match question.is_checked {
                true => term,
                false => self.additions.optional(finer.is_wanted(), term, Expr::TRUE),
            };
            self.additions.filter(relation, term);
        }
        Ok(())
    }

    /// A leader that waits for a lock goes on with its newest version, whose values could lead
    /// outside the bound. Such a row is left out, as one is whose labels have changed.
    pub(super) fn hold_leaders(&mut self, question: &Question, finer: &Finer) -> Result<()> {
        let leaders: Leaders = self.leaders.clone();
        for follower in [question.relation].into_iter().chain(leaders.above(question.relation)) {
            let Some(Led { leader, columns }) = leaders.of(follower) else { continue };
            // A join keeps the row that it had matched, and tests it again.
            if !self.may_be_newer(*leader)
                || self.statement[*leader].block == self.statement[follower].block
            {
                continue;
            }
            let Chain { lookups, values, .. } = self.chain_of_leader(follower, &leaders)?;
            let is_same = |(own, was): (ColumnId, Expr)| {
                Expr::new(
                    Op::DistinctFrom { negated: true },
                    [was, Expr::Column(*leader, columns[&own].0)],
                )
            };
            let term: Expr = self.exists(lookups, values.into_iter().map(is_same).collect());
            let term: Expr = match question.is_checked {
                true => term,
                false => self.additions.optional(finer.is_wanted(), term, Expr::TRUE),
            };
            self.additions.filter(*leader, term);
        }
        Ok(())
    }

    /// Whether the statement could scan one of `relation`'s leaders after it has changed that table.
    /// The scan would then lead to other rows than the lookup does.
    pub(super) fn meets_changed_leader(&self, relation: RelId, leaders: &Leaders) -> bool {
        leaders.above(relation).any(|leader| {
            let is_changed =
                |own: TableId| self.changes_lookups(own) || self.has_disturbed_paths(own);
            self.statement.table_of(leader).is_some_and(is_changed)
                && flow::is_scanned_late(self.statement, self.statement[leader].block)
        })
    }

    /// That some row of these lookups meets `terms`. No planner joins this form, so it runs in the scan.
    fn exists(&mut self, lookups: Vec<usize>, terms: Vec<Expr>) -> Expr {
        let from: Expr = self.additions.hole(Hole::Lookups(lookups));
        let rows = Expr::new(Op::Select(AddedSelect::FromLookupIf), [from, Expr::all(terms)]);
        Expr::new(Op::Exists { negated: false }, [rows]).enclosed().is(IsTest::True)
    }

    /// That a row of `relation` has the values of one of its leader's rows.
    fn follows_leader(&mut self, relation: RelId) -> Result<Expr> {
        if let Some(known) = self.leader_filters.get(&relation) {
            return Ok(known.clone());
        }
        let leaders: Leaders = self.leaders.clone();
        let Chain { lookups, values, .. } = self.chain_of_leader(relation, &leaders)?;
        let terms =
            values.into_iter().map(|(own, value)| value.equals(Expr::Column(relation, own.0)));
        let term: Expr = self.exists(lookups, terms.collect());
        self.leader_filters.insert(relation, term.clone());
        Ok(term)
    }

    /// Whether something could fail on a row that a join then leaves out.
    pub(super) fn can_fail_early(&self) -> bool {
        *self.fails_early.get_or_init(|| {
            let statement: &Statement = self.statement;
            let risks = Risks::new(statement, self.schema, Safety::Total);
            let late: Vec<&Expr> = statement.evaluated_last();
            let is_early = |expr: &&Expr| !late.iter().any(|own| std::ptr::eq(*own, *expr));
            let mut early = statement.exprs().into_iter().filter(is_early);
            statement.queries.iter().any(|query| query.safety == Safety::Fallible)
                || early.any(|expr| risks.depends_on_rows(statement, expr, false))
        })
    }

    /// Whether that filter leaves the result as it was. A subquery may run once its leader's row has
    /// changed, and the filter would then drop the rows that it should find.
    pub(super) fn can_filter_by_leader(&self, relation: RelId) -> bool {
        let block = self.statement[relation].block;
        let is_in_write: bool = self.statement.writes().all(|(own, _)| own == block);
        self.leaders.above(relation).all(|leader| {
            let is_changed =
                self.statement.table_of(leader).is_some_and(|own| self.changes_lookups(own));
            (!self.may_be_newer(leader) || self.statement[leader].block == block)
                && (!is_changed || is_in_write)
        })
    }

    /// Whether the statement may go on to a version of a row that is newer than its lookups see.
    pub(super) fn may_be_newer(&self, relation: RelId) -> bool {
        let covers = |lock: &Lock| {
            lock.of.is_empty()
                || lock
                    .of
                    .iter()
                    .any(|&own| own == relation || self.statement.table_of(own).is_none())
        };
        let mut locks = self.statement.queries.iter().flat_map(|query| &query.locks);
        self.dialect.evaluation.follows_newer_rows
            && (self.statement.write_to(relation).is_some() || locks.any(covers))
    }

    /// Whether a check on a row of `target` can start lookups from that row as it was.
    pub(super) fn can_lead_from(&self, target: RelId) -> bool {
        let sees_old_row = |write: &Write| {
            let mut assignments = write.assignments().iter();
            matches!(write.kind, WriteKind::Delete)
                || assignments.any(|own| {
                    own.columns.len() == 1 && own.value != Expr::Literal(Literal::Default)
                })
        };
        self.rows_steer_themselves(target)
            && self.statement.write_to(target).is_some_and(sees_old_row)
    }

    /// Whether a chain can find its rows as they were before the statement. If so, it arranges that.
    pub(super) fn can_look_during_write(&mut self, chain: &Chain, vantage: Vantage) -> bool {
        let tables: Vec<TableId> = self.tables_of(chain);
        let moves_paths: bool = tables.iter().any(|&table| self.has_disturbed_paths(table));
        let is_changed: bool = tables.iter().any(|&table| self.changes_lookups(table));
        let Some((_, write)) = self.statement.writes().next().filter(|_| moves_paths || is_changed)
        else {
            return true;
        };
        if write.insert().is_some() {
            // A plain INSERT can only add a row that was missing, which `found_before` allows for.
            let source = write.insert().and_then(|insert| insert.source);
            let arms: &[Arm] = source.map_or(&[], |source| &self.statement[source].arms);
            let has_start: bool = matches!(
                arms,
                [Arm { body: Body::Values(_) | Body::Block(_), .. }]
                    | [Arm { body: Body::Block(_), .. }, .., Arm { body: Body::Block(_), .. }]
            );
            return has_start && !moves_paths && write.upsert().is_none() && !write.replaces;
        }
        self.additions.checks_come_first |= vantage != Vantage::Gate;
        true
    }

    /// The test that a chain finds all its rows, without the help of those that an INSERT adds.
    pub(super) fn found_before(&mut self, chain: &Chain, wanted: Test, vantage: Vantage) -> Test {
        let finds_all: Test = Test::all(chain.finds_all.clone());
        let sees_new_rows: bool = matches!(vantage, Vantage::NewRow(_))
            && self.tables_of(chain).into_iter().any(|table| self.changes_lookups(table));
        if !sees_new_rows || finds_all == Test::TRUE {
            return finds_all;
        }
        let found: Expr = self.additions.hole(Hole::Filter(finds_all));
        let found: Expr = self.additions.optional(wanted.clone(), found, Expr::FALSE);
        let found: Expr = self.early(found, wanted);
        Test::cleared(Cnf::any_of([Atom::When(self.flag(found))]))
    }

    /// A subquery that gives what `value` was before the write began, for a caller who wants that.
    pub(super) fn early(&mut self, value: Expr, wanted: Test) -> Expr {
        let query = QueryId(self.statement.queries.len() + self.additions.early.len());
        let kept = Expr::new(Op::Select(AddedSelect::FromCte(query)), []);
        let term: Expr =
            self.additions.optional(wanted, self.dialect.keys.evaluated(kept.clone()), Expr::TRUE);
        self.additions.early.push(Early { value, term });
        kept
    }

    pub(super) fn tables_of(&self, chain: &Chain) -> Vec<TableId> {
        let table = |&lookup: &usize| match self.additions.lookups[lookup].rows {
            Rows::Table(table, _) => Some(table),
            Rows::Elements(_) | Rows::Values(_) => None,
        };
        chain.lookups.iter().chain(&chain.others).filter_map(table).collect()
    }

    /// Whether a lookup in `table` could find other rows, or other values, once the write has begun.
    fn changes_lookups(&self, table: TableId) -> bool {
        let changes = |write: &Write| {
            // A leader can give the values of any column that a join names.
            let joined = self
                .pins
                .edges
                .keys()
                .filter(|(own, _)| self.statement.table_of(*own) == Some(write.table));
            let followed =
                self.snapshot.policy(write.table).into_iter().flat_map(|own| &own.followed);
            let read = self.confining_columns(write.table).into_iter().chain(followed.copied());
            let read: Vec<ColumnId> =
                read.chain(joined.map(|&(_, column)| ColumnId(column))).collect();
            let read: Vec<ColumnId> = self.schema.table(write.table).with_inputs(&read);
            !matches!(write.kind, WriteKind::Update(_))
                || write.assigned_columns().any(|own| read.contains(&own))
        };
        self.dialect.evaluation.returning_sees_new_rows
            && self
                .statement
                .writes()
                .any(|(_, write)| self.reaches(write, table) && changes(write))
    }
}
