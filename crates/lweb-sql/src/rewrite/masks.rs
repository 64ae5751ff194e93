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

use super::collations;
use crate::dialect::Dialect;
use crate::ir::{AddedSelect, Block, Expr, Op, Operator, ROOT, RelId, Safety, Statement};

pub(super) fn apply(
    statement: &mut Statement,
    schema: &Schema,
    masks: &BTreeMap<(RelId, usize), Expr>,
) {
    if masks.is_empty() {
        return;
    }
    let masked = spelled(statement, schema, masks);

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

/// Gives each use of an `else null` column its mask. This time the caller does see the NULL.
pub(super) fn spell_out(
    statement: &mut Statement,
    schema: &Schema,
    masks: &BTreeMap<(RelId, usize), Expr>,
) {
    if masks.is_empty() {
        return;
    }
    for term in statement.blocks.iter_mut().flat_map(Block::predicates_mut) {
        keep_index(term, masks);
    }
    collations::name_those_of_masks(statement, schema);
    let masked = spelled(statement, schema, masks);
    statement.for_each_expr(|expr| replace_marked(expr, &masked));
}

/// A leakproof `email = $1` may see the real cell, and so use its index, if the mask follows it.
fn keep_index(term: &mut Expr, masks: &BTreeMap<(RelId, usize), Expr>) {
    let Expr::Apply(apply) = term else { return };
    let Some((side, other)) = apply.operands.split_first_mut() else { return };
    if let Some((cell, is_readable)) = side.as_masked().and_then(|cell| masks.get_key_value(&cell))
        && apply.op == Op::Binary(Operator::Equal)
        && apply.safety == Safety::Leakproof
        && matches!(other, [Expr::Param(_) | Expr::Literal(_)])
    {
        *side = Expr::Column(cell.0, cell.1);
        term.wrap(|term| Expr::all(vec![term, is_readable.clone()]));
    }
}

/// Each of these columns with its mask.
fn spelled(
    statement: &Statement,
    schema: &Schema,
    masks: &BTreeMap<(RelId, usize), Expr>,
) -> BTreeMap<(RelId, usize), Expr> {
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
    masks.iter().filter_map(masked).collect()
}

fn replace_marked(expr: &mut Expr, masked: &BTreeMap<(RelId, usize), Expr>) {
    match expr.as_masked().and_then(|cell| masked.get(&cell)) {
        Some(value) => *expr = value.clone(),
        None => expr.operands_mut().iter_mut().for_each(|own| replace_marked(own, masked)),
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
