//! The inputs of an output that could reveal them by failing. Each is masked, or else is influence.

use lweb_policy::schema::Schema;

use super::{Pass, Source, params};
use crate::dialect::Dialect;
use crate::ir::{CallKind, Expr, Op, Statement};

impl Pass<'_> {
    /// Counts an expression whose value is only passed on. Its inputs matter if it could reveal
    /// them by failing, or if it gives a set of rows.
    pub(super) fn passes_on(&mut self, expr: &Expr) {
        let statement = self.statement;
        let can_fail = self.failing.depends_on_rows(statement, expr, false);
        if expr.has_call(CallKind::Rows) || (can_fail && self.leaking.is_none()) {
            return self.decides(expr);
        }
        let can_leak =
            self.leaking.as_ref().is_some_and(|own| own.depends_on_rows(statement, expr, false));
        if can_leak {
            let sources = self.tracer.of(expr);
            self.tracer.widen(&sources).into_iter().for_each(|source| self.mask(source, can_fail));
        }
        if self.failing.can_fail(statement, expr) {
            let sources = self.tracer.of(expr);
            self.flows.influence.extend(params(&sources));
        }
    }

    /// Masks a secret column, unless that would change its collation. If the operation can fail, a
    /// source that cannot be masked becomes influence.
    fn mask(&mut self, source: Source, can_fail: bool) {
        let maskable = match source {
            Source::AnyRow(relation, column) => {
                self.statement.table_of(relation).and_then(|table| {
                    let is_secret = self.snapshot.policy(table)?.is_secret(column);
                    (is_secret && self.mask_keeps_collation).then_some((relation, column))
                })
            }
            _ => None,
        };
        self.flows.masked.extend(maskable);
        match (can_fail, maskable) {
            (true, Some(_)) => drop(self.flows.masked_influence.insert(source)),
            (true, None) => drop(self.flows.influence.insert(source)),
            (false, _) => {}
        }
    }
}

/// Whether masking a column leaves the collation of every comparison as it was. A column that loses
/// even the default one would give way to that of the other side.
pub(crate) fn mask_keeps_collation(statement: &Statement, schema: &Schema) -> bool {
    let has_collation = |node: &Expr| match *node {
        Expr::Column(relation, column) => statement
            .table_of(relation)
            .is_some_and(|table| !schema.table(table).columns[column].exact),
        _ => matches!(node.op(), Some(Op::Collate(_))),
    };
    !Dialect::of_schema(schema).evaluation.mask_loses_collation
        || !statement.exprs().into_iter().flat_map(Expr::nodes).any(has_collation)
}
