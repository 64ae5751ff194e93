//! Questions about a statement, and the one edit that several passes make.

use lweb_policy::schema::{ColumnId, TableId};

use super::{
    Arm, Block, BlockId, Body, Expr, From, Insert, Join, JoinKind, Literal, Output, Overriding,
    Query, QueryId, ROOT, RelId, RelKind, SetOperation, Statement, Write,
};

/// What PostgreSQL calls a column for which it finds no name.
pub(crate) const UNNAMED: &str = "?column?";

impl Statement {
    /// The table whose columns a relation has, if it has a table's.
    pub fn table_of(&self, relation: RelId) -> Option<TableId> {
        match self[relation].kind {
            RelKind::Table { table, .. } => Some(table),
            RelKind::Written(target) | RelKind::Excluded(target) => self.table_of(target),
            RelKind::Derived { .. } | RelKind::Cte(_) | RelKind::Function { .. } => None,
        }
    }

    /// The query that a relation reads, if it reads one.
    pub fn query_of(&self, relation: RelId) -> Option<QueryId> {
        match self[relation].kind {
            RelKind::Derived { query, .. } | RelKind::Cte(query) => Some(query),
            _ => None,
        }
    }

    /// A query's block, if it is only that.
    pub fn sole_block(&self, query: QueryId) -> Option<BlockId> {
        match self[query].arms[..] {
            [Arm { body: Body::Block(block), .. }] => Some(block),
            _ => None,
        }
    }

    /// Each relation that is a table, with that table.
    pub fn tables(&self) -> impl Iterator<Item = (RelId, TableId)> {
        self.relation_ids().filter_map(|id| match self[id].kind {
            RelKind::Table { table, .. } => Some((id, table)),
            _ => None,
        })
    }

    /// Whether it is a query, or a write with RETURNING.
    pub fn returns_rows(&self) -> bool {
        let root = self.sole_block(ROOT).map(|block| &self[block]);
        root.is_none_or(|block| block.write.is_none() || !block.outputs.is_empty())
    }

    /// Every write, with its block.
    pub fn writes(&self) -> impl Iterator<Item = (BlockId, &Write)> {
        self.block_ids().filter_map(|id| Some((id, self[id].write.as_ref()?)))
    }

    /// The write whose target this is.
    pub fn write_to(&self, relation: RelId) -> Option<&Write> {
        self[self[relation].block].write.as_ref().filter(|write| write.target == relation)
    }

    /// The write whose stored rows a relation stands for.
    pub fn write_of(&self, relation: RelId) -> Option<&Write> {
        match self[relation].kind {
            RelKind::Written(target) => self.write_to(target),
            _ => None,
        }
    }

    /// Whether a relation stands for the row that an INSERT conflicts with, and is not scanned.
    pub fn is_insert_target(&self, relation: RelId) -> bool {
        self.write_to(relation).is_some_and(|write| write.insert().is_some())
    }

    /// The column that a subquery's column merely passes on.
    pub fn passed_on(&self, relation: RelId, column: usize) -> Option<(RelId, usize)> {
        let block = &self[self.sole_block(self.query_of(relation)?)?];
        block.outputs.get(column)?.value.as_column()
    }

    /// The table column that a column is, or merely passes on.
    pub fn origin(&self, relation: RelId, column: usize) -> Option<(TableId, ColumnId)> {
        match self.table_of(relation) {
            Some(table) => Some((table, ColumnId(column))),
            None => self.passed_on(relation, column).and_then(|(inner, at)| self.origin(inner, at)),
        }
    }

    /// The names of a query's columns.
    pub fn column_names(&self, query: QueryId) -> Vec<String> {
        match self[query].arms.first().map(|arm| &arm.body) {
            Some(Body::Block(block)) => {
                let name = |output: &Output| output.name.as_deref().unwrap_or(UNNAMED).to_owned();
                self[*block].outputs.iter().map(name).collect()
            }
            Some(Body::Values(rows)) => {
                (1..=rows.first().map_or(0, Vec::len)).map(|n| format!("column{n}")).collect()
            }
            Some(Body::Nested(inner)) => self.column_names(*inner),
            None => Vec::new(),
        }
    }

    /// The names under which the columns of a subquery or function are printed.
    pub fn printed_names(&self, relation: RelId) -> &[String] {
        match &self[relation].kind {
            RelKind::Function { columns, .. } => columns,
            _ => self
                .query_of(relation)
                .and_then(|id| self[id].exposed.as_deref())
                .unwrap_or_default(),
        }
    }

    /// The statement's own outputs, apart from those by which it sorts, groups or drops duplicates.
    pub fn only_returned(&self) -> Vec<&Expr> {
        let block = self.sole_block(ROOT).map(|id| &self[id]).filter(|block| !block.distinct);
        let Some(block) = block else { return Vec::new() };
        let keys = || self[ROOT].order.iter().chain(&block.group).flat_map(Expr::nodes);
        let outputs = block.outputs.iter().enumerate();
        let unkeyed = outputs.filter(|(index, _)| !keys().any(|key| *key == Expr::Ordinal(*index)));
        unkeyed.map(|(_, output)| &output.value).collect()
    }

    /// The outputs and assigned values that are evaluated only once every join is done.
    pub fn evaluated_last(&self) -> Vec<&Expr> {
        let Some(block) = self.sole_block(ROOT).map(|block| &self[block]) else {
            return Vec::new();
        };
        let assignments = block.write.iter().flat_map(|write| write.assignments());
        let mut late: Vec<&Expr> = assignments.map(|own| &own.value).collect();
        if !block.grouped && !block.windowed && block.distinct_on.is_empty() {
            let keys = || self[ROOT].order.iter().flat_map(Expr::nodes);
            let is_key = |own: &&Expr| keys().any(|key| key == *own);
            late.extend(self.only_returned().into_iter().filter(|own| !is_key(own)));
        }
        late
    }

    /// The expressions that give a query's column, one for each arm or row of VALUES.
    pub fn values_at(&self, query: QueryId, column: usize) -> Vec<&Expr> {
        let values = self[query].arms.iter().flat_map(|arm| match &arm.body {
            Body::Block(block) => {
                Vec::from_iter(self[*block].outputs.get(column).map(|output| &output.value))
            }
            Body::Values(rows) => rows.iter().filter_map(|row| row.get(column)).collect(),
            Body::Nested(inner) => self.values_at(*inner, column),
        });
        values.collect()
    }

    /// Whether a write may leave a column to its default, in some row that it stores.
    pub fn is_defaulted(&self, write: &Write, column: ColumnId) -> bool {
        let is_default = |value: &Expr| *value == Expr::Literal(Literal::Default);
        let when_inserted = |insert: &Insert| {
            let index = insert.columns.iter().position(|&own| own == column);
            let values = insert.source.zip(index).map(|(source, at)| self.values_at(source, at));
            // SQLite's REPLACE stores the default in place of a NULL that the column refuses.
            insert.overriding == Some(Overriding::User)
                || write.replaces
                || values.is_none_or(|values| values.into_iter().any(is_default))
        };
        write.insert().is_some_and(when_inserted)
            || write.assignment_to(column).is_some_and(|own| is_default(&own.value))
    }

    /// Adds a last column to a query, in every arm, and returns its position.
    pub fn push_column(&mut self, query: QueryId, value: &Expr) -> usize {
        let position = self.column_names(query).len();
        let name = format!("lweb_{}", position + 1);
        let mut arms = std::mem::take(&mut self[query].arms);
        for arm in &mut arms {
            match &mut arm.body {
                Body::Block(block) => self[*block]
                    .outputs
                    .push(Output { value: value.clone(), name: Some(name.clone()) }),
                Body::Values(rows) => rows.iter_mut().for_each(|row| row.push(value.clone())),
                Body::Nested(inner) => drop(self.push_column(*inner, value)),
            }
        }
        self[query].arms = arms;
        if let Some(exposed) = &mut self[query].exposed {
            exposed.push(name);
            *exposed = distinct_names(exposed);
        }
        position
    }

    /// The relations in a block's FROM, after the target that it scans.
    pub fn scanned(&self, block: BlockId) -> Vec<RelId> {
        let block = &self[block];
        let target = block.write.as_ref().filter(|write| write.insert().is_none());
        let from = block.from.iter().flat_map(From::relations);
        target.map(|write| write.target).into_iter().chain(from).collect()
    }

    /// The relation that it scans, if it is one block that scans no other.
    pub fn sole_scan(&self) -> Option<RelId> {
        let block: BlockId = self.sole_block(ROOT).filter(|_| self.blocks.len() == 1)?;
        match self.scanned(block)[..] {
            [relation] => Some(relation),
            _ => None,
        }
    }
}

impl Query {
    /// Whether it compares whole rows, to remove or match duplicates.
    pub fn compares_rows(&self) -> bool {
        self.arms.iter().any(|arm| !matches!(arm.operation, None | Some(SetOperation::UnionAll)))
    }
}

impl Block {
    /// The terms of WHERE and of every ON.
    pub fn predicates(&self) -> impl Iterator<Item = &Expr> {
        let joins = self.from.iter().flat_map(From::joins);
        self.filter.iter().chain(joins.flat_map(|join| &join.on))
    }
}

impl From {
    pub fn relations(&self) -> Vec<RelId> {
        match self {
            Self::Relation(relation) => vec![*relation],
            Self::Join(join) => {
                let mut relations = join.left.relations();
                relations.extend(join.right.relations());
                relations
            }
        }
    }

    /// The relations that no join within this fills with NULLs.
    pub fn preserved(&self) -> Vec<RelId> {
        let Self::Join(join) = self else { return self.relations() };
        match join.kind {
            JoinKind::Comma | JoinKind::Cross | JoinKind::Inner => {
                [join.left.preserved(), join.right.preserved()].concat()
            }
            JoinKind::Left => join.left.preserved(),
            JoinKind::Right => join.right.preserved(),
            JoinKind::Full => Vec::new(),
        }
    }

    /// The relations before `relation`, within the same parentheses.
    pub fn left_of(&self, relation: RelId) -> Vec<RelId> {
        let Self::Join(join) = self else { return Vec::new() };
        match join.right {
            Self::Relation(right) if right == relation => join.left.relations(),
            _ => [join.left.left_of(relation), join.right.left_of(relation)].concat(),
        }
    }

    pub fn joins(&self) -> Vec<&Join> {
        let Self::Join(join) = self else { return Vec::new() };
        let mut joins = join.left.joins();
        joins.extend(join.right.joins());
        joins.push(join);
        joins
    }
}

/// `names`, with each repeat renamed, so that every column of a subquery can be referred to.
pub(crate) fn distinct_names(names: &[String]) -> Vec<String> {
    let mut taken = std::collections::HashSet::new();
    let mut rename = |name: &String| {
        let numbered = (taken.len()..).map(|number| format!("lweb_{number}"));
        let mut candidates = std::iter::once(name.clone()).chain(numbered);
        // SQLite renames a subquery's column called `true` or `false`.
        let usable = |name: &str| !matches!(name, "" | "true" | "false");
        candidates.find(|name| {
            usable(&name.to_ascii_lowercase()) && taken.insert(name.to_ascii_lowercase())
        })
    };
    names.iter().filter_map(&mut rename).collect()
}
