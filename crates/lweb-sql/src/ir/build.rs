//! Short ways to build the expressions that lweb adds.

use super::{
    AddedSelect, Apply, Call, CallKind, Case, Expr, IsTest, Literal, Op, Operator, Safety, TypeName,
};

impl Expr {
    pub const NULL: Self = Self::Literal(Literal::Null);
    pub const TRUE: Self = Self::Literal(Literal::Boolean(true));
    pub const FALSE: Self = Self::Literal(Literal::Boolean(false));

    pub fn new(op: Op, operands: impl Into<Vec<Self>>) -> Self {
        Self::Apply(Box::new(Apply {
            op,
            operands: operands.into(),
            safety: Safety::default(),
            orders_index: false,
            is_text_search: false,
        }))
    }

    pub fn number(number: i64) -> Self {
        Self::Literal(Literal::Number(number.to_string()))
    }

    pub fn text(text: &str) -> Self {
        Self::Literal(Literal::Text(text.to_owned()))
    }

    pub fn binary(left: Self, operator: Operator, right: Self) -> Self {
        Self::new(Op::Binary(operator), [left, right])
    }

    pub fn equals(self, other: Self) -> Self {
        Self::binary(self, Operator::Equal, other)
    }

    /// A plain call of a built-in function.
    pub fn call<const N: usize>(name: &str, arguments: [Self; N]) -> Self {
        Self::new(Op::Call(Call::builtin(name, N)), arguments)
    }

    /// A call of one of PostgreSQL's built-ins, which no function on the search path can take over.
    pub fn catalogued<const N: usize>(name: &str, arguments: [Self; N]) -> Self {
        let call = Call { schema: Some("pg_catalog".to_owned()), ..Call::builtin(name, N) };
        Self::new(Op::Call(call), arguments)
    }

    pub fn coalesce(first: Self, second: Self) -> Self {
        let call = Call { kind: CallKind::Choice, ..Call::builtin("coalesce", 2) };
        Self::new(Op::Call(call), [first, second])
    }

    pub fn cast(self, to: &str) -> Self {
        Self::new(Op::Cast(TypeName::added(to)), [self])
    }

    pub fn is(self, test: IsTest) -> Self {
        Self::new(Op::Is { test, negated: false }, [self])
    }

    /// The AND of `terms`. It prints its own parentheses, as OR does, so it can stand anywhere.
    pub fn all(mut terms: Vec<Self>) -> Self {
        match terms.len() {
            0 => Self::TRUE,
            1 => terms.remove(0),
            _ => Self::new(Op::And, terms),
        }
    }

    pub fn or(self, other: Self) -> Self {
        Self::new(Op::Or, [self, other])
    }

    /// `CASE WHEN condition THEN self END`, which evaluates this only where the condition holds.
    pub fn only_if(self, condition: Self) -> Self {
        Self::new(Op::Case(Case { has_subject: false, has_else: false }), [condition, self])
    }

    /// `CASE WHEN condition THEN then ELSE otherwise END`.
    pub fn choose(condition: Self, then: Self, otherwise: Self) -> Self {
        let case = Case { has_subject: false, has_else: true };
        Self::new(Op::Case(case), [condition, then, otherwise])
    }

    /// `(SELECT self)`, whose value no planner looks into.
    pub fn selected(self) -> Self {
        Self::new(Op::Select(AddedSelect::Value), [self])
    }

    /// This, made safe to stand as any operand.
    pub fn enclosed(self) -> Self {
        match self.op() {
            None | Some(Op::Parens | Op::And | Op::Or) => self,
            Some(_) => Self::new(Op::Parens, [self]),
        }
    }

    /// Replaces this with what `wrap` makes of it.
    pub fn wrap(&mut self, wrap: impl FnOnce(Self) -> Self) {
        *self = wrap(std::mem::replace(self, Self::NULL));
    }
}
