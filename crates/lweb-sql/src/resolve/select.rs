//! One SELECT, whose clauses are resolved in the order in which they can see each other.

use sqlparser::ast;

use super::Resolver;
use super::keys::Keyed;
use super::scope::Frame;
use crate::error::{Result, without};
use crate::ir::{Block, BlockId, CallKind, Expr};

impl Resolver<'_> {
    pub(super) fn new_block(&mut self) -> BlockId {
        self.statement.blocks.push(Block::default());
        BlockId(self.statement.blocks.len() - 1)
    }

    /// Returns the block and its scope.
    pub(super) fn select(&mut self, select: &ast::Select) -> Result<(BlockId, Frame)> {
        let ast::Select {
            select_token,
            optimizer_hints: _,
            distinct,
            select_modifiers,
            top,
            top_before_distinct: _,
            projection,
            exclude,
            into,
            from,
            lateral_views,
            prewhere,
            selection,
            connect_by,
            group_by,
            cluster_by,
            distribute_by,
            sort_by,
            having,
            named_window,
            qualify,
            window_before_qualify: _,
            value_table_mode,
            flavor,
        } = select;
        without(&[
            (select_modifiers.is_some(), "a SELECT modifier"),
            (top.is_some(), "TOP"),
            (exclude.is_some(), "EXCLUDE"),
            (into.is_some(), "SELECT INTO"),
            (!lateral_views.is_empty(), "LATERAL VIEW"),
            (prewhere.is_some(), "PREWHERE"),
            (!connect_by.is_empty(), "CONNECT BY"),
            (
                !cluster_by.is_empty() || !distribute_by.is_empty() || !sort_by.is_empty(),
                "CLUSTER, DISTRIBUTE or SORT BY",
            ),
            (qualify.is_some(), "QUALIFY"),
            (value_table_mode.is_some(), "SELECT AS"),
            (*flavor != ast::SelectFlavor::Standard, "FROM before SELECT"),
        ])?;
        let block = self.new_block();
        let alias = |item: &ast::SelectItem| match item {
            ast::SelectItem::ExprWithAlias { alias, .. } => Some(self.name(alias)),
            _ => None,
        };
        let aliases: Vec<String> = projection.iter().filter_map(alias).collect();
        let mut frame =
            Frame { names: self.from_clause(block, from, &aliases)?, ..Frame::default() };
        self.within(&mut frame, |this| {
            this.define_windows(named_window)?;
            this.outputs(block, projection, select_token.0.span.start, "SELECT")?;
            this.statement[block].filter = this.row_terms(selection.as_ref())?;
            this.statement[block].group = this.group_by(group_by, block)?;
            this.group_by_both_sides(block);
            this.statement[block].having = this.terms(having.as_ref())?;
            match distinct {
                None | Some(ast::Distinct::All) => {}
                Some(ast::Distinct::Distinct) => this.statement[block].distinct = true,
                Some(ast::Distinct::On(keys)) => {
                    let keys = keys.iter().map(|key| this.key(key, &mut Keyed::Sorted(block)));
                    this.statement[block].distinct_on = keys.collect::<Result<_>>()?;
                }
            }
            let own = &mut this.statement[block];
            let values = || own.outputs.iter().map(|output| &output.value).chain(&own.distinct_on);
            let has = |kind: CallKind| values().any(|value| value.has_call(kind));
            let aggregates = has(CallKind::Aggregate);
            let windows = has(CallKind::Window);
            own.grouped = aggregates || !own.group.is_empty() || !own.having.is_empty();
            own.windowed = windows;
            Ok(())
        })?;
        Ok((block, frame))
    }

    fn terms(&mut self, predicate: Option<&ast::Expr>) -> Result<Vec<Expr>> {
        Ok(self.optional(predicate)?.map_or_else(Vec::new, Expr::into_terms))
    }

    /// The terms of a WHERE or an ON, which see rows before they are grouped.
    pub(super) fn row_terms(&mut self, predicate: Option<&ast::Expr>) -> Result<Vec<Expr>> {
        let terms = self.terms(predicate)?;
        // An outer query's alias can bring one here, where it could not have been written.
        let is_aggregate = |node: &Expr| {
            node.as_call().is_some_and(|call| call.is_builtin && call.kind == CallKind::Aggregate)
        };
        without(&[(
            terms.iter().flat_map(Expr::nodes).any(is_aggregate),
            "an aggregate, or its alias, in WHERE or ON",
        )])?;
        Ok(terms.into_iter().map(|term| self.unconverted(term)).collect())
    }
}
