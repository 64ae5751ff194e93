//! Visits every expression of a statement.

use super::{Block, Body, Expr, From, Query, QueryId, RelKind, Relation, Statement, WriteKind};

impl Statement {
    /// Each expression that is evaluated and is not part of another.
    pub fn exprs(&self) -> Vec<&Expr> {
        let queries = self.queries.iter().flat_map(Query::exprs);
        let calls = self.relations.iter().filter_map(Relation::call);
        queries.chain(self.blocks.iter().flat_map(Block::exprs)).chain(calls).collect()
    }

    /// The same, of one query and all those within it.
    pub fn exprs_within(&self, query: QueryId) -> Vec<&Expr> {
        let mut all = Vec::new();
        let mut pending = vec![query];
        while let Some(query) = pending.pop() {
            let first = all.len();
            all.extend(self[query].exprs());
            pending.extend(self[query].with.iter().map(|cte| cte.query));
            for arm in &self[query].arms {
                match arm.body {
                    Body::Nested(inner) => pending.push(inner),
                    Body::Values(_) => {}
                    Body::Block(block) => {
                        all.extend(self[block].exprs());
                        for relation in self.scanned(block) {
                            all.extend(self[relation].call());
                            if let RelKind::Derived { query, .. } = self[relation].kind {
                                pending.push(query);
                            }
                        }
                    }
                }
            }
            for node in all[first..].iter().flat_map(|expr| expr.nodes()) {
                if let Expr::Subquery(_, inner) = node {
                    pending.push(*inner);
                }
            }
        }
        all
    }

    /// Calls `visit` on each of [those](Self::exprs), to change it.
    pub fn for_each_expr(&mut self, mut visit: impl FnMut(&mut Expr)) {
        for query in &mut self.queries {
            query
                .order
                .iter_mut()
                .chain(&mut query.limit)
                .chain(&mut query.offset)
                .for_each(&mut visit);
            for arm in &mut query.arms {
                if let Body::Values(rows) = &mut arm.body {
                    rows.iter_mut().flatten().for_each(&mut visit);
                }
            }
        }
        for block in &mut self.blocks {
            block.for_each_expr(&mut visit);
        }
        for relation in &mut self.relations {
            if let RelKind::Function { call, .. } = &mut relation.kind {
                visit(call);
            }
        }
    }
}

impl Query {
    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let values = self.arms.iter().flat_map(|arm| match &arm.body {
            Body::Values(rows) => &rows[..],
            Body::Block(_) | Body::Nested(_) => &[],
        });
        self.order.iter().chain(&self.limit).chain(&self.offset).chain(values.flatten())
    }
}

impl Relation {
    pub fn call(&self) -> Option<&Expr> {
        if let RelKind::Function { call, .. } = &self.kind { Some(call) } else { None }
    }
}

impl Block {
    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let written = self.write.iter().flat_map(|write| {
            let values = write.assignments().iter().map(|assignment| &assignment.value);
            values.chain(write.upsert().and_then(|upsert| upsert.filter.as_ref()))
        });
        let outputs = self.outputs.iter().map(|output| &output.value);
        let keys = self.group.iter().chain(&self.having).chain(&self.distinct_on);
        self.predicates().chain(outputs).chain(keys).chain(written)
    }

    /// The terms of WHERE and of every ON.
    pub fn predicates_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let mut terms: Vec<&mut Expr> = self.filter.iter_mut().collect();
        let mut pending = Vec::from_iter(&mut self.from);
        while let Some(from) = pending.pop() {
            if let From::Join(join) = from {
                terms.extend(&mut join.on);
                pending.extend([&mut join.left, &mut join.right]);
            }
        }
        terms.into_iter()
    }

    fn for_each_expr(&mut self, mut visit: impl FnMut(&mut Expr)) {
        self.predicates_mut().for_each(&mut visit);
        self.outputs.iter_mut().for_each(|output| visit(&mut output.value));
        self.group
            .iter_mut()
            .chain(&mut self.having)
            .chain(&mut self.distinct_on)
            .for_each(&mut visit);
        let Some(write) = &mut self.write else { return };
        write.assignments_mut().iter_mut().for_each(|assignment| visit(&mut assignment.value));
        if let WriteKind::Insert(insert) = &mut write.kind {
            let upserts = insert.conflict.iter_mut().flat_map(|conflict| &mut conflict.update);
            upserts.flat_map(|upsert| &mut upsert.filter).for_each(visit);
        }
    }
}
