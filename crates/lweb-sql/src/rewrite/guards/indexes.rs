//! What an index may evaluate, since it holds hidden rows too.
//!
//! A guard keeps its term from any index. Where it can, lweb adds a leakproof term beside it:
//!
//! ```text
//! WHERE title ILIKE $1
//! WHERE CASE WHEN ⟨visible⟩ THEN title ILIKE $1 END AND title ILIKE ⟨$1, or '%' if it is malformed⟩
//! ```

use super::Guards;
use crate::ir::{Expr, Like, Op, Safety};

impl Guards<'_> {
    /// A leakproof condition that holds wherever `term` does, so that an index can still narrow the
    /// scan. For `title ILIKE $1`, it is the same match with the pattern tested first.
    pub(super) fn leakproof_part(&self, term: &Expr) -> Option<Expr> {
        let is_safe = |expr: &Expr| !self.risks.can_fail(self.statement, expr);
        let parts = term.operands().iter().map(|part| self.leakproof_part(part));
        match term.op() {
            _ if is_safe(term) => term.is_repeatable().then(|| term.clone()),
            Some(Op::Parens | Op::And) => Some(parts.flatten().collect::<Vec<_>>())
                .filter(|parts| !parts.is_empty())
                .map(Expr::all),
            Some(Op::Or) => Some(Expr::new(Op::Or, parts.collect::<Option<Vec<_>>>()?)),
            Some(op @ Op::Like(Like { needs_only_pattern_test: true, negated: false, .. }))
                if term.is_repeatable() && term.operands().iter().all(is_safe) =>
            {
                let mut operands = term.operands().to_vec();
                let escape = Like::escape(&operands)?;
                operands[1] = self.dialect.keys.harmless_pattern(operands[1].clone(), escape)?;
                Some(Expr::new(op.clone(), operands))
            }
            _ => None,
        }
    }

    /// A leakproof copy of a text search, for its index. The search itself is evaluated up front.
    pub(super) fn short_search(&mut self, term: &Expr) -> Option<Expr> {
        let Expr::Apply(apply) = term else { return None };
        let [document, search] = &apply.operands[..] else { return None };
        let is_safe = apply.is_text_search
            && document.is_repeatable()
            && search.is_constant()
            && !self.risks.can_fail(self.statement, document)
            && !self.risks.depends_on_rows(self.statement, search, true);
        let mut search = is_safe.then(|| search.clone())?;
        self.hoist(&mut search);
        let search = self.dialect.keys.harmless_search(search)?;
        Some(Expr::new(apply.op.clone(), [document.clone(), search]))
    }
}

/// An index that gives rows in the order of a distance computes it on hidden rows too. Within
/// `coalesce`, the planner no longer sees that it could.
pub(super) fn keep_from_indexes(expr: &mut Expr) {
    expr.operands_mut().iter_mut().for_each(keep_from_indexes);
    if matches!(expr, Expr::Apply(own) if own.orders_index && own.safety != Safety::Leakproof) {
        expr.wrap(|distance| Expr::coalesce(distance, Expr::NULL));
    }
}
