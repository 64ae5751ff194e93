//! A statement with every name resolved. All later passes work on this, and it is what is printed.
//!
//! Queries, blocks and relations sit in arenas, so a pass can visit all of them in a flat loop.

mod build;
mod call;
mod expr;
mod navigate;
mod op;
mod visit;
mod write;

use std::ops::{Index, IndexMut};

use lweb_policy::schema::TableId;

pub(crate) use call::{
    Call, CallClause, CallKind, Effect, Exclusion, FrameEdge, FrameUnits, JSON_FUNCTIONS, JsonPart,
    KeywordCall, TrimSide,
};
pub(crate) use expr::{Apply, Expr, Literal, Safety, Subquery, SystemColumn};
pub(crate) use navigate::{UNNAMED, distinct_names};
pub(crate) use op::{
    AddedSelect, Case, Grouping, IsTest, JsonKind, Like, Op, Operator, PatternLanguage, Quantifier,
    RowShape, TypeName,
};
pub(crate) use write::{
    Assignment, Conflict, ConflictTarget, Insert, OnFailure, Overriding, Upsert, Write, WriteKind,
};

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
    /// How safe it is to sort, group and combine its rows, whatever its expressions do.
    pub safety: Safety,
}

#[derive(Debug)]
pub(crate) struct Cte {
    pub query: QueryId,
    pub materialized: Option<bool>,
    pub traversals: Vec<Traversal>,
}

/// `SEARCH … BY columns SET added`, or `CYCLE columns SET added USING added`.
#[derive(Debug)]
pub(crate) struct Traversal {
    pub kind: TraversalKind,
    pub columns: Vec<String>,
    pub added: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TraversalKind {
    DepthFirst,
    BreadthFirst,
    Cycle,
}

#[derive(Debug)]
pub(crate) struct Arm {
    /// What joins it to the arms before it. The first has none.
    pub operation: Option<SetOperation>,
    pub body: Body,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SetOperation {
    Union,
    UnionAll,
    Except,
    ExceptAll,
    Intersect,
    IntersectAll,
}

#[derive(Debug)]
pub(crate) enum Body {
    Block(BlockId),
    Values(Vec<Vec<Expr>>),
    Nested(QueryId),
}

#[derive(Debug)]
pub(crate) struct Lock {
    pub strength: LockStrength,
    pub of: Vec<RelId>,
    pub wait: LockWait,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LockStrength {
    Update,
    NoKeyUpdate,
    Share,
    KeyShare,
}

/// What a locking clause does about a row that another transaction has locked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LockWait {
    Wait,
    Fail,
    Skip,
}

/// One SELECT, INSERT, UPDATE or DELETE. The outputs of a write are its RETURNING list.
#[derive(Debug, Default)]
pub(crate) struct Block {
    pub write: Option<Write>,
    pub distinct: bool,
    pub distinct_on: Vec<Expr>,
    pub outputs: Vec<Output>,
    pub from: Option<From>,
    /// A hole for the tables that lweb adds to FROM.
    pub parents: Option<Expr>,
    /// The terms of WHERE. An INSERT has only those that lweb adds, for the rows of its VALUES.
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
        has_ordinality: bool,
        columns: Vec<String>,
        types: Vec<TypeName>,
    },
}
