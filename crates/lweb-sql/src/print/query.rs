//! Queries, with their blocks and FROM clauses.

use super::Printer;
use crate::dialect::quote_name;
use crate::ir::{
    Block, Body, Cte, Expr, From, JoinKind, Lock, LockStrength, LockWait, Output, QueryId, RelId,
    RelKind, SetOperation, Traversal, TraversalKind,
};

impl Printer<'_> {
    pub(super) fn enclosed_query(&mut self, query: QueryId, names: Option<&[String]>) {
        self.text("(");
        self.query(query, names);
        self.text(")");
    }

    /// `names` replace the names of its columns.
    pub(super) fn query(&mut self, id: QueryId, names: Option<&[String]>) {
        let query = &self.statement[id];
        let recursive = query.with.iter().any(|cte| self.statement[cte.query].recursive);
        self.list(
            if recursive { "WITH RECURSIVE " } else { "WITH " },
            &query.with,
            ", ",
            Self::cte,
        );
        self.text(if query.with.is_empty() { "" } else { " " });
        let mut names = names.or(query.exposed.as_deref());
        for arm in &query.arms {
            self.text(arm.operation.map_or("", set_operator));
            match &arm.body {
                Body::Block(block) => self.block(&self.statement[*block], names.take()),
                Body::Values(rows) => self.values(rows, names.take()),
                Body::Nested(inner) => self.enclosed_query(*inner, names.take()),
            }
        }
        self.exprs(" ORDER BY ", &query.order);
        self.limit(id);
        query.locks.iter().for_each(|lock| self.lock(lock));
    }

    fn lock(&mut self, Lock { strength, of, wait }: &Lock) {
        self.text(match strength {
            LockStrength::Update => " FOR UPDATE",
            LockStrength::NoKeyUpdate => " FOR NO KEY UPDATE",
            LockStrength::Share => " FOR SHARE",
            LockStrength::KeyShare => " FOR KEY SHARE",
        });
        self.list(" OF ", of, ", ", |this, &relation| this.text(&this.alias(relation)));
        self.text(match wait {
            LockWait::Wait => "",
            LockWait::Fail => " NOWAIT",
            LockWait::Skip => " SKIP LOCKED",
        });
    }

    fn cte(&mut self, cte: &Cte) {
        let hint = cte
            .materialized
            .map_or("", |yes| if yes { "MATERIALIZED " } else { "NOT MATERIALIZED " });
        self.text(&format!("w{} AS {hint}", cte.query.0));
        self.enclosed_query(cte.query, None);
        for Traversal { kind, columns, added } in &cte.traversals {
            let keywords = match kind {
                TraversalKind::DepthFirst => " SEARCH DEPTH FIRST BY ",
                TraversalKind::BreadthFirst => " SEARCH BREADTH FIRST BY ",
                TraversalKind::Cycle => " CYCLE ",
            };
            self.names(keywords, columns, ", ");
            self.names(" SET ", added, " USING ");
        }
    }

    /// Neither planner merges a subquery that has an OFFSET, or pushes a term into it.
    fn limit(&mut self, id: QueryId) {
        let query = &self.statement[id];
        // These are never merged, and take no OFFSET.
        let alone = query.recursive
            || query.arms.last().is_some_and(|arm| {
                matches!(arm.body, Body::Values(_)) && self.dialect.grammar.offset_needs_limit
            })
            || self
                .statement
                .sole_block(id)
                .is_some_and(|block| self.statement[block].write.is_some());
        let fenced = query.fenced && !alone;
        match &query.limit {
            Some(limit) if !query.with_ties => self.exprs(" LIMIT ", &[self.unseen(limit)]),
            None if fenced && self.dialect.grammar.offset_needs_limit => self.text(" LIMIT -1"),
            _ => {}
        }
        match &query.offset {
            Some(offset) => self.exprs(" OFFSET ", &[self.unseen(offset)]),
            None if fenced && !self.has_inner_offset(id) => self.text(" OFFSET 0"),
            None => {}
        }
        if let (Some(limit), true) = (&query.limit, query.with_ties) {
            self.exprs(" FETCH FIRST (", std::slice::from_ref(limit));
            self.text(") ROWS WITH TIES");
        }
    }

    /// PostgreSQL reads `(… OFFSET 1) OFFSET 0` as one query with two.
    fn has_inner_offset(&self, id: QueryId) -> bool {
        matches!(&self.statement[id].arms[..], [arm] if matches!(arm.body, Body::Nested(inner)
            if self.statement[inner].offset.is_some() || self.has_inner_offset(inner)))
    }

    pub(super) fn values(&mut self, rows: &[Vec<Expr>], names: Option<&[String]>) {
        if let Some(names) = names {
            let names = names.iter().take(rows.first().map_or(0, Vec::len));
            self.list("SELECT ", names.enumerate(), ", ", |this, (index, name)| {
                this.text(&format!("v.column{} AS {}", index + 1, quote_name(name)));
            });
            self.text(" FROM (");
        }
        self.list("VALUES ", rows, ", ", |this, row| {
            this.exprs("(", row);
            this.text(")");
        });
        self.text(if names.is_some() { ") AS v" } else { "" });
    }

    fn block(&mut self, block: &Block, names: Option<&[String]>) {
        if let Some(write) = &block.write {
            self.write(block, write);
            return self.outputs(" RETURNING ", &block.outputs, names);
        }
        self.text(if block.distinct { "SELECT DISTINCT" } else { "SELECT" });
        self.exprs(" DISTINCT ON (", &block.distinct_on);
        self.text(if block.distinct_on.is_empty() { "" } else { ")" });
        self.outputs(" ", &block.outputs, names);
        self.list(" FROM ", &block.from, "", Self::from);
        self.exprs("", block.parents.as_slice());
        self.terms(" WHERE ", &block.filter);
        self.exprs(" GROUP BY ", &block.group);
        self.terms(" HAVING ", &block.having);
    }

    fn outputs(&mut self, open: &str, outputs: &[Output], names: Option<&[String]>) {
        self.list(open, outputs.iter().enumerate(), ", ", |this, (index, output)| {
            this.expr(&output.value);
            let own = output
                .value
                .as_column()
                .map(|(relation, column)| this.column_name(relation, column));
            let name = names.and_then(|names| names.get(index)).or(output.name.as_ref());
            // SQLite promises a column's name only where there is an AS.
            if let Some(name) =
                name.filter(|name| own != Some(name) || this.dialect.naming.names_outputs_by_text)
            {
                this.text(&format!(" AS {}", quote_name(name)));
            }
        });
    }

    pub(super) fn from(&mut self, from: &From) {
        let join = match from {
            From::Relation(relation) => return self.relation(*relation),
            From::Join(join) => join,
        };
        self.from(&join.left);
        self.text(match join.kind {
            JoinKind::Comma => ", ",
            JoinKind::Cross => " CROSS JOIN ",
            JoinKind::Inner => " JOIN ",
            JoinKind::Left => " LEFT JOIN ",
            JoinKind::Right => " RIGHT JOIN ",
            JoinKind::Full => " FULL JOIN ",
        });
        let nested = matches!(join.right, From::Join(_));
        self.text(if nested { "(" } else { "" });
        self.from(&join.right);
        self.text(if nested { ")" } else { "" });
        self.terms(" ON ", &join.on);
        if join.on.is_empty() && !matches!(join.kind, JoinKind::Comma | JoinKind::Cross) {
            self.text(" ON TRUE");
        }
    }

    pub(super) fn relation(&mut self, id: RelId) {
        let relation = &self.statement[id];
        let alias = format!(" AS {}", self.alias(id));
        match &relation.kind {
            RelKind::Table { table, only } if !relation.wrap.is_empty() => {
                let columns = self.wrapped_columns(id, self.schema.table(*table));
                self.list("(SELECT ", columns, ", ", |this, name| {
                    this.text(&format!("{0} AS {0}", quote_name(name)))
                });
                self.text(" FROM ");
                self.table_name(*table, *only);
                self.text(&alias);
                self.terms(" WHERE ", &relation.wrap);
                self.text_if(self.dialect.grammar.offset_needs_limit, " LIMIT -1");
                self.text(" OFFSET 0)");
            }
            RelKind::Table { table, only } => self.table_name(*table, *only),
            RelKind::Derived { query, lateral } => {
                self.text(if *lateral { "LATERAL " } else { "" });
                self.enclosed_query(*query, None);
            }
            RelKind::Cte(query) => self.text(&format!("w{}", query.0)),
            RelKind::Function { call, has_ordinality, .. } => {
                self.expr(call);
                self.text_if(*has_ordinality, " WITH ORDINALITY");
            }
            RelKind::Written(_) | RelKind::Excluded(_) => {}
        }
        self.text(&alias);
        if let RelKind::Function { columns, types, .. } = &relation.kind
            && self.dialect.grammar.has_function_aliases
        {
            self.list("(", columns.iter().enumerate(), ", ", |this, (index, name)| {
                this.text(&quote_name(name));
                this.list(" ", types.get(index), "", |this, name| this.text(&name.spelling));
            });
            self.text(")");
        }
    }
}

fn set_operator(operation: SetOperation) -> &'static str {
    match operation {
        SetOperation::Union => " UNION ",
        SetOperation::UnionAll => " UNION ALL ",
        SetOperation::Except => " EXCEPT ",
        SetOperation::ExceptAll => " EXCEPT ALL ",
        SetOperation::Intersect => " INTERSECT ",
        SetOperation::IntersectAll => " INTERSECT ALL ",
    }
}
