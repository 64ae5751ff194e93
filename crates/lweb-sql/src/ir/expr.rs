//! Expressions, and the questions that several passes ask of them.

use super::{Call, CallKind, Effect, Op, Operator, QueryId, RelId};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expr {
    Column(RelId, usize),
    /// All the columns of a subquery or function, as one value.
    Row(RelId),
    /// Whether a table has a row here, and is not the empty side of an outer join.
    Present(RelId),
    /// One of PostgreSQL's system columns, where it tells nothing of any cell.
    System(RelId, SystemColumn),
    Literal(Literal),
    /// A placeholder, counted from 1.
    Param(usize),
    /// An output of the enclosing query, in ORDER BY, GROUP BY or DISTINCT ON. Counted from 0.
    Ordinal(usize),
    /// The value at this place in the row of VALUES that an INSERT is about to store. Only lweb uses it.
    Proposed(usize),
    Apply(Box<Apply>),
    Subquery(Subquery, QueryId),
    /// SQL that depends on the caller, and is filled in for each request.
    Hole(usize),
}

/// An operation on some operands.
#[derive(Clone, Debug)]
pub(crate) struct Apply {
    pub op: Op,
    pub operands: Vec<Expr>,
    /// How safe the operation itself is, whatever its operands do. The `safety` pass sets it.
    pub safety: Safety,
    /// Whether an index may evaluate it, on any row, to give rows in its order.
    pub orders_index: bool,
    /// Whether it is `document @@ search`, which fails only if the search is very long.
    pub is_text_search: bool,
}

/// Two expressions that print alike are equal, whether or not both have been judged.
impl PartialEq for Apply {
    fn eq(&self, other: &Self) -> bool {
        self.op == other.op && self.operands == other.operands
    }
}

/// What an operation could reveal of its operands by failing. The safest comes first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Safety {
    /// It never fails, so it may run on a value that the caller may not read: `id = $1`.
    Leakproof,
    /// It fails only by running out of memory, as `a || b` could. A value that is stored may pass
    /// through it unread.
    Total,
    /// It can fail. This is assumed of all that is not known to be safer.
    #[default]
    Fallible,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Literal {
    Null,
    Default,
    Boolean(bool),
    Number(String),
    Text(String),
    /// The digits of `X'…'`.
    Hex(String),
    /// The digits of `B'…'`.
    Bits(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SystemColumn {
    /// Where the row is stored.
    Ctid,
    /// The transaction that replaced the row, or 0.
    Xmax,
    /// The partition that holds the row. Only lweb uses it.
    Table,
}

impl SystemColumn {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ctid => "ctid",
            Self::Xmax => "xmax",
            Self::Table => "tableoid",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Subquery {
    /// Its one row is the value.
    Scalar,
    /// Only whether it has rows matters.
    Exists,
    /// All its rows matter: `IN`, `ANY`, `ARRAY`.
    Set,
}

impl Expr {
    pub fn op(&self) -> Option<&Op> {
        match self {
            Self::Apply(apply) => Some(&apply.op),
            _ => None,
        }
    }

    pub fn operands(&self) -> &[Self] {
        match self {
            Self::Apply(apply) => &apply.operands,
            _ => &[],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Self] {
        match self {
            Self::Apply(apply) => &mut apply.operands,
            _ => &mut [],
        }
    }

    pub fn set_safety(&mut self, safety: Safety) {
        if let Self::Apply(apply) = self {
            apply.safety = safety;
        }
    }

    /// This without its parentheses.
    pub fn bare(&self) -> &Self {
        match (self.op(), self.operands()) {
            (Some(Op::Parens), [inner]) => inner.bare(),
            _ => self,
        }
    }

    /// Whether two expressions differ only in their parentheses.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self.bare(), other.bare()) {
            (Self::Apply(ours), Self::Apply(theirs)) => {
                ours.op == theirs.op
                    && ours.operands.len() == theirs.operands.len()
                    && ours.operands.iter().zip(&theirs.operands).all(|(a, b)| a.is_same(b))
            }
            (ours, theirs) => ours == theirs,
        }
    }

    pub fn as_column(&self) -> Option<(RelId, usize)> {
        match self.bare() {
            Self::Column(relation, column) => Some((*relation, *column)),
            _ => None,
        }
    }

    /// The column, if this is one that is NULL where the caller may not read it.
    pub fn as_masked(&self) -> Option<(RelId, usize)> {
        match (self.op(), self.operands()) {
            (Some(Op::OrNull), [cell]) => cell.as_column(),
            _ => None,
        }
    }

    /// The parts of a call of SQL/JSON, if this is the clause that holds them.
    pub fn json_parts(&self) -> Option<&[super::JsonPart]> {
        match self.op() {
            Some(Op::Clause(super::CallClause::Json(parts))) => Some(parts),
            _ => None,
        }
    }

    pub fn as_call(&self) -> Option<&Call> {
        match self.op() {
            Some(Op::Call(call)) => Some(call),
            _ => None,
        }
    }

    /// The two sides of `a = b`.
    pub fn as_equality(&self) -> Option<(&Self, &Self)> {
        match (self.op(), self.operands()) {
            (Some(Op::Binary(Operator::Equal)), [left, right]) => Some((left, right)),
            _ => None,
        }
    }

    /// The values of `(a, b)` or `ROW(a, b)`.
    pub fn as_tuple(&self) -> Option<&[Self]> {
        let bare = self.bare();
        matches!(bare.op(), Some(Op::Tuple { .. })).then(|| bare.operands())
    }

    /// Whether it is CASE, or a call such as `coalesce`, which evaluates only some operands.
    pub fn is_choice(&self) -> bool {
        matches!(self.op(), Some(Op::Case(_))) || self.is_call(CallKind::Choice)
    }

    pub fn is_call(&self, kind: CallKind) -> bool {
        self.as_call().is_some_and(|call| call.kind == kind)
    }

    /// This and all within it, short of the insides of subqueries.
    pub fn nodes(&self) -> impl Iterator<Item = &Self> {
        let mut stack = vec![self];
        std::iter::from_fn(move || {
            let node = stack.pop()?;
            stack.extend(node.operands());
            Some(node)
        })
    }

    pub fn has_call(&self, kind: CallKind) -> bool {
        self.nodes().any(|node| node.is_call(kind))
    }

    pub fn has_collate(&self) -> bool {
        self.nodes().any(|node| matches!(node.op(), Some(Op::Collate(_))))
    }

    /// Whether evaluating it twice on one row gives one value.
    pub fn is_repeatable(&self) -> bool {
        self.nodes().all(|node| match (node, node.as_call()) {
            (_, Some(call)) => {
                call.effect == Effect::None
                    && matches!(call.kind, CallKind::Scalar | CallKind::Choice)
            }
            (Self::Subquery(..) | Self::Literal(Literal::Default), _) => false,
            _ => true,
        })
    }

    /// Whether it has one value for the whole statement, which no row decides.
    pub fn is_constant(&self) -> bool {
        let names_no_row =
            |node: &Self| matches!(node, Self::Apply(_) | Self::Literal(_) | Self::Param(_));
        self.nodes().all(names_no_row) && self.is_repeatable()
    }

    /// The top-level AND terms.
    pub fn into_terms(self) -> Vec<Self> {
        match self {
            Self::Apply(apply) if matches!(apply.op, Op::And | Op::Parens) => {
                apply.operands.into_iter().flat_map(Self::into_terms).collect()
            }
            term => vec![term],
        }
    }
}
