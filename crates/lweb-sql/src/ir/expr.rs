use super::{QueryId, RelId};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expr {
    Column(RelId, usize),
    /// All the columns of a subquery or function, as one value.
    Row(RelId),
    /// Whether a table has a row here, and is not the empty side of an outer join.
    Present(RelId),
    /// One of PostgreSQL's system columns, where it tells nothing of any cell.
    System(RelId, &'static str),
    Literal(Literal),
    /// A placeholder, counted from 1.
    Param(usize),
    /// An output of the enclosing query, in ORDER BY, GROUP BY or DISTINCT ON. Counted from 0.
    Ordinal(usize),
    Form(Box<Form>),
    Subquery(Subquery, QueryId),
    /// A condition that depends on the caller, filled in for each execution.
    Hole(usize),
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

/// An operator, call or other syntax round its operands.
///
/// The passes need only its role and traits, so one shape serves all syntax. Its text is
/// always lweb's own: nothing of the statement gets in unquoted or unchecked.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Form {
    pub role: Role,
    /// Whether evaluating it can raise an error.
    pub fails: bool,
    /// Whether it can differ between two evaluations in one statement.
    pub volatile: bool,
    pub parts: Vec<Part>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Part {
    Text(String),
    Operand(Expr),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Plain,
    Parens,
    And,
    Or,
    Equals,
    /// `x IN (a, b)`.
    InList,
    /// `NOT IN` and BETWEEN, which stop at the first operand that settles them.
    Unordered,
    /// `(a, b)`, or `ROW(a, b)`.
    Tuple,
    /// `x = ANY(array)`.
    EqualsAny,
    IsTrue,
    /// `ARRAY[a, b]`.
    Array,
    Cast,
    Collate,
    /// Unary plus or minus.
    Sign,
    /// Operands after the first are evaluated only on some rows: CASE, `coalesce`.
    Lazy,
    Aggregate,
    Window,
    /// A function that returns a set of rows.
    Rows,
    /// `pg_notify`.
    Notify,
}

/// Builds an [`Expr::Form`] from text and operands.
macro_rules! form {
    ($role:ident: $($part:expr),+ $(,)?) => {
        $crate::ir::Expr::form($crate::ir::Role::$role, vec![$($part.into()),+])
    };
    ($($part:expr),+ $(,)?) => { form!(Plain: $($part),+) };
}
pub(crate) use form;

impl Expr {
    pub fn form(role: Role, parts: Vec<Part>) -> Self {
        Self::Form(Box::new(Form { role, fails: false, volatile: false, parts }))
    }

    /// `open`, the operands with `separator` between them, and `close`.
    pub fn list(role: Role, open: &str, operands: Vec<Self>, separator: &str, close: &str) -> Self {
        let mut parts = vec![Part::from(open)];
        parts.extend(Part::separated(operands, separator));
        parts.push(close.into());
        Self::form(role, parts)
    }

    /// `left`, an operator's symbol, and `right`. Equal comparisons are built alike, and so are
    /// equal.
    pub fn infix(left: Self, symbol: &str, right: Self) -> Self {
        let role = if symbol == "=" { Role::Equals } else { Role::Plain };
        Self::form(role, vec![left.into(), format!(" {symbol} ").into(), right.into()])
    }

    /// The AND of `terms`. It prints its own parentheses, as OR does, so it can stand anywhere.
    pub fn all(mut terms: Vec<Self>) -> Self {
        match terms.len() {
            0 => Self::Literal(Literal::Boolean(true)),
            1 => terms.remove(0),
            _ => Self::list(Role::And, "(", terms, " AND ", ")"),
        }
    }

    /// This, made safe to stand as any operand.
    pub fn enclosed(self) -> Self {
        match &self {
            Self::Form(form) if !matches!(form.role, Role::Parens | Role::And | Role::Or) => {
                form!(Parens: "(", self, ")")
            }
            _ => self,
        }
    }

    /// Marks a form as one that can fail, if `fails`.
    pub fn failing(mut self, fails: bool) -> Self {
        if let Self::Form(form) = &mut self {
            form.fails |= fails;
        }
        self
    }

    /// Marks a choice between rows as one that can fail, since their types are checked only as they
    /// are used.
    pub fn failing_on_rows(self) -> Self {
        let has_rows = self.role() == Some(Role::Lazy)
            && self.operands().any(|operand| operand.bare().role() == Some(Role::Tuple));
        self.failing(has_rows)
    }

    /// This without its parentheses.
    pub fn bare(&self) -> &Self {
        match self.operands().next() {
            Some(inner) if self.role() == Some(Role::Parens) => inner.bare(),
            _ => self,
        }
    }

    pub fn role(&self) -> Option<Role> {
        match self {
            Self::Form(form) => Some(form.role),
            _ => None,
        }
    }

    pub fn as_column(&self) -> Option<(RelId, usize)> {
        match self.bare() {
            Self::Column(relation, column) => Some((*relation, *column)),
            _ => None,
        }
    }

    /// The two sides of `a = b`.
    pub fn as_equality(&self) -> Option<(&Self, &Self)> {
        let mut sides = self.operands().filter(|_| self.role() == Some(Role::Equals));
        sides.next().zip(sides.next())
    }

    pub fn operands(&self) -> impl Iterator<Item = &Self> {
        let parts = if let Self::Form(form) = self { &form.parts[..] } else { &[] };
        parts.iter().filter_map(|part| match part {
            Part::Operand(operand) => Some(operand),
            Part::Text(_) => None,
        })
    }

    pub fn operands_mut(&mut self) -> impl Iterator<Item = &mut Self> {
        let parts = if let Self::Form(form) = self { &mut form.parts[..] } else { &mut [] };
        parts.iter_mut().filter_map(|part| match part {
            Part::Operand(operand) => Some(operand),
            Part::Text(_) => None,
        })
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

    pub fn has_role(&self, role: Role) -> bool {
        self.nodes().any(|node| node.role() == Some(role))
    }

    /// Whether evaluating it twice on one row gives one value.
    pub fn is_repeatable(&self) -> bool {
        self.nodes().all(|node| match node {
            Self::Form(form) => {
                !form.volatile && !matches!(form.role, Role::Aggregate | Role::Window | Role::Rows)
            }
            Self::Subquery(..) | Self::Literal(Literal::Default) => false,
            _ => true,
        })
    }

    /// Whether it has one value for the whole statement, which no row decides.
    pub fn is_closed(&self) -> bool {
        let closed =
            |node: &Self| matches!(node, Self::Form(_) | Self::Literal(_) | Self::Param(_));
        self.nodes().all(closed) && self.is_repeatable()
    }

    /// The top-level AND terms.
    pub fn into_terms(self) -> Vec<Self> {
        match self {
            Self::Form(form) if matches!(form.role, Role::And | Role::Parens) => {
                let operands = form.parts.into_iter().filter_map(|part| match part {
                    Part::Operand(operand) => Some(operand),
                    Part::Text(_) => None,
                });
                operands.flat_map(Self::into_terms).collect()
            }
            term => vec![term],
        }
    }
}

impl Part {
    pub fn separated(operands: Vec<Expr>, separator: &str) -> impl Iterator<Item = Self> {
        let parts =
            operands.into_iter().flat_map(move |operand| [separator.into(), operand.into()]);
        parts.skip(1)
    }
}

impl From<&str> for Part {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for Part {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<Expr> for Part {
    fn from(operand: Expr) -> Self {
        Self::Operand(operand)
    }
}
