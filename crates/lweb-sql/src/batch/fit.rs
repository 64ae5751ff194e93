//! Whether the plan of a shortened statement also holds for the whole.

use super::Pivot;
use super::placeholders::{self, gap};
use crate::dialect::Dialect;
use crate::ir::{Body, Expr, Op, ROOT, Statement};
use crate::plan::Plan;
use crate::template::{Piece, Template};

/// Whether the pivot is a row of a VALUES or an item of an IN, between two others like it.
pub(crate) fn is_listed(pivot: Pivot, statement: &Statement) -> bool {
    let numbers = |item: &[Expr]| -> Vec<usize> {
        let number = |node: &Expr| if let Expr::Param(own) = node { Some(*own) } else { None };
        let mut all: Vec<usize> = item.iter().flat_map(Expr::nodes).filter_map(number).collect();
        all.sort_unstable();
        all
    };
    let Pivot { first, width } = pivot;
    let wanted: [Vec<usize>; 3] =
        [first - width, first, first + width].map(|start| (start..start + width).collect());
    let has_pivot = |items: Vec<Vec<usize>>| items.windows(3).any(|three| three == wanted);

    let is_in_rows = statement.queries.iter().flat_map(|query| &query.arms).any(|arm| {
        matches!(&arm.body, Body::Values(rows) if has_pivot(rows.iter().map(|own| numbers(own)).collect()))
    });
    let is_in_list = statement.exprs().into_iter().flat_map(Expr::nodes).any(|node| {
        matches!((node.op(), node.operands()), (Some(Op::InList { .. }), [_, items @ ..])
            if has_pivot(items.chunks(1).map(numbers).collect()))
    });
    // SQLite names a column by its text, which would be the shortened one.
    let is_in_name = statement.column_names(ROOT).iter().any(|name| name.contains(['?', '$']));
    (is_in_rows || is_in_list) && !is_in_name
}

/// Whether a plan names the pivot only where it repeats the item before, and leads to the next.
pub(crate) fn is_only_repeated(pivot: Pivot, plan: &Plan) -> bool {
    let sql = &plan.sql;
    let lookups = sql
        .lookups
        .iter()
        .flat_map(|own| [&own.source, &own.terms].into_iter().chain(&own.collected));
    let templates = [&sql.statement].into_iter().chain(&sql.gate).chain(&sql.probe);
    let mut pieces = templates
        .chain(lookups)
        .chain(sql.optional.iter().flatten())
        .flat_map(|Template(pieces)| pieces);
    // A label that depends on the pivot's value would have to depend on each copy's too.
    let mut variables = plan.variables.iter().flat_map(|own| {
        let operands = own.sql.operands.iter().map(|operand| &operand.sql);
        operands.chain(own.sql.column.iter().map(|(column, _)| column))
    });
    let names_pivot = |sql: &String| {
        placeholders::find(sql, plan.dialect).0.iter().any(|own| pivot.holds(own.number))
    };
    !variables.any(names_pivot)
        && pieces.all(|piece| match piece {
            Piece::Text(text) => repeats(pivot, text, plan.dialect),
            Piece::Hole(_) => true,
        })
}

fn repeats(pivot: Pivot, sql: &str, dialect: &Dialect) -> bool {
    let ((all, _), Pivot { first, width }) = (placeholders::find(sql, dialect), pivot);
    let is_in_place = |index: usize| {
        let start = index.checked_sub(all[index].number - first + width)?;
        let numbers = all.get(start..=start + 2 * width)?.iter().map(|own| own.number);
        let is_repeat = |at: usize| gap(sql, &all, at) == gap(sql, &all, at + width);
        // A chain of ANDs or ORs has a limit that a list does not.
        let joint = gap(sql, &all, start + width - 1);
        let is_list = joint.contains(", ") && !joint.contains(" AND ") && !joint.contains(" OR ");
        Some(
            is_list
                && numbers.eq(first - width..=first + width)
                && (start..start + width).all(is_repeat),
        )
    };
    let mut of_pivot = (0..all.len()).filter(|&index| pivot.holds(all[index].number));
    of_pivot.all(|index| is_in_place(index) == Some(true))
}
