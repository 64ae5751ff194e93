//! Values, pure expressions and programs.

use super::Label;

/// `Error` is a denial. A program can test for it, and carry on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Number(usize),
    Error,
    Pair(Box<Value>, Box<Value>),
    Labeled(Label, Box<Value>),
}

#[derive(Clone, Debug)]
pub enum Expr {
    /// 0 is the latest result that was bound.
    Var(usize),
    Num(usize),
    Add(Box<Expr>, Box<Expr>),
    Both(Box<Expr>, Box<Expr>),
    First(Box<Expr>),
    Second(Box<Expr>),
    Failed(Box<Expr>),
    /// Whether a labeled value's label flows to this one.
    Under(Box<Expr>, Label),
}

/// How WHERE confines a statement: not at all, by a pin, or by a unique key.
#[derive(Clone, Debug)]
pub enum Reach {
    All,
    Pinned(Vec<usize>),
    Key(usize),
}

/// Each column equals its value, or with `any` some column does.
#[derive(Clone, Debug)]
pub struct Predicate {
    pub reach: Reach,
    pub any: bool,
    pub terms: Vec<(usize, Expr)>,
}

/// What UPDATE assigns: a value, or another cell of the row.
#[derive(Clone, Debug)]
pub enum Source<T> {
    Given(T),
    Copied(usize),
}

#[derive(Clone, Debug)]
pub enum Program {
    Return(Expr),
    Bind(Box<Program>, Box<Program>),
    If(Expr, Box<Program>, Box<Program>),
    /// Runs again until the result is 0.
    Loop(Box<Program>),
    /// Whether the current label flows to this one.
    Current(Label),
    Label(Label, Expr),
    Unlabel(Expr),
    ToLabeled(Label, Box<Program>),
    Narrow(Label, Box<Program>),
    Select {
        table: usize,
        filter: Predicate,
    },
    Insert {
        table: usize,
        key: usize,
        owner: Expr,
        values: Vec<(usize, Expr)>,
    },
    Update {
        table: usize,
        filter: Predicate,
        owner: Option<Expr>,
        values: Vec<(usize, Source<Expr>)>,
    },
    Delete {
        table: usize,
        filter: Predicate,
    },
}

impl Value {
    pub fn truth(holds: bool) -> Self {
        Self::Number(holds.into())
    }

    pub fn list(values: impl DoubleEndedIterator<Item = Self>) -> Self {
        values.rfold(Self::Number(0), |rest, value| Self::Pair(value.into(), rest.into()))
    }

    pub fn number(&self) -> usize {
        if let Self::Number(number) = self { *number } else { 0 }
    }

    /// A value is bound without being read.
    pub fn bind(&self) -> (Label, usize) {
        match self {
            Self::Labeled(label, inner) => (*label, inner.number()),
            _ => (Label::BOTTOM, self.number()),
        }
    }
}

impl Expr {
    pub fn eval(&self, env: &[Value]) -> Value {
        match self {
            Self::Var(index) => env.get(*index).cloned().unwrap_or(Value::Error),
            Self::Num(number) => Value::Number(*number),
            Self::Add(a, b) => Value::Number(a.eval(env).number() + b.eval(env).number()),
            Self::Both(a, b) => Value::Pair(a.eval(env).into(), b.eval(env).into()),
            Self::First(pair) | Self::Second(pair) => match (self, pair.eval(env)) {
                (Self::First(_), Value::Pair(part, _)) | (_, Value::Pair(_, part)) => *part,
                _ => Value::Error,
            },
            Self::Failed(result) => Value::truth(result.eval(env) == Value::Error),
            Self::Under(labeled, label) => match labeled.eval(env) {
                Value::Labeled(own, _) => Value::truth(own.flows_to(*label)),
                _ => Value::Error,
            },
        }
    }
}
