//! Masks a secret cell where it enters an expression: unless the caller may read it, it is NULL.
//!
//! ```text
//! SELECT age + 1 FROM info
//! SELECT CASE WHEN ⟨readable⟩ THEN age END + 1 FROM info
//! ```
//!
//! No caller sees that NULL. A row that returns anything made from the cell also reports the cell's
//! dependencies, and `Plan::raise_cells` denies it in Rust. The mask only keeps the database from
//! failing on the secret first.

use std::collections::BTreeMap;

use lweb_policy::schema::Schema;

use crate::dialect::Dialect;
use crate::ir::{AddedSelect, Expr, Op, ROOT, RelId, Statement};

pub(super) fn apply(
    statement: &mut Statement,
    schema: &Schema,
    masks: &BTreeMap<(RelId, usize), Expr>,
) {
    if masks.is_empty() {
        return;
    }
    let masked = |(&(relation, index), is_readable): (&(RelId, usize), &Expr)| {
        let column = &schema.table(statement.table_of(relation)?).columns[index];
        let cell = Expr::Column(relation, index);
        let is_readable = is_readable.clone();
        // CASE would lose an affinity or a domain, which a subquery keeps.
        let needs_subquery = Dialect::of_schema(schema).evaluation.has_affinity
            || schema.catalogue.base(column.type_id) != column.type_id;
        let value = match needs_subquery {
            true => Expr::new(Op::Select(AddedSelect::ValueIf), [cell, is_readable]),
            false => cell.only_if(is_readable),
        };
        Some(((relation, index), value))
    };
    let masked: BTreeMap<(RelId, usize), Expr> = masks.iter().filter_map(masked).collect();

    // A cell that is returned as it is enters no expression, and keeps its declared type.
    let result = statement.sole_block(ROOT).filter(|&block| !statement[block].grouped);
    let before = result.map(|block| statement[block].outputs.clone()).unwrap_or_default();
    statement.for_each_expr(|expr| replace(expr, &masked));
    if let Some(block) = result {
        for (output, before) in statement[block].outputs.iter_mut().zip(before) {
            if before.value.as_column().is_some() {
                *output = before;
            }
        }
    }
}

fn replace(expr: &mut Expr, masked: &BTreeMap<(RelId, usize), Expr>) {
    if let Expr::Column(relation, column) = *expr
        && let Some(value) = masked.get(&(relation, column))
    {
        *expr = value.clone();
    } else {
        expr.operands_mut().iter_mut().for_each(|operand| replace(operand, masked));
    }
}
