//! SQLite takes a collation from a column, but none from the mask round it. So each masked column
//! whose collation would have decided something is given it by name.
//!
//! ```text
//! mail = name         ⟨mail or NULL⟩ COLLATE NOCASE = name
//! name = mail         name = ⟨mail or NULL⟩
//! ```
//!
//! Elsewhere it must stay without one, since a named collation overrules that of any column.

use std::collections::BTreeMap;

use lweb_policy::schema::Schema;

use crate::flow::mask_keeps_collation;
use crate::ir::{BlockId, CallKind, Expr, Op, Operator, RelId, Statement};

/// The functions that compare their arguments with each other.
const COMPARING: [&str; 3] = ["max", "min", "nullif"];

/// The name of each masked column's collation.
struct Collations(BTreeMap<(RelId, usize), String>);

pub(super) fn name_those_of_masks(statement: &mut Statement, schema: &Schema) {
    if mask_keeps_collation(statement, schema) {
        return;
    }
    let nodes = || statement.exprs().into_iter().flat_map(Expr::nodes);
    let named = |(relation, index): (RelId, usize)| {
        let column = &schema.table(statement.table_of(relation)?).columns[index];
        Some(((relation, index), column.collation_name.clone()))
    };
    let collations = Collations(nodes().filter_map(Expr::as_masked).filter_map(named).collect());
    let overruled: Vec<BlockId> = nodes().filter_map(|node| overruled(statement, node)).collect();
    let mut set_aside = Vec::new();
    for block in overruled {
        set_aside.push((block, std::mem::take(&mut statement[block].outputs)));
    }
    statement.for_each_expr(|expr| collations.name(expr, true));
    for (block, outputs) in set_aside {
        for mut output in outputs {
            collations.name(&mut output.value, false);
            statement[block].outputs.push(output);
        }
    }
}

/// The subquery of `column IN (SELECT …)`, where the column decides.
fn overruled(statement: &Statement, node: &Expr) -> Option<BlockId> {
    match (node.op()?, node.operands()) {
        (Op::InQuery { .. }, [left, Expr::Subquery(_, query)]) if has_collation(left) => {
            statement.sole_block(*query)
        }
        _ => None,
    }
}

impl Collations {
    /// Names the collations within `expr`. `decides` is whether its own is put to use.
    fn name(&self, expr: &mut Expr, decides: bool) {
        if let Some(name) = expr.as_masked().and_then(|cell| self.0.get(&cell)) {
            if decides {
                expr.wrap(|mask| Expr::new(Op::Collate(vec![name.clone()]), [mask]).enclosed());
            }
            return;
        }
        let Expr::Apply(apply) = expr else { return };
        let operands = &mut apply.operands[..];
        match &apply.op {
            op if keeps_collation(op) => self.name_each(operands, |_| decides),
            Op::Binary(operator) if operator.is_comparison() => self.compare(operands),
            Op::DistinctFrom { .. } | Op::Same { .. } | Op::Between { .. } => {
                self.compare(operands)
            }
            Op::Case(case) if case.has_subject => {
                let count = operands.len();
                let (results, compared): (Vec<_>, Vec<_>) =
                    operands.iter_mut().enumerate().partition(|(at, _)| case.is_result(*at, count));
                self.compare(compared.into_iter().map(|(_, operand)| operand));
                results.into_iter().for_each(|(_, result)| self.name(result, false));
            }
            Op::InList { .. } | Op::InQuery { .. } => self.name_each(operands, |at| at == 0),
            Op::Call(call) if COMPARING.contains(&call.name.as_str()) => self.compare(operands),
            Op::Call(call) if call.is_distinct && call.kind == CallKind::Aggregate => {
                self.name_each(operands, |_| true);
            }
            Op::SortKey { .. } | Op::Clause(_) | Op::Tuple { .. } => {
                self.name_each(operands, |_| true)
            }
            _ => self.name_each(operands, |_| false),
        }
    }

    fn name_each(&self, operands: &mut [Expr], decides: impl Fn(usize) -> bool) {
        for (at, operand) in operands.iter_mut().enumerate() {
            self.name(operand, decides(at));
        }
    }

    /// The first side is compared with each other one. A named collation decides, or else the one
    /// on the left. Rows are compared column by column.
    fn compare<'a>(&self, sides: impl IntoIterator<Item = &'a mut Expr>) {
        let mut sides: Vec<&mut Expr> = sides.into_iter().collect();
        if sides.iter().all(|side| matches!(side.op(), Some(Op::Tuple { .. }))) {
            for at in 0..sides.first().map_or(0, |row| row.operands().len()) {
                let column: Vec<&mut Expr> =
                    sides.iter_mut().filter_map(|row| row.operands_mut().get_mut(at)).collect();
                self.compare(column);
            }
            return;
        }
        let is_named = sides.iter().any(|side| side.has_collate());
        let is_left = sides.first().is_some_and(|first| has_collation(first));
        for (at, side) in sides.into_iter().enumerate() {
            self.name(side, !is_named && (at == 0 || !is_left));
        }
    }
}

/// Whether SQLite takes it for a column, when it looks for a collation.
fn has_collation(expr: &Expr) -> bool {
    match (expr.op(), expr.operands()) {
        (Some(op), [inner]) if *op == Op::OrNull || keeps_collation(op) => has_collation(inner),
        _ => matches!(expr, Expr::Column(..)),
    }
}

fn keeps_collation(op: &Op) -> bool {
    matches!(op, Op::Parens | Op::Cast(_) | Op::Prefix(Operator::Plus))
}
