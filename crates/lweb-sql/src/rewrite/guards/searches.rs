//! The search of a virtual table, which fails if it is malformed but can have no guard.

use super::Guards;
use crate::ir::{
    Arm, Block, BlockId, Body, Expr, From, Op, Output, Query, QueryId, RelId, RelKind, Relation,
    Subquery,
};

impl Guards<'_> {
    /// Whether a term is the search of a virtual table, which has to see it as it is. Its argument
    /// is evaluated once the rows that it comes from have been found, and so filtered.
    pub(super) fn is_search(&self, term: &Expr) -> bool {
        let is_hidden_column = |side: &Expr| {
            let origin =
                side.as_column().and_then(|(relation, at)| self.statement.origin(relation, at));
            origin.is_some_and(|(table, column)| {
                let table = self.schema.table(table);
                table.is_virtual && table.column(column).hidden && table.rowid != Some(column)
            })
        };
        term.op() == Some(&Op::Match)
            || term.as_equality().is_some_and(|(left, _)| is_hidden_column(left))
    }

    /// Has a constant search tried up front, if it may run in the middle of a join. SQLite skips a
    /// join whose inner table is empty, so failing there would show that it has hidden rows.
    pub(super) fn try_search_first(&mut self, term: &Expr) {
        let [Expr::Column(searched, column), search] = term.operands() else { return };
        if !self.is_search(term) || !search.is_constant() {
            return;
        }
        let statement = &mut *self.statement;
        let scans: usize = statement.block_ids().map(|block| statement.scanned(block).len()).sum();
        let origin = statement.origin(*searched, *column).filter(|_| scans > 2);
        let Some((table, column)) = origin else { return };

        let relation = RelId(statement.relations.len());
        let block = BlockId(statement.blocks.len());
        let query = QueryId(statement.queries.len());
        let mut copy = term.clone();
        copy.operands_mut()[0] = Expr::Column(relation, column.0);
        let kind = RelKind::Table { table, only: false };
        statement.relations.push(Relation { kind, block, nullable: false, wrap: Vec::new() });
        statement.blocks.push(Block {
            outputs: vec![Output { value: Expr::number(1), name: None }],
            from: Some(From::Relation(relation)),
            filter: vec![copy],
            ..Block::default()
        });
        let arms = vec![Arm { operation: None, body: Body::Block(block) }];
        statement.queries.push(Query { arms, ..Query::default() });
        let found = Expr::Subquery(Subquery::Exists, query);
        self.constants.push(Expr::new(Op::Exists { negated: false }, [found]));
    }
}
