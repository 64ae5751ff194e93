//! Lookups that go through the values to which a relation is confined, each within the one before.
//!
//! ```text
//! FROM cards c JOIN lists l ON l.id = c.list_id WHERE c.id IN ($1, $2)
//! for c:  FROM (VALUES ($1), ($2)) AS v, cards AS t4 WHERE t4.id = v.key AND ⟨t4 is visible⟩
//! for l:  FROM cards AS t5, lists AS t6 WHERE t5.id IN ($1, $2) AND ⟨t5 is visible⟩ AND t6.id = t5.list_id AND …
//! ```

use std::collections::{BTreeMap, BTreeSet};

use lweb_label::Cnf;
use lweb_policy::schema::{Column, ColumnId, TableId};
use lweb_policy::{Atom as PolicyAtom, Link, PolicyLabel};

use super::leaders::Leaders;
use super::{Labeler, Lookup, Rows};
use crate::atom::Atom;
use crate::error::Result;
use crate::ir::{Expr, IsTest, Op, RelId};
use crate::pins::Pin;
use crate::plan::{Hole, Test};

#[derive(Clone, Debug, Default)]
pub(super) struct Chain {
    /// Outermost first.
    pub lookups: Vec<usize>,
    /// The value of each confined column, in one row of those lookups.
    pub values: BTreeMap<ColumnId, Expr>,
    /// For each lookup by a key, the test that it finds a row for every value.
    pub finds_all: Vec<Test>,
    /// The other lookups that those tests make.
    pub others: Vec<usize>,
}

impl Labeler<'_> {
    /// The rows of `relation`'s leader, with the values that they give it.
    pub(super) fn chain_of_leader(&mut self, relation: RelId, leaders: &Leaders) -> Result<Chain> {
        let Some(led) = leaders.of(relation) else { return Ok(Chain::default()) };
        let mut chain: Chain = self.chain_of_leader(led.leader, leaders)?;
        let mut found: RelId = led.leader;
        if leaders.at_hand != Some(led.leader) {
            // It has every term that the leader's own bound may rely on, so it finds no row which
            // that bound does not cover.
            let pinned = self.confining_columns(self.table_of(led.leader)?);
            let lookup: usize = self.rows_again(led.leader, &pinned, &chain.values)?;
            chain.lookups.push(lookup);
            found = self.additions.lookups[lookup].relation;
        }
        let value = |(&own, theirs): (&ColumnId, &ColumnId)| (own, Expr::Column(found, theirs.0));
        chain.values = led.columns.iter().map(value).collect();
        Ok(chain)
    }

    /// Adds the rows of `relation` that have `key`. Returns the relation that stands for them.
    pub(super) fn find_by_key(
        &mut self,
        chain: &mut Chain,
        relation: RelId,
        key: &[ColumnId],
    ) -> Result<RelId> {
        let table: TableId = self.table_of(relation)?;
        let dependencies = self.policy(table)?.labels().flat_map(PolicyLabel::dependencies);
        let mut pinned: BTreeSet<ColumnId> = dependencies.chain(key.iter().copied()).collect();
        for &column in key {
            if let Some(value) =
                self.each_listed(chain, relation, self.column(table, column), column)
            {
                chain.values.insert(column, value);
                pinned.remove(&column);
            }
        }
        let lookup: usize = self.rows_again(relation, &pinned, &chain.values)?;
        let given = key.iter().filter_map(|column| chain.values.get(column)).cloned().collect();
        Ok(self.must_find(chain, lookup, given))
    }

    /// Adds the rows that `link` leads to from the values to which `relation` is confined.
    pub(super) fn find_parents(
        &mut self,
        chain: &mut Chain,
        relation: RelId,
        link: &Link,
    ) -> Result<RelId> {
        let mut confined = Link { near: Vec::new(), far: Vec::new(), ..link.clone() };
        let mut values: Vec<Expr> = Vec::new();
        for (&id, &far) in link.near.iter().zip(&link.far) {
            let column: &Column = self.column(link.from, id);
            let single = self.pins.pinned.get(&(relation, id.0)).and_then(Pin::single);
            let single =
                single.map(|own| self.dialect.keys.pinned_value(own.clone(), column, false));
            let known = single.or_else(|| chain.values.get(&id).cloned());
            if let Some(value) = known.or_else(|| self.each_listed(chain, relation, column, id)) {
                confined.near.push(id);
                confined.far.push(far);
                values.push(value);
            }
        }
        let lookup: usize = self.linked(&confined, &values);
        let parent: RelId = self.must_find(chain, lookup, values);
        if confined != *link && self.may_be_broken(link) {
            self.must_hold(chain, relation, (link, &confined), parent)?;
        }
        for (&near, far) in link.near.iter().zip(&link.far) {
            chain.values.insert(near, Expr::Column(parent, far.0));
        }
        Ok(parent)
    }

    /// Whether a statement can meet a row that breaks this foreign key.
    fn may_be_broken(&self, link: &Link) -> bool {
        self.dialect.evaluation.may_have_orphans
            || link.key(self.schema).is_none_or(|key| key.is_deferrable)
            || self.schema.descendants(link.from).next().is_some()
    }

    /// Requires that each visible row which has `part` of the parent's key has all of it.
    fn must_hold(
        &mut self,
        chain: &mut Chain,
        relation: RelId,
        (link, part): (&Link, &Link),
        parent: RelId,
    ) -> Result<()> {
        let of_parent = |(&near, far): (&ColumnId, &ColumnId)| (near, Expr::Column(parent, far.0));
        let values: BTreeMap<ColumnId, Expr> =
            part.near.iter().zip(&part.far).map(of_parent).collect();
        let lookup: usize = self.rows_again(relation, &BTreeSet::new(), &values)?;
        let Lookup { relation: child, terms, .. } = &mut self.additions.lookups[lookup];
        let all = link.near.iter().zip(&link.far).map(of_parent);
        let refers = Expr::all(
            all.map(|(near, value)| Expr::Column(*child, near.0).equals(value)).collect(),
        );
        terms.push(Expr::new(Op::Is { test: IsTest::True, negated: true }, [refers.enclosed()]));
        chain.finds_all.push(Test::no_row(lookup).in_each(&chain.lookups));
        chain.others.push(lookup);
        Ok(())
    }

    /// Adds the row that `link` leads to from a row of the chain. Were a NULL there allowed to end the
    /// chain, the row that holds it would go unread, hidden or not.
    pub(super) fn find_linked(&mut self, chain: &mut Chain, from: RelId, link: &Link) -> RelId {
        let values: Vec<Expr> = link.near.iter().map(|near| Expr::Column(from, near.0)).collect();
        let lookup: usize = self.linked(link, &values);
        self.must_find(chain, lookup, Vec::new())
    }

    /// A lookup of the row that `link` leads to from these values, whether or not it is visible.
    fn linked(&mut self, link: &Link, values: &[Expr]) -> usize {
        let found: RelId = self.additions.next_relation(self.statement);
        let term = |(far, value): (&ColumnId, &Expr)| {
            Expr::Column(found, far.0).equals(value.clone().enclosed())
        };
        let terms: Vec<Expr> = link.far.iter().zip(values).map(term).collect();
        self.add_lookup(Rows::Table(link.to, None), terms)
    }

    /// Ends the chain with `lookup`, which has to find a row unless one of `given` is NULL.
    fn must_find(&mut self, chain: &mut Chain, lookup: usize, given: Vec<Expr>) -> RelId {
        let mut is_null = |value: Expr| Atom::When(self.flag(value.enclosed().is(IsTest::Null)));
        let nulls: Vec<Atom> = given.into_iter().map(&mut is_null).collect();
        let has_no_key: Test = Test::cleared(Cnf::any_of(nulls));
        let finds: Test = Test::any(vec![Test::SomeRow(lookup), has_no_key]);
        chain.finds_all.push(finds.in_each(&chain.lookups));
        chain.lookups.push(lookup);
        self.additions.lookups[lookup].relation
    }

    /// If a column is pinned to a list, adds a lookup of its items, and returns one of them.
    fn each_listed(
        &mut self,
        chain: &mut Chain,
        relation: RelId,
        column: &Column,
        id: ColumnId,
    ) -> Option<Expr> {
        let keys = self.dialect.keys;
        let rows: Rows = match self.pins.pinned.get(&(relation, id.0))? {
            Pin::Values(values) if values.len() > 1 => {
                let converted = |value: &Expr| keys.pin_to_compare(value.clone(), column, false);
                Rows::Values(values.iter().map(converted).collect())
            }
            Pin::Array(array) => Rows::Elements(keys.pin_to_compare(array.clone(), column, true)),
            Pin::Values(_) | Pin::True => return None,
        };
        let item = Expr::Column(self.additions.next_relation(self.statement), 0);
        chain.lookups.push(self.add_lookup(rows, Vec::new()));
        Some(keys.pinned_value(item, column, false))
    }

    /// A lookup of the visible rows of `of` that have these `values`, and meet the pins on `pinned`.
    fn rows_again(
        &mut self,
        of: RelId,
        pinned: &BTreeSet<ColumnId>,
        values: &BTreeMap<ColumnId, Expr>,
    ) -> Result<usize> {
        let table: TableId = self.table_of(of)?;
        let found: RelId = self.additions.next_relation(self.statement);
        let lookup: usize = self.add_lookup(Rows::Table(table, None), Vec::new());
        let given = |(id, value): (&ColumnId, &Expr)| {
            Expr::Column(found, id.0).equals(value.clone().enclosed())
        };
        let mut terms: Vec<Expr> = values.iter().map(given).collect();
        terms.extend(pinned.iter().filter_map(|&column| self.pin_on(of, found, table, column)));
        let atoms = self.policy(table)?.labels().flat_map(PolicyLabel::atoms);
        for atom in atoms.collect::<BTreeSet<&PolicyAtom>>() {
            terms.extend(self.settling_term(of, found, table, atom));
        }
        let is_visible: Option<Test> = self.visibility(table, found)?;
        terms.extend(is_visible.map(|test| self.additions.hole(Hole::Filter(test))));
        self.additions.lookups[lookup].terms = terms;
        Ok(lookup)
    }

    fn add_lookup(&mut self, rows: Rows, terms: Vec<Expr>) -> usize {
        let relation: RelId = self.additions.next_relation(self.statement);
        self.additions.lookup(Lookup { relation, rows, terms, of: None, step: None })
    }
}
