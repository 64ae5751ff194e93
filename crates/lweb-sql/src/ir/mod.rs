//! A statement with every name resolved. All later passes work on this, and it is what is printed.
//!
//! Queries, blocks and relations sit in arenas, so a pass can visit all of them in a flat loop.

mod expr;
mod write;

use std::ops::{Index, IndexMut};

use lweb_policy::schema::{ColumnId, TableId};

pub(crate) use expr::{Expr, Form, Literal, Part, Role, Subquery, form};
pub(crate) use write::{Assignment, Conflict, Insert, Upsert, Write, WriteKind};

#[derive(Debug, Default)]
pub(crate) struct Statement {
    /// The first is the root.
    pub queries: Vec<Query>,
    pub blocks: Vec<Block>,
    pub relations: Vec<Relation>,
}

macro_rules! arena {
    ($id:ident, $item:ty, $field:ident, $all:ident) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) struct $id(pub usize);

        impl Index<$id> for Statement {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$field[id.0]
            }
        }

        impl IndexMut<$id> for Statement {
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$field[id.0]
            }
        }

        impl Statement {
            pub fn $all(&self) -> impl Iterator<Item = $id> + use<> {
                (0..self.$field.len()).map($id)
            }
        }
    };
}

arena!(QueryId, Query, queries, query_ids);
arena!(BlockId, Block, blocks, block_ids);
arena!(RelId, Relation, relations, relation_ids);

pub(crate) const ROOT: QueryId = QueryId(0);

/// Blocks combined by set operations, then ordered and cut.
#[derive(Debug, Default)]
pub(crate) struct Query {
    pub with: Vec<Cte>,
    pub arms: Vec<Arm>,
    pub order: Vec<Expr>,
    pub limit: Option<Expr>,
    pub offset: Option<Expr>,
    pub with_ties: bool,
    pub locks: Vec<Lock>,
    /// The distinct names by which a FROM clause knows its columns.
    pub exposed: Option<Vec<String>>,
    /// How many relations read it.
    pub uses: usize,
    /// Whether it is a CTE that reads itself.
    pub recursive: bool,
    /// Whether a whole-row reference would show an added column.
    pub sealed: bool,
    /// Whether the planner must be kept from merging it with its surroundings.
    pub fenced: bool,
}

#[derive(Debug)]
pub(crate) struct Cte {
    pub query: QueryId,
    pub materialized: Option<bool>,
    /// Its SEARCH and CYCLE clauses, as SQL.
    pub traversal: String,
}

#[derive(Debug)]
pub(crate) struct Arm {
    /// The set operator before it; empty for the first.
    pub operator: &'static str,
    pub body: Body,
}

#[derive(Debug)]
pub(crate) enum Body {
    Block(BlockId),
    Values(Vec<Vec<Expr>>),
    Nested(QueryId),
}

#[derive(Debug)]
pub(crate) struct Lock {
    pub strength: &'static str,
    pub of: Vec<RelId>,
    pub wait: &'static str,
}

/// One SELECT, INSERT, UPDATE or DELETE. The outputs of a write are its RETURNING list.
#[derive(Debug, Default)]
pub(crate) struct Block {
    pub write: Option<Write>,
    pub distinct: bool,
    pub distinct_on: Vec<Expr>,
    pub outputs: Vec<Output>,
    pub from: Option<From>,
    /// The terms of WHERE.
    pub filter: Vec<Expr>,
    pub group: Vec<Expr>,
    pub having: Vec<Expr>,
    /// Whether an output row can stand for several input rows.
    pub grouped: bool,
    pub windowed: bool,
    /// Whether GROUP BY has ROLLUP, CUBE or GROUPING SETS.
    pub has_grouping_sets: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Output {
    pub value: Expr,
    /// `None` leaves the database to name it.
    pub name: Option<String>,
}

#[derive(Debug)]
pub(crate) enum From {
    Relation(RelId),
    Join(Box<Join>),
}

#[derive(Debug)]
pub(crate) struct Join {
    pub kind: JoinKind,
    pub left: From,
    pub right: From,
    pub on: Vec<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum JoinKind {
    Comma,
    Cross,
    Inner,
    Left,
    Right,
    Full,
}

/// One use of a table, subquery or function in a block.
#[derive(Debug)]
pub(crate) struct Relation {
    pub kind: RelKind,
    pub block: BlockId,
    /// Whether an outer join can fill it with NULLs.
    pub nullable: bool,
    /// Terms to apply in a subquery round the table, where no ON or WHERE would do.
    pub wrap: Vec<Expr>,
}

#[derive(Debug)]
pub(crate) enum RelKind {
    /// A table that is scanned, or the old rows of one that is written.
    Table {
        table: TableId,
        only: bool,
    },
    /// The rows of this target as a write stored them.
    Written(RelId),
    /// The rows proposed for this target, in an upsert.
    Excluded(RelId),
    /// A subquery, or an expanded view.
    Derived {
        query: QueryId,
        lateral: bool,
    },
    Cte(QueryId),
    Function {
        call: Expr,
        columns: Vec<String>,
        types: Vec<String>,
    },
}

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

    /// Every write, with its block.
    pub fn writes(&self) -> impl Iterator<Item = (BlockId, &Write)> {
        self.block_ids().filter_map(|id| Some((id, self[id].write.as_ref()?)))
    }

    /// The write whose target this is.
    pub fn write_to(&self, relation: RelId) -> Option<&Write> {
        self[self[relation].block].write.as_ref().filter(|write| write.target == relation)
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
                let name =
                    |output: &Output| output.name.as_deref().unwrap_or("?column?").to_owned();
                self[*block].outputs.iter().map(name).collect()
            }
            Some(Body::Values(rows)) => {
                (1..=rows.first().map_or(0, Vec::len)).map(|n| format!("column{n}")).collect()
            }
            Some(Body::Nested(inner)) => self.column_names(*inner),
            None => Vec::new(),
        }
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
