//! A term that repeats a label's test settles it, as a pin does.
//!
//! ```text
//! posts: readers `user(author) | when(hidden_at IS NULL)`
//! SELECT … FROM posts WHERE hidden_at IS NULL     examines only rows that anyone may read
//! ```

use lweb_policy::schema::TableId;
use lweb_policy::{Atom as PolicyAtom, Constant, Predicate};

use super::Labeler;
use crate::ir::{Expr, IsTest, Literal, Op, Operator, RelId};

impl Labeler<'_> {
    /// Whether every row of `relation` that takes part meets a `when` atom. If so, the test joins
    /// the table's own filter, so a mistake here could change a result but leak nothing.
    pub(super) fn settles(&mut self, relation: RelId, table: TableId, atom: &PolicyAtom) -> bool {
        let test: Option<Expr> = self.settling_term(relation, relation, table, atom);
        test.map(|test| self.additions.filter(relation, test)).is_some()
    }

    /// That test, as a predicate on `on`.
    pub(super) fn settling_term(
        &self,
        relation: RelId,
        on: RelId,
        table: TableId,
        atom: &PolicyAtom,
    ) -> Option<Expr> {
        let own = &self.statement[relation];
        let PolicyAtom::When(path, predicate) = atom else { return None };
        let cell = Expr::Column(relation, path.column.0);
        let mut terms = self.statement[own.block].filter.iter();
        if own.nullable
            || !path.links.is_empty()
            || !terms.any(|term| repeats(term, &cell, predicate))
        {
            return None;
        }
        let tested = (Expr::Column(on, path.column.0), self.column(table, path.column));
        self.dialect.paths.passes(tested, predicate)
    }
}

/// Whether a term is `predicate` of `cell`. The tests that `pins` finds are left to it.
fn repeats(term: &Expr, cell: &Expr, predicate: &Predicate) -> bool {
    let (Some(op), [first, rest @ ..]) = (term.op(), term.operands()) else { return false };
    let is_listed = |constant: &Constant| rest.iter().any(|own| is_constant(own, constant));
    first.bare() == cell
        && match (op, predicate) {
            (Op::Not | Op::Is { test: IsTest::False, negated: false }, Predicate::False) => true,
            (Op::Is { test: IsTest::Null, negated }, Predicate::Null { negated: own }) => {
                negated == own
            }
            (Op::InList { negated: true }, Predicate::In { negated: true, values }) => {
                values.iter().all(is_listed)
            }
            (Op::Binary(operator), Predicate::Compare(comparison, constant)) => {
                // A label orders text by its bytes, and a statement by its collation.
                let is_alike = !comparison.orders() || !matches!(constant, Constant::Text(_));
                *operator != Operator::Equal
                    && operator.name() == comparison.symbol()
                    && is_alike
                    && is_listed(constant)
            }
            _ => false,
        }
}

fn is_constant(expr: &Expr, constant: &Constant) -> bool {
    match (expr.bare(), constant) {
        (Expr::Literal(Literal::Number(a)), Constant::Number(b))
        | (Expr::Literal(Literal::Text(a)), Constant::Text(b)) => a == b,
        (Expr::Literal(Literal::Boolean(a)), Constant::Boolean(b)) => a == b,
        _ => false,
    }
}
