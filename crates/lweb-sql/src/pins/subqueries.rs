//! How pins pass into subqueries and out of them.
//!
//! ```text
//! SELECT … FROM (SELECT org FROM notes UNION ALL SELECT org FROM tasks) AS feed WHERE org = $1
//! notes.org is pinned to $1, and so is tasks.org
//! ```

use lweb_policy::schema::Column;

use super::{EQUALS_ANY, Graph, Node, column, compare_alike};
use crate::ir::{Arm, Block, BlockId, Body, Expr, Op, Query, QueryId, RelId, Subquery};

impl<'a> Graph<'a> {
    /// A pin passes out of a subquery of one block, and into each block where filtering first
    /// changes nothing.
    pub(super) fn subquery(&mut self, relation: RelId) {
        let Some(query) = self.statement.query_of(relation) else { return };
        for index in 0..self.statement.column_names(query).len() {
            if let Some(inner) = self.statement.passed_on(relation, index) {
                self.edge(inner, (relation, index));
            }
            if self.statement[query].uses == 1 {
                self.pass_into((relation, index), query, index);
            }
        }
    }

    /// `a IN (SELECT b …)` joins two columns as `a = b` does. With `a = (SELECT b …)` a pin only
    /// passes out, since leaving rows out could change which one is the value.
    pub(super) fn compared_with_subquery(&mut self, term: &Expr, filtered: &[RelId]) {
        let (outer, value): (&Expr, &Expr) = match (term.op(), term.operands()) {
            (Some(Op::InQuery { negated: false }), [outer, value]) => (outer, value),
            (Some(op), [outer, value]) if *op == EQUALS_ANY => (outer, value),
            _ => match term.as_equality() {
                Some((value @ Expr::Subquery(..), outer) | (outer, value)) => (outer, value),
                None => return,
            },
        };
        let Expr::Subquery(kind, query) = *value.bare() else { return };
        let Some(outer) = column(self.statement, self.schema, outer) else { return };
        let compared = self.origin(outer).zip(self.origin_in(query, 0));
        if !compared.is_some_and(|(a, b)| compare_alike(a, b)) {
            return;
        }
        if self.statement.sole_block(query).is_some() && filtered.contains(&outer.0) {
            let inner = self.statement.values_at(query, 0).into_iter().filter_map(Expr::as_column);
            inner.for_each(|inner| self.edge(inner, outer));
        }
        if kind == Subquery::Set {
            self.pass_into(outer, query, 0);
        }
    }

    fn pass_into(&mut self, outer: Node, query: QueryId, index: usize) {
        // Arms of different types would be compared as a third.
        if self.statement.sole_block(query).is_none() && self.origin_in(query, index).is_none() {
            return;
        }
        for id in self.open_blocks(query) {
            let block: &Block = &self.statement[id];
            let inner = block.outputs.get(index).and_then(|output| output.value.as_column());
            let Some(inner) = inner.filter(|own| self.statement[own.0].block == id) else {
                continue;
            };
            let is_key =
                |key: &Expr| key.as_column() == Some(inner) || *key == Expr::Ordinal(index);
            if !block.grouped || block.group.iter().any(is_key) {
                self.edge(outer, inner);
            }
        }
    }

    /// The blocks whose rows reach a query's result whatever other rows there are.
    fn open_blocks(&self, id: QueryId) -> Vec<BlockId> {
        let query: &Query = &self.statement[id];
        let cuts: bool = query.limit.is_some() || query.offset.is_some();
        if cuts || query.recursive || query.compares_rows() {
            return Vec::new();
        }
        let is_open = |block: &Block| {
            block.distinct_on.is_empty() && !block.windowed && block.write.is_none()
        };
        let of_arm = |arm: &Arm| match arm.body {
            Body::Block(block) if is_open(&self.statement[block]) => vec![block],
            Body::Nested(inner) => self.open_blocks(inner),
            Body::Block(_) | Body::Values(_) => Vec::new(),
        };
        query.arms.iter().flat_map(of_arm).collect()
    }

    /// A table's column that compares as this column does.
    pub(super) fn origin(&self, (relation, index): Node) -> Option<&'a Column> {
        match self.statement.table_of(relation) {
            Some(table) => self.schema.table(table).columns.get(index),
            None => self.origin_in(self.statement.query_of(relation)?, index),
        }
    }

    /// The same for a query's column, if each arm gives NULL or passes on such a column.
    fn origin_in(&self, query: QueryId, index: usize) -> Option<&'a Column> {
        if let Some(&known) = self.origins.borrow().get(&(query, index)) {
            return known;
        }
        // A CTE that reads itself finds this answer.
        self.origins.borrow_mut().insert((query, index), None);
        let values = self.statement.values_at(query, index).into_iter();
        let values = values.filter(|value| **value != Expr::NULL);
        let all: Vec<&Column> =
            values.map(|value| self.origin(value.as_column()?)).collect::<Option<_>>()?;
        let (&first, rest) = all.split_first()?;
        let origin = rest.iter().all(|own| compare_alike(first, own)).then_some(first);
        self.origins.borrow_mut().insert((query, index), origin);
        origin
    }
}
