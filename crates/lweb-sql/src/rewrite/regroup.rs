//! Grouping by a table's primary key lets a query use its other columns. A subquery round the
//! table hides that key, so those columns have to be grouped by too.
//!
//! ```text
//! SELECT o.name FROM (SELECT … FROM orgs WHERE ⟨visible⟩) o FULL JOIN … GROUP BY o.id
//! SELECT o.name FROM (SELECT … FROM orgs WHERE ⟨visible⟩) o FULL JOIN … GROUP BY o.id, o.name
//! ```

use lweb_policy::catalogue::TypeKind;
use lweb_policy::schema::Schema;

use super::filters::add;
use crate::error::{Result, refuse};
use crate::ir::{Block, BlockId, Body, CallKind, Expr, Grouping, Op, QueryId, RelId, Statement};

pub(super) fn apply(statement: &mut Statement, schema: &Schema) -> Result<()> {
    for query in statement.query_ids() {
        for arm in 0..statement[query].arms.len() {
            if let Body::Block(block) = statement[query].arms[arm].body {
                let keys = missing_keys(statement, schema, query, block)?;
                add(&mut statement[block].group, keys);
            }
        }
    }
    Ok(())
}

fn missing_keys(
    statement: &Statement,
    schema: &Schema,
    query: QueryId,
    id: BlockId,
) -> Result<Vec<Expr>> {
    let block = &statement[id];
    let is_fixed = |relation: &RelId| {
        let keys = statement.table_of(*relation).map(|table| &schema.table(table).unique_keys);
        let is_always_key =
            |column| block.group.iter().any(|key| is_in_every_set(block, key, (*relation, column)));
        let primary = keys.into_iter().flatten().find(|key| key.primary);
        !statement[*relation].wrap.is_empty()
            && primary.is_some_and(|key| key.columns.iter().all(|column| is_always_key(column.0)))
    };
    let fixed: Vec<RelId> = statement.scanned(id).into_iter().filter(is_fixed).collect();
    if fixed.is_empty() {
        return Ok(Vec::new());
    }
    let grouped: Vec<&Expr> =
        block.group.iter().flat_map(Expr::nodes).map(|key| output_for(block, key)).collect();
    let outputs = block.outputs.iter().map(|output| &output.value);
    let mut used = Vec::new();
    for expr in
        outputs.chain(&block.having).chain(&block.distinct_on).chain(&statement[query].order)
    {
        unaggregated(statement, expr, &mut used);
    }
    used.retain(|own| {
        matches!(own, Expr::Column(relation, _) | Expr::Present(relation) if fixed.contains(relation))
            && !grouped.contains(own)
    });
    used.iter().try_for_each(|own| require_equality(statement, schema, own))?;
    Ok(used.into_iter().cloned().collect())
}

/// The output that a position stands for, or else the key itself.
fn output_for<'a>(block: &'a Block, key: &'a Expr) -> &'a Expr {
    match key {
        Expr::Ordinal(index) => block.outputs.get(*index).map_or(key, |output| &output.value),
        _ => key,
    }
}

/// Whether every grouping set that one item of GROUP BY stands for has this column.
fn is_in_every_set(block: &Block, key: &Expr, column: (RelId, usize)) -> bool {
    let mut parts = key.operands().iter();
    match key.op() {
        Some(Op::Grouping(Grouping::List)) => {
            parts.any(|part| is_in_every_set(block, part, column))
        }
        Some(Op::Grouping(Grouping::Sets)) => {
            parts.all(|part| is_in_every_set(block, part, column))
        }
        _ => output_for(block, key).as_column() == Some(column),
    }
}

/// Collects the columns that `expr` uses outside aggregates, and all that its subqueries use.
fn unaggregated<'a>(statement: &'a Statement, expr: &'a Expr, used: &mut Vec<&'a Expr>) {
    match expr {
        Expr::Column(..) | Expr::Present(_) => used.push(expr),
        Expr::Subquery(_, query) => {
            used.extend(statement.exprs_within(*query).into_iter().flat_map(Expr::nodes))
        }
        _ if expr.is_call(CallKind::Aggregate) => {}
        _ => expr.operands().iter().for_each(|operand| unaggregated(statement, operand, used)),
    }
}

/// `json` and a few other types have no `=`, and so cannot be grouped by.
fn require_equality(statement: &Statement, schema: &Schema, key: &Expr) -> Result<()> {
    let Some((table, id)) =
        key.as_column().and_then(|(relation, at)| statement.origin(relation, at))
    else {
        return Ok(());
    };
    let catalogue = &schema.catalogue;
    let equalities = catalogue.operators.get("=").map_or(&[][..], Vec::as_slice);
    let lacks_equality = |part| {
        catalogue
            .types
            .get(&part)
            .is_some_and(|own| own.kind == TypeKind::Base && "GU".contains(own.category))
            && !equalities.iter().any(|own| own.arguments == [part, part])
    };
    if catalogue.within(schema.table(table).column(id).type_id).into_iter().any(lacks_equality) {
        return refuse(format!(
            "under `@row`, `{}` cannot be used beside a FULL JOIN or grouping sets without an \
            aggregate: group in a subquery, and join the table to that",
            schema.column_name(table, id)
        ));
    }
    Ok(())
}
