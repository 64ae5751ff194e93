//! What an expression does to its operands. Only the printer knows how each is written.

use lweb_policy::catalogue::TypeId;
use lweb_policy::schema::TableId;

use super::{Call, CallClause, Expr, KeywordCall, Literal, QueryId};

/// An operation. Each variant's comment shows its operands in order, as `a`, `b`, `c`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Op {
    /// `(a)`.
    Parens,
    /// `(a AND b AND …)`.
    And,
    /// `(a OR b OR …)`.
    Or,
    /// `NOT a`.
    Not,
    /// `a + b`.
    Binary(Operator),
    /// `- a`.
    Prefix(Operator),
    /// `a = ANY (b)`, where `b` is an array or a subquery.
    Quantified(Operator, Quantifier),
    /// `a IS [NOT] NULL` and its kin.
    Is { test: IsTest, negated: bool },
    /// `a IS [NOT] DISTINCT FROM b`.
    DistinctFrom { negated: bool },
    /// SQLite's `a IS [NOT] b`.
    Same { negated: bool },
    /// `a [NOT] BETWEEN b AND c`.
    Between { negated: bool },
    /// `a [NOT] IN (b, c, …)`.
    InList { negated: bool },
    /// `a [NOT] IN b`, where `b` is a subquery.
    InQuery { negated: bool },
    /// `[NOT] EXISTS a`.
    Exists { negated: bool },
    /// `a LIKE b [ESCAPE c]` and its kin.
    Like(Like),
    /// SQLite's full-text search, `a MATCH b`.
    Match,
    /// `a OVERLAPS b`.
    Overlaps,
    /// `CASE [subject] WHEN a THEN b … [ELSE otherwise] END`.
    Case(Case),
    /// `CAST(a AS type)`.
    Cast(TypeName),
    /// `type 'text'`, where `a` is the text.
    TypedLiteral(TypeName),
    /// `INTERVAL a [field [TO field]]`.
    Interval { from: Option<String>, to: Option<String> },
    /// `a COLLATE name`, where the name may have a schema before it.
    Collate(Vec<String>),
    /// `(a, b, …)`, or `ROW(a, b, …)`.
    Tuple { has_keyword: bool },
    /// A whole row of this table, whose columns are the operands.
    TableRow(TableId),
    /// The whole row `a` of a subquery or function, in the shape that the statement gave it.
    RowAs(RowShape),
    /// The column that a FULL JOIN's USING makes of the columns `a, b, …`, in a database that has
    /// affinities. It is the first of them that is not NULL, and has the affinity of `a`.
    Merged,
    /// `ARRAY[a, b, …]`, or within one, `[a, b, …]`.
    Array { has_keyword: bool },
    /// `ARRAY a`, where `a` is a subquery.
    ArrayOfQuery,
    /// `(a).field`.
    Field(String),
    /// `(a)[b]`.
    Index,
    /// `(a)[b:c]`, where either bound may be left out.
    Slice { has_lower: bool, has_upper: bool },
    /// A function call. Its arguments come first, and then its clauses.
    Call(Call),
    /// A call that has keywords in place of commas.
    KeywordCall(KeywordCall),
    /// A part of a call that is not a value.
    Clause(CallClause),
    /// `a [DESC] [NULLS FIRST]`.
    SortKey { descending: bool, nulls_first: Option<bool> },
    /// A group of keys in GROUP BY.
    Grouping(Grouping),
    /// A subquery that lweb adds.
    Select(AddedSelect),
    /// In RETURNING, the column `a` as it was before an UPDATE that left its label as it is.
    Old,
    /// The column `a`, or NULL where the caller may not read it. `rewrite` spells it out.
    OrNull,
}

impl Op {
    /// Whether it can stand by itself as an expression, and is not just a part of another's syntax.
    pub fn is_value(&self) -> bool {
        !matches!(
            self,
            Self::Clause(_)
                | Self::SortKey { .. }
                | Self::Grouping(_)
                | Self::Array { has_keyword: false }
        )
    }
}

/// An operator that is written as a symbol.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Plus,
    Minus,
    Multiply,
    Divide,
    Modulo,
    Power,
    Concatenate,
    BitAnd,
    BitOr,
    BitNot,
    ShiftLeft,
    ShiftRight,
    /// Any other, by the name under which the catalogue lists it.
    Other(String),
}

/// Each operator that has a variant of its own, with its name in the catalogue.
const NAMED: [(Operator, &str); 18] = [
    (Operator::Equal, "="),
    (Operator::NotEqual, "<>"),
    (Operator::Less, "<"),
    (Operator::LessOrEqual, "<="),
    (Operator::Greater, ">"),
    (Operator::GreaterOrEqual, ">="),
    (Operator::Plus, "+"),
    (Operator::Minus, "-"),
    (Operator::Multiply, "*"),
    (Operator::Divide, "/"),
    (Operator::Modulo, "%"),
    (Operator::Power, "^"),
    (Operator::Concatenate, "||"),
    (Operator::BitAnd, "&"),
    (Operator::BitOr, "|"),
    (Operator::BitNot, "~"),
    (Operator::ShiftLeft, "<<"),
    (Operator::ShiftRight, ">>"),
];

impl Operator {
    pub fn named(name: &str) -> Self {
        let known = NAMED.into_iter().find(|(_, own)| *own == name);
        known.map_or_else(|| Self::Other(name.to_owned()), |(operator, _)| operator)
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Other(name) => name,
            known => NAMED.iter().find(|(own, _)| own == known).map_or("", |(_, name)| name),
        }
    }

    /// Whether it is one of the six that order values.
    pub fn is_comparison(&self) -> bool {
        matches!(
            self,
            Self::Equal
                | Self::NotEqual
                | Self::Less
                | Self::LessOrEqual
                | Self::Greater
                | Self::GreaterOrEqual
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantifier {
    Any,
    All,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IsTest {
    Null,
    True,
    False,
    Unknown,
    /// `IS JSON [kind] [WITH UNIQUE KEYS]`.
    Json {
        kind: Option<JsonKind>,
        has_unique_keys: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum JsonKind {
    Value,
    Scalar,
    Array,
    Object,
}

/// A match against a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Like {
    pub language: PatternLanguage,
    pub negated: bool,
    /// With a quantifier, the pattern is an array of patterns.
    pub quantifier: Option<Quantifier>,
    /// Whether it would be leakproof if its pattern, which is a constant, were known to be well
    /// formed. The `safety` pass sets it.
    pub needs_only_pattern_test: bool,
}

impl Like {
    pub fn new(language: PatternLanguage, negated: bool, quantifier: Option<Quantifier>) -> Self {
        Self { language, negated, quantifier, needs_only_pattern_test: false }
    }

    /// The escape character among its operands, if that is known and is no wildcard.
    pub fn escape(operands: &[Expr]) -> Option<char> {
        match operands {
            [_, _] => Some('\\'),
            [_, _, Expr::Literal(Literal::Text(text))] => {
                text.parse().ok().filter(|escape| !matches!(escape, '%' | '_'))
            }
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PatternLanguage {
    Like,
    ILike,
    SimilarTo,
    Glob,
    Regexp,
}

/// Which of its optional operands a CASE has. The others are pairs of a condition and a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Case {
    pub has_subject: bool,
    pub has_else: bool,
}

impl Case {
    /// Whether the operand at `index`, out of `count`, can be the value of the whole.
    pub fn is_result(self, index: usize, count: usize) -> bool {
        let Some(place) = index.checked_sub(usize::from(self.has_subject)) else { return false };
        place % 2 == 1 || (self.has_else && index + 1 == count)
    }
}

/// How a whole row differs from that of the relation which lweb prints.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum RowShape {
    /// Its fields have these names, which may repeat.
    Names(Vec<String>),
    /// It has the type of this view.
    Type(TypeName),
}

/// The name of a type.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TypeName {
    /// The name as the database spells it, with any length and brackets. It has been checked or
    /// quoted, or it comes from the catalogue.
    pub spelling: String,
    /// The type that it names, in a database that has a catalogue of types.
    pub id: Option<TypeId>,
    /// Whether it gives a length or a precision.
    pub has_modifiers: bool,
}

impl TypeName {
    /// A type in a cast that lweb adds after the statement's own expressions have been judged.
    pub fn added(spelling: impl Into<String>) -> Self {
        Self { spelling: spelling.into(), id: None, has_modifiers: false }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Grouping {
    Rollup,
    Cube,
    Sets,
    /// `(a, b, …)`.
    List,
}

/// The shape of a subquery that lweb adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AddedSelect {
    /// `(SELECT a)`.
    Value,
    /// `(SELECT a WHERE b)`.
    ValueIf,
    /// `(SELECT a b)`, where `b` is the hole for a lookup's FROM and WHERE.
    FromLookup,
    /// `(SELECT 1 a AND b)`, where `a` is such a hole.
    FromLookupIf,
    /// `(SELECT * FROM cte)`.
    FromCte(QueryId),
}
