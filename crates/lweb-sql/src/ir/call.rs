//! Function calls, and the clauses within them.

use super::TypeName;

/// A call, apart from its operands.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Call {
    pub schema: Option<String>,
    pub name: String,
    /// Whether it is on the dialect's list. Any other name is quoted when it is printed.
    pub is_builtin: bool,
    pub kind: CallKind,
    pub effect: Effect,
    /// How many operands are arguments. `None` is a call with no parentheses: `current_date`.
    pub arguments: Option<usize>,
    pub is_distinct: bool,
    /// Whether an extension has a function of this name that a request may not call.
    pub has_unsafe_overload: bool,
}

impl Call {
    /// A plain call of a built-in function.
    pub fn builtin(name: &str, arguments: usize) -> Self {
        Self {
            schema: None,
            name: name.to_owned(),
            is_builtin: true,
            kind: CallKind::Scalar,
            effect: Effect::None,
            arguments: Some(arguments),
            is_distinct: false,
            has_unsafe_overload: false,
        }
    }
}

/// How a call's result relates to rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CallKind {
    /// It gives one value for each row.
    Scalar,
    /// It gives one of its arguments, and evaluates the later ones only on some rows: `coalesce`.
    Choice,
    Aggregate,
    Window,
    /// It gives a set of rows.
    Rows,
}

/// What a call does besides giving a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    /// Nothing, and it gives the same value throughout a statement.
    None,
    /// Nothing, but it can give another value each time: `random`.
    Varies,
    /// Something that lweb does not follow, such as sleeping.
    Other,
    /// It takes or frees an advisory lock, which a rollback may not undo.
    Lock,
    /// It sends a notification, which anybody may hear.
    Notify,
    /// It draws from the sequence at this position in the schema's list.
    Sequence(usize),
}

/// A call that has keywords in place of commas. The comments show the operands in order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum KeywordCall {
    /// `EXTRACT(field FROM a)`.
    Extract(String),
    /// `POSITION(a IN b)`.
    Position,
    /// `substring(a [FROM b] [FOR c])`.
    Substring { has_from: bool },
    /// `trim([side] [a FROM] b, …)`.
    Trim { side: Option<TrimSide>, has_characters_first: bool },
    /// `OVERLAY(a PLACING b FROM c [FOR d])`.
    Overlay,
    /// `a AT TIME ZONE b`.
    AtTimeZone,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TrimSide {
    Both,
    Leading,
    Trailing,
}

/// A part of a call that is not a value. The comments show the operands in order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum CallClause {
    /// The argument `*`.
    Star,
    /// The argument `name => a`.
    Named(String),
    /// `ORDER BY a, b, …`, after the arguments or in a window.
    OrderBy,
    /// `WITHIN GROUP (a)`, where `a` is an ORDER BY.
    WithinGroup,
    /// `FILTER (WHERE a)`.
    Filter,
    /// `OVER (a b c)`, with any of a PARTITION BY, an ORDER BY and a frame.
    Over,
    /// `PARTITION BY a, b, …`.
    PartitionBy,
    /// `ROWS BETWEEN a AND b [EXCLUDE …]`, where both are edges.
    Frame(FrameUnits, Option<Exclusion>),
    /// One edge of a frame. Its operand is the distance, unless it is unbounded.
    Edge(FrameEdge),
    /// All that stands within the parentheses of a call of SQL/JSON. It has no operands of its own.
    Json(Vec<JsonPart>),
}

/// The functions of SQL/JSON. They are syntax, and can have keywords between their arguments.
pub(crate) const JSON_FUNCTIONS: [&str; 10] = [
    "json",
    "json_array",
    "json_arrayagg",
    "json_exists",
    "json_object",
    "json_objectagg",
    "json_query",
    "json_scalar",
    "json_serialize",
    "json_value",
];

/// One part of such a call.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum JsonPart<Name = String, Type = TypeName> {
    /// The call's next argument.
    Operand,
    /// The call's ORDER BY.
    Order,
    /// One of the phrases that the parser lists, or a comma or a colon.
    Words(&'static str),
    /// The name of a variable in a path.
    Name(Name),
    /// The type after RETURNING.
    Type(Type),
}

/// The rows that a frame leaves out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exclusion {
    CurrentRow,
    Group,
    Ties,
    NoOthers,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FrameUnits {
    Rows,
    Range,
    Groups,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FrameEdge {
    Preceding,
    CurrentRow,
    Following,
}
